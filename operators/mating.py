"""Mating operators as options: how the current member gets the three mates that it may need."""

from dataclasses import dataclass
from typing import NamedTuple

from operators.options import Operator, as_operator, number, whole

PARENTS = 4


class MatingPlan(NamedTuple):
    """Any mating, as `choose_parents` takes it."""

    neighbours: int = 0  # 0 if `distances` is never read
    locality: float = 0.0
    entrants: int = 1  # 1 if `merit` is never read


@dataclass(frozen=True)
class RandomMating(Operator):
    """Mates come from the whole population."""

    name = "random"

    def plan(self) -> MatingPlan:
        return MatingPlan()


@dataclass(frozen=True)
class NeighbourhoodMating(Operator):
    """With `probability` δ, mates come from the `size` T members nearest to the current one.

    Equation 7 of Zapotecas-Martinez et al. (2022).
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
    """Every parent, the first too, is the best of `size` random members."""

    name = "tournament"
    size: int = 2

    def __post_init__(self) -> None:
        self._set(size=whole("A tournament's size", self.size, least=2, most=1000))

    def plan(self) -> MatingPlan:
        return MatingPlan(entrants=self.size)


Mating = RandomMating | NeighbourhoodMating | TournamentMating


def as_mating(spec: object) -> Mating:
    classes: list[type[Mating]] = [NeighbourhoodMating, RandomMating, TournamentMating]
    return as_operator("mating", spec, classes)
