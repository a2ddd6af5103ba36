"""What the core asks of a plan, and the two plans that leave nothing to decide."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from islands.batch import Batch, Designs, Revision
from islands.settings import Settings
from problems.evaluations import CASE, DESIGN, DRAW, FIDELITY, SEED, of_evaluations
from problems.seeds import seeds_of
from problems.signature import Signature

Rows = TypeVar("Rows", Batch, Designs)


class Room(NamedTuple):
    """What a request may use."""

    #: Evaluations to start now, and all that the budget has left.
    n: int
    left: int
    #: At most how many new designs can be found, and how many the islands are yet to deliver.
    new: int
    promised: int


class News(NamedTuple):
    """What some results tell of designs. The archive gets only what may reach the front."""

    to_islands: Batch
    to_archive: Batch
    #: All designs, if what is known of them has changed.
    revised_for_islands: Revision | None = None
    revised_for_archive: Revision | None = None


class Plan:
    """The plain plan: one evaluation for each design, whose result is the truth about it."""

    #: How much less the evaluations so far cost than their number.
    savings = 0.0

    def __init__(self, signature: Signature, settings: Settings, initial: Batch) -> None:
        self._signature, self._calls = signature, of_evaluations(signature)
        self._settings, self._initial = settings, initial

    def divide(self, room: Room) -> tuple[Designs, int]:
        """Further evaluations of known designs, without ids yet; and how many designs to add."""
        return Designs.none(self._calls.layout.width), min(room.n, room.new)

    def can_go_on(self, left: int) -> bool:
        """Whether it can use some of what is `left` of the budget without any new design."""
        return False

    def evaluations(self, rows: Rows) -> Rows:
        """These rows, with all that they left blank filled in. The plan counts them as made."""
        return rows

    def as_made(self, result: Batch) -> Batch:
        """One result, for which the user may have made another design than was asked for."""
        return result

    def as_recorded(self, results: Batch) -> Batch:
        return results

    def hear(self, results: Batch) -> News:
        """Take recorded results."""
        return News(results, results)

    def remember(self, evaluations: Batch | Designs) -> None:
        """Take note of evaluations that an earlier process began or made."""

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any], abandoned: Designs) -> None:
        """Go on from a `snapshot`, once the trace has been remembered."""


class FixedPlan(Plan):
    """For `evaluate`: every initial design in every case, so many times, at the last level.

    An evaluation follows from its id. All designs meet the same seeds and the same scatter, so
    that much of the chance cancels when they are compared.
    """

    def divide(self, room: Room) -> tuple[Designs, int]:
        return self._initial.designs[np.zeros(room.n, np.int64)], 0

    def can_go_on(self, left: int) -> bool:
        return True

    def evaluations(self, rows: Rows) -> Rows:
        calls, conditions, count = self._calls, self._calls.conditions, len(self._initial)
        turn, design = np.divmod(rows.ids, count)
        repeat, case = np.divmod(turn, conditions.n_cases)
        X, seeds = self._initial.X[design], seeds_of(repeat, self._settings.seed)
        tags = {DESIGN: design, DRAW: rows.ids - case * count, CASE: case, SEED: seeds}
        calls.fill(X, tags | {FIDELITY: np.array(len(conditions.costs) - 1)})
        calls.build(X, seeds)
        return replace(rows, X=X)

    def as_recorded(self, results: Batch) -> Batch:
        """With what the designs claimed."""
        claims = self._initial.extras[results.ids % len(self._initial)]
        extras = np.empty(len(results), object)
        pairs = zip(results.extras, claims, strict=True)
        extras[:] = [(own or {}) | (claimed or {}) or None for own, claimed in pairs]
        return replace(results, extras=extras)

    def hear(self, results: Batch) -> News:
        none = Batch.none(self._signature)
        return News(none, none if self._calls.tags else results)
