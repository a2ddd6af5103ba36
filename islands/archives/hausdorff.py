"""The archiver `hd`, which keeps a bounded, evenly spread front.

It is ArchiveUpdateHD of Hernandez & Schuetze (2022).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.archives import hausdorff_adaptive, hausdorff_paper
from islands.archives.base import Archiver, Array, Indices, Mask
from islands.archives.tolerances import Tolerance, check_tolerance, per_column
from operators.options import number, whole
from operators.space import Space


class HausdorffArchive(Archiver):
    """Keeps at most `size` non-dominated designs, evenly spread along the front.

    This is ArchiveUpdateHD of Hernandez & Schuetze (2022). With `delta`, the paper's Δ0 in the
    objectives' units, it is its Algorithm 3 for two objectives and Algorithm 4 otherwise; `theta`
    and `kappa` are its Θ and κ. Without, Δ follows the members' spacing and the archive stays full.
    `alpha` mixes each objective with the mean of all (equation 19), against dominance-resistant
    designs.

    Testing a candidate takes O(Nm) time, and one that enters takes up to O(N²m).
    """

    name = "hd"

    def __init__(
        self,
        size: int = 100,
        delta: Tolerance = None,
        *,
        alpha: float = 0.0,
        theta: float = 1.0,
        kappa: float = 1.0,
    ) -> None:
        super().__init__()
        self.size = whole("An archive's size", size, least=1)
        self._delta0 = check_tolerance("delta", delta)
        self._alpha = number("alpha", alpha)
        self._theta = number("theta", theta)
        self._kappa = number("kappa", kappa, least=1, most=10)
        given = list(self._delta0.values()) if isinstance(self._delta0, dict) else self._delta0
        if given is not None and not np.all(given):
            raise ValueError("delta must be above 0: leave it out to have it derived.")
        if delta is None and (theta, kappa) != (1, 1):
            raise ValueError("theta and kappa act on a given delta: set delta, or leave them out.")
        self._state: dict[str, Any] = {}

    def options(self) -> dict[str, Any]:
        return {
            "size": self.size,
            "delta": self._delta0,
            "alpha": self._alpha,
            "theta": self._theta,
            "kappa": self._kappa,
        }

    def prepare(
        self, variables: Sequence[str], objectives: Sequence[str], space: Space | None
    ) -> None:
        if self._delta0 is None:
            self._state = hausdorff_adaptive.empty_state(len(objectives))
            return
        delta = per_column("delta", self._delta0, "objective", objectives)
        if missing := [objectives[i] for i in np.flatnonzero(np.isnan(delta)).tolist()]:
            raise ValueError(f"delta lacks {', '.join(missing)}: give it for every objective.")
        self._state = {"delta": delta, "delta_min": delta.copy(), "coin": np.ones(1, np.int64)}

    def select(self, X: Array, F: Array) -> tuple[Mask, Indices]:
        rows, state = self._mixed(np.concatenate([self.F, F])), self._state
        if self._delta0 is not None:
            settings = state["delta"], state["delta_min"], self._theta, self._kappa, state["coin"]
            return hausdorff_paper.update(rows, len(self), self.size, *settings)
        return hausdorff_adaptive.update(rows, len(self), self.size, state)

    @property
    def delta(self) -> Array:
        """Δ in each objective: about how far a design of the front found is from a member."""
        if self._delta0 is not None:
            return np.array(self._state.get("delta", []))
        crowding = self._state.get("crowding", np.empty(0))
        squares = crowding[(crowding >= 0) & np.isfinite(crowding)]
        if not len(squares):
            return np.zeros(self.F.shape[1])
        spacing = np.sqrt(np.median(squares)) * self._state["scale"]
        return np.where(np.ptp(self.F, axis=0) > 0, spacing, 0.0)

    def statistics(self, p: float = 2) -> dict[str, Any]:
        """Return Δ, and the estimates `h` of the Hausdorff distance to the front and `d_p` of Δp.

        Both are Euclidean, in the objectives' units. Beyond two objectives the paper takes Δ for
        `h` (here its largest entry) and has no `d_p`.
        """
        delta = self.delta
        if len(delta) != 2:
            return {"delta": delta.tolist(), "h": float(delta.max(initial=0)), "d_p": None}
        F = self._mixed(self.F)
        steps = np.diff(F[np.argsort(F[:, 0])], axis=0)
        # Equation 12: a step of more than 2Δ crosses a gap in the front.
        gaps = np.hypot(*steps[np.hypot(*(steps / delta).T) <= 2].T) if delta.all() else []
        h, mean = (np.max(gaps) / 2, np.mean(gaps) / 2) if len(gaps) else (0, 0)
        d_p = mean / (p + 1) ** (1 / p)  # equation 15
        return {"delta": delta.tolist(), "h": float(h), "d_p": float(d_p)}

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {key: value.copy() for key, value in self._state.items()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._state = {key: np.array(state[key], old.dtype) for key, old in self._state.items()}

    def _mixed(self, F: Array) -> Array:
        """Blend each objective with the mean of all, by `alpha` (equation 19)."""
        if not self._alpha:
            return F
        return np.asarray((1 - self._alpha) * F + self._alpha * F.mean(axis=1, keepdims=True))
