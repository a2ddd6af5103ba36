"""Mating operators as options: how the current member gets the three mates that it may need."""

from dataclasses import dataclass
from typing import NamedTuple

from operators.options import Operator, as_operator, number, whole

PARENTS = 4


class MatingPlan(NamedTuple):
    """The settings of any mating operator, in the form that `choose_parents` takes."""

    neighbours: int = 0  # 0 if `distances` is never read
    locality: float = 0.0
    entrants: int = 1  # 1 if `merit` is never read


@dataclass(frozen=True)
class RandomMating(Operator):
    """Draws the current member's mates uniformly from the whole population.

    It has no options, and takes constant time for each child.
    """

    name = "random"

    def plan(self) -> MatingPlan:
        return MatingPlan()


@dataclass(frozen=True)
class NeighbourhoodMating(Operator):
    """Draws the current member's mates mostly from among its nearest neighbours.

    With `probability` δ they come from the `size` T members nearest to it, and otherwise from the
    whole population: equation 7 of Zapotecas-Martinez et al. (2022). Each child needs the distance
    from the current member to every other.
    """

    name = "neighbourhood"
    size: int = 20
    probability: float = 0.9

    def __post_init__(self) -> None:
        self._set(
            size=whole("A neighbourhood's size", self.size, least=PARENTS - 1),
            probability=number("A neighbourhood's probability", self.probability),
        )

    def plan(self) -> MatingPlan:
        return MatingPlan(neighbours=self.size, locality=self.probability)


@dataclass(frozen=True)
class TournamentMating(Operator):
    """Chooses every parent, the first too, as the best of `size` random members.

    The algorithm says which member is better. A larger `size` favours the best more strongly, and
    each parent costs about `size` draws.
    """

    name = "tournament"
    size: int = 2

    def __post_init__(self) -> None:
        self._set(size=whole("A tournament's size", self.size, least=2, most=1000))

    def plan(self) -> MatingPlan:
        return MatingPlan(entrants=self.size)


Mating = RandomMating | NeighbourhoodMating | TournamentMating


def as_mating(spec: object) -> Mating:
    """Return the mating operator that `spec` is, names or describes; see `as_operator`."""
    classes: list[type[Mating]] = [NeighbourhoodMating, RandomMating, TournamentMating]
    return as_operator("mating", spec, classes)
