"""The base of built-in algorithms that use the ids, constraints or proposals of their results."""

from abc import abstractmethod

import numpy as np

from islands.algorithms.base import Algorithm, Array, Results


class Learner(Algorithm):
    """Takes `Results` whether it is called through `learn` or through `tell`.

    `learn` passes through `tell`, so a subclass that overrides `tell` sees and may change every
    result. Whatever such a change, or an overridden `ask`, puts in doubt is given as unknown.
    """

    _heard: Results | None = None

    @abstractmethod
    def _propose(self, n: int) -> Array: ...

    @abstractmethod
    def _take(self, results: Results) -> None:
        """G has no columns if the constraints' values are unknown."""

    def ask(self, n: int) -> Array:
        return self._propose(n)

    def learn(self, results: Results) -> None:
        self._heard = results
        try:
            self.tell(results.X, results.F, results.violation)
        finally:
            self._heard = None

    def tell(self, X: Array, F: Array, violation: Array) -> None:
        if not len(X):
            return
        heard, unknown = self._heard, np.full(len(X), -1)
        G, ids, proposals = np.empty((len(X), 0)), unknown, unknown
        if heard is not None and (X is heard.X or np.array_equal(X, heard.X)):
            ids = heard.ids
            if violation is heard.violation or np.array_equal(violation, heard.violation):
                G = heard.G
            if type(self).ask is Learner.ask:
                proposals = heard.proposals
        X, F, violation = (np.array(a, np.float64, order="C") for a in (X, F, violation))
        violation[~(np.isfinite(F).all(axis=1) & np.isfinite(violation))] = np.inf
        self._take(Results(X, F, violation, G, ids, np.array(proposals, np.int64)))
