"""Designs and results as they travel between islands, evaluators, the archive and the trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from problems.signature import Array, Signature

Ids = NDArray[np.int64]

STATUSES = ("ok", "failed", "timeout")
OK, FAILED, TIMEOUT = range(3)
INITIAL = -1  # the island of a design that the user supplied
BASELINE = 0  # the id of the baseline, in a run that has one


class Rows:
    """A dataclass of arrays that all have one row per design."""

    X: Array

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of all `parts`, one after the other."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))


@dataclass
class Designs(Rows):
    """Designs that have an id and await evaluation."""

    ids: Ids
    islands: Ids
    X: Array

    @classmethod
    def none(cls, n_variables: int) -> Self:
        """Return an empty set of designs."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, n_variables)))

    @classmethod
    def unnamed(cls, X: Array) -> Self:
        """Wrap designs that no driver has numbered; their ids are -1."""
        return cls(np.full(len(X), -1), np.full(len(X), INITIAL), X)


@dataclass
class Solutions(Rows):
    """Evaluated designs, as an algorithm is told them. F is minimised, and NaN for a failure."""

    X: Array
    F: Array
    violation: Array
    ids: Ids  # -1 where unknown
    Y: Array  # as in a Batch; it has no columns for migrants

    @classmethod
    def migrants(cls, X: Array, F: Array, violation: Array, ids: Ids | None = None) -> Self:
        """Wrap designs that come from the archive, and so carry no outputs `Y`."""
        return cls(X, F, violation, np.full(len(X), -1) if ids is None else ids, F[:, :0])


@dataclass
class Revision(Solutions):
    """All designs so far, with estimates that replace the earlier ones."""

    residuals: Array  # as `Algorithm.revise` takes them; without noise they have no columns
    variances: Array


@dataclass
class Batch(Rows):
    """Finished evaluations, successful or not."""

    ids: Ids
    islands: Ids
    X: Array
    Y: Array  # the signature's outputs, in natural signs
    F: Array
    violation: Array
    status: NDArray[np.int8]  # an index into STATUSES
    attempts: NDArray[np.int32]
    started: Array  # seconds since 1970
    seconds: Array
    workers: NDArray[np.object_]
    errors: NDArray[np.object_]  # the reason on the first line, then any details; or None
    extras: NDArray[np.object_]  # a dict of further outputs, or None

    @classmethod
    def of(
        cls,
        signature: Signature,
        designs: Designs,
        measured: Array,
        *,
        started: ArrayLike,
        seconds: ArrayLike,
        worker: str,
        attempts: ArrayLike = 1,
    ) -> Self:
        """Build a batch from designs and the signature's `measured` outputs for them.

        A row that is not finite counts as failed.
        """
        n = len(designs)
        Y = signature.complete(designs.X, measured) if n else np.empty((0, len(signature.outputs)))
        F, violation = signature.minimised(Y)
        failed: NDArray[np.bool_] = np.asarray(~np.isfinite(Y).all(axis=1))
        errors, workers = np.empty(n, object), np.empty(n, object)
        if failed.any():
            errors[failed] = [signature.failure(y) for y in Y[failed]]
            Y = np.where(failed[:, None], np.nan, Y)
        workers[:] = worker
        return cls(
            designs.ids,
            designs.islands,
            designs.X,
            Y,
            F,
            violation,
            status=np.where(failed, FAILED, OK).astype(np.int8),
            attempts=np.full(n, attempts, np.int32),
            started=np.full(n, started, np.float64),
            seconds=np.full(n, seconds, np.float64),
            workers=workers,
            errors=errors,
            extras=np.empty(n, object),
        )

    @classmethod
    def none(cls, signature: Signature) -> Self:
        """Return an empty batch with the signature's columns."""
        designs, Y = Designs.none(signature.layout.width), np.empty((0, len(signature.measured)))
        return cls.of(signature, designs, Y, started=0, seconds=0, worker="")

    @property
    def is_supplied(self) -> NDArray[np.bool_]:
        """Which results the user gave with their designs. They cost none of the budget."""
        return np.asarray(self.attempts == 0)

    @property
    def designs(self) -> Designs:
        return Designs(self.ids, self.islands, self.X)

    @property
    def solutions(self) -> Solutions:
        return Solutions(self.X, self.F, self.violation, self.ids, self.Y)
