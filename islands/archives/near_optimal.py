"""The base class of the archivers of Pajares et al. (2021), whose tolerances may be derived."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.archives.base import Archiver, Array, Indices, Mask
from islands.archives.resolution import Resolution
from islands.archives.tolerances import Tolerance, check_tolerance
from operators.space import Space

_LONGEST_INTERVAL = 2048


class NearOptimalArchiver(Archiver):
    """Keeps designs that no other beats by more than ε in every objective.

    Derived tolerances are reviewed at fixed places in the stream, so batches make no difference.
    When they change, the members are offered again to an empty archive.
    """

    near_optimal = True

    def __init__(self, **tolerances: Tolerance) -> None:
        super().__init__()
        self._given = {option: check_tolerance(option, v) for option, v in tolerances.items()}

    def options(self) -> dict[str, Any]:
        return dict(self._given)

    def prepare(
        self, variables: Sequence[str], objectives: Sequence[str], space: Space | None
    ) -> None:
        self._resolution = Resolution(self._given, variables, objectives, space)

    def statistics(self) -> dict[str, Any]:
        """The tolerances in force. In `dx`, None stands for a choice or a derived log-scaled Δx."""
        if not self._is_bound:
            return {}
        now = self._resolution
        dx = [
            None if odd else float(v)
            for v, odd in zip(now.dx, now.choices | now.logarithmic, strict=True)
        ]
        tolerances = {"epsilon": now.epsilon.tolist(), "dx": dx, "dy": now.dy.tolist()}
        return {option: tolerances[option] for option in self._given}

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | (self._resolution.snapshot() if self._is_bound else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if self._is_bound:
            self._resolution.restore(state)

    def _rows(self, X: Array, F: Array) -> tuple[Array, Array]:
        """The coordinates and objectives of the members and then of the new designs."""
        X, F = np.concatenate([self.X, X]), np.concatenate([self.F, F])
        return self._resolution.coordinates(X), F

    def _offer(self, X: Array, F: Array, ids: Indices) -> Mask:
        if self._resolution.is_fixed:
            return super()._offer(X, F, ids)
        accepted, start = np.empty(len(F), np.bool_), 0
        while start < len(F):
            review = _next_review(self._offered)
            part = slice(start, start + review - self._offered)
            self._resolution.observe(X[part], F[part])
            accepted[part] = super()._offer(X[part], F[part], ids[part])
            if self._offered == review:
                self._review()
            start = part.stop
        return accepted

    def _review(self) -> None:
        if self._resolution.review(len(self)):
            self._sift()
        while self._resolution.coarsen(len(self)):
            self._sift()

    def _sift(self) -> None:
        X, F, ids = self.X, self.F, self.ids
        self._hold(X[:0], F[:0], ids[:0])
        kept = self.select(X, F)[1]
        self._hold(X[kept], F[kept], ids[kept])


def _next_review(offered: int) -> int:
    """Eight reviews while the stream doubles in length, and at least one per longest interval."""
    interval = min(1 << max(offered.bit_length() - 4, 0), _LONGEST_INTERVAL)
    return (offered // interval + 1) * interval
