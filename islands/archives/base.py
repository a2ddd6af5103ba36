"""The base class of archivers: it holds the members, and defines what a host may call."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from operators.space import Space

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Archiver(ABC):
    """Keeps a selection of the designs it is offered. Objectives are minimised.

    `X`, `F` and `ids` hold the members, oldest first. They depend on the order of the stream, but
    never on how it is cut into batches.

    To write one, implement `select`. Add `options` if the constructor takes arguments, and
    `prepare`, `snapshot` and `restore` if it has state beside the members.
    """

    name: ClassVar[str] = "custom"
    #: Whether dominated designs are kept on purpose.
    near_optimal: ClassVar[bool] = False

    def __init__(self) -> None:
        self._is_bound = False
        self._clear(0, 0)

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self.options().items())
        return f"{type(self).__name__}({options})"

    def bind(
        self, variables: Sequence[str], objectives: Sequence[str], space: Space | None = None
    ) -> None:
        """Start empty on a problem, and check the options against its names.

        Without this call the first batch sets the columns, named x1… and f1….
        """
        self.prepare(variables, objectives, space)
        self._clear(len(variables), len(objectives))
        self._is_bound = True

    def add(self, X: ArrayLike, F: ArrayLike, ids: ArrayLike | None = None) -> Mask:
        """Offer designs one after the other; return a mask of those kept right after their turn.

        `ids` label the designs, by default with their position in the stream.
        """
        X, F = np.asarray(X, np.float64, order="C"), np.asarray(F, np.float64, order="C")
        if X.shape[:1] == F.shape[:1] == (0,):
            return np.zeros(0, np.bool_)
        self._check(X, F)
        ids = np.arange(self._offered, self._offered + len(F)) if ids is None else np.asarray(ids)
        if ids.shape != (len(F),) or ids.dtype.kind not in "iu":
            raise ValueError(f"Give one whole number as id for each of the {len(F)} designs.")
        return self._offer(X, F, ids.astype(np.int64, copy=False))

    def prepare(  # noqa: B027
        self, variables: Sequence[str], objectives: Sequence[str], space: Space | None
    ) -> None:
        """Set up whatever `select` needs beside the members."""

    @abstractmethod
    def select(self, X: Array, F: Array) -> tuple[Mask, Indices]:
        """Decide which of the members and the new rows `X`, `F` to keep.

        Return a mask of the rows that were accepted, and the indices of all designs that are left,
        numbering the members first, then the rows.
        """

    def options(self) -> dict[str, Any]:
        """Return the constructor's arguments as JSON values, from which an equal one is built."""
        return {}

    def statistics(self) -> dict[str, Any]:
        """Return what the archiver knows about its members, as JSON values."""
        return {}

    def snapshot(self) -> dict[str, Any]:
        """Return the state that `restore` needs, as arrays and JSON values."""
        return {"X": self.X, "F": self.F, "ids": self.ids, "offered": self._offered}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue exactly from the `snapshot` of an archiver built and bound as this one is."""
        X, F = (np.array(state[key], np.float64, order="C") for key in "XF")
        if not self._is_bound and F.shape[1]:
            self._bind_unnamed(X, F)
        self._hold(X, F, np.array(state["ids"], np.int64))
        self._offered = int(state["offered"])

    def _offer(self, X: Array, F: Array, ids: Indices) -> Mask:
        accepted, kept = self.select(X, F)
        self._offered += len(F)
        if len(kept) < len(self) or accepted.any():
            old, new = kept[kept < len(self)], kept[kept >= len(self)] - len(self)
            self._hold(
                np.concatenate([self.X[old], X[new]]),
                np.concatenate([self.F[old], F[new]]),
                np.concatenate([self.ids[old], ids[new]]),
            )
        return accepted

    def _undecided(self, n_rows: int) -> tuple[Mask, Indices]:
        """The two results of `select`, for a kernel to fill in."""
        return np.zeros(n_rows, np.bool_), np.arange(len(self) + n_rows)

    def _hold(self, X: Array, F: Array, ids: Indices) -> None:
        self.X, self.F, self.ids = X, F, ids

    def _clear(self, n_variables: int, n_objectives: int) -> None:
        self._hold(np.empty((0, n_variables)), np.empty((0, n_objectives)), np.empty(0, np.int64))
        self._offered = 0

    def _bind_unnamed(self, X: Array, F: Array) -> None:
        self.bind(unnamed("x", X.shape[1]), unnamed("f", F.shape[1]))

    def _check(self, X: Array, F: Array) -> None:
        if X.ndim != 2 or F.ndim != 2 or len(X) != len(F) or not F.shape[1]:
            raise ValueError(
                f"X and F must be matrices with one row per design, not of shapes {X.shape} and "
                f"{F.shape}."
            )
        if not (np.isfinite(F).all() and np.isfinite(X).all()):
            raise ValueError("X or F holds NaN or infinity: leave failed designs out.")
        if not self._is_bound:
            self._bind_unnamed(X, F)
        if (X.shape[1], F.shape[1]) != (self.X.shape[1], self.F.shape[1]):
            raise ValueError(
                f"This archive takes {self.X.shape[1]} variables and {self.F.shape[1]} objectives, "
                f"not {X.shape[1]} and {F.shape[1]}."
            )


def unnamed(letter: str, count: int) -> list[str]:
    """Return default names for `count` columns, such as x1, x2, x3."""
    return [f"{letter}{k + 1}" for k in range(count)]
