"""Stops a run whose objective never works, before it spends the budget."""

from collections.abc import Callable

import numpy as np

from islands.batch import OK, Batch, Ids
from islands.errors import RunError
from problems.outputs import is_misspelling

_FAILURES = 20
_MISSPELLINGS = 3


class FailureMonitor:
    def __init__(self, successes: int, failures: int) -> None:
        """A resumed run that has often failed before is given more tries."""
        self._patience = _FAILURES + (_FAILURES * failures // successes if successes else 0)
        self._disarmed = False
        self._errors: dict[int, str] = {}

    def hear(self, batch: Batch) -> None:
        self._disarmed = self._disarmed or bool((batch.status == OK).any())
        if not self._disarmed:
            self._errors.update(zip(batch.ids.tolist(), batch.errors, strict=True))

    def check(self, unfinished: Callable[[], Ids]) -> None:
        """Failures are often quicker than successes, so designs count in the order of their ids."""
        if self._disarmed or len(self._errors) < _MISSPELLINGS:
            return
        ids = sorted(self._errors)
        first = [self._errors[id_] for id_ in ids[:_MISSPELLINGS]]
        if all(map(is_misspelling, first)):
            raise ValueError(first[0].partition("\n")[0])
        if len(ids) >= self._patience and not np.any(unfinished() < ids[self._patience - 1]):
            self.sound()

    def sound(self) -> None:
        """Raise the first error, unless something has succeeded."""
        if not self._disarmed and self._errors:
            first = self._errors[min(self._errors)]
            raise RunError(f"The first {len(self._errors):,} evaluations all failed. {first}")
