"""The design space as algorithms see it: bounds and a kind for each column."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: From INTEGER on, the values are whole numbers.
REAL, LOG, INTEGER, CHOICE, LOG_INTEGER, ORDER = range(6)
KINDS = {"real": REAL, "log": LOG, "integer": INTEGER, "choice": CHOICE}


class Space(NamedTuple):
    """Bounds are inclusive and may be equal, which fixes the variable.

    A design holds natural values: a log-scaled variable its value (not the logarithm), an integer
    a whole number, and a choice the index of the option, from 0 to `upper`. An ordered choice is an
    INTEGER, and so, for an algorithm, is a variable with steps: the number of its step.

    A list has a column for each element. A subset has an INTEGER from 0 to 1 for each option. An
    order of n items has n columns of the kind ORDER, which hold each number from 0 to n - 1 once.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    kinds: NDArray[np.int64]

    @property
    def free(self) -> NDArray[np.bool_]:
        """Which variables are not fixed."""
        return self.upper > self.lower

    @property
    def ordered(self) -> NDArray[np.bool_]:
        """Which variables a step can move: those that are not fixed, no choice and in no order."""
        return np.asarray(self.free & (self.kinds != CHOICE) & (self.kinds != ORDER))

    @property
    def orders(self) -> list[slice]:
        """The columns of each order."""
        orders: list[slice] = []
        for j in np.flatnonzero(self.kinds == ORDER).tolist():
            if not orders or j >= orders[-1].stop:
                orders.append(slice(j, j + int(self.upper[j]) + 1))
        return orders

    @property
    def logarithmic(self) -> NDArray[np.bool_]:
        """Which variables are on a log scale."""
        return np.asarray((self.kinds == LOG) | (self.kinds == LOG_INTEGER))

    def to_unit(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        """Designs as points of the unit cube, where a whole number is the centre of its cell.

        An order has the place of each item there.
        """
        start, length = self._edges()
        straight = np.log(X, out=np.array(X, dtype=np.float64), where=self.logarithmic)
        for columns in self.orders:
            straight[..., columns] = straight[..., columns].argsort()
        return (straight - start) / np.where(length > 0, length, 1.0)

    def from_unit(self, U: NDArray[np.float64]) -> NDArray[np.float64]:
        """The nearest designs to points of the unit cube. Uniform points give uniform designs."""
        start, length = self._edges()
        X = start + np.clip(U, 0.0, 1.0) * length
        np.exp(X, out=X, where=self.logarithmic)
        np.rint(X, out=X, where=self.kinds >= INTEGER)
        for columns in self.orders:
            X[..., columns] = U[..., columns].argsort(kind="stable")
        return np.clip(X, self.lower, self.upper) + 0.0  # adding 0 turns -0 into 0

    def _edges(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Where each edge of the cube starts and how long it is, on the variable's own scale."""
        margin = np.where(self.kinds >= INTEGER, 0.5, 0.0)
        ends = np.array([self.lower - margin, self.upper + margin])
        np.log(ends, out=ends, where=self.logarithmic)
        return ends[0], ends[1] - ends[0]
