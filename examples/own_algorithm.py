"""An ask/tell algorithm of your own, as one island beside a built-in one."""

import numpy as np

import islands
from islands.algorithms import Algorithm


class WeightedClimber(Algorithm):
    """Keeps the best design for each of several random weightings, and perturbs those."""

    name = "climber"

    def __init__(self, weightings=10, step=0.1):
        self.weightings, self.step = weightings, step

    def start(self, space, n_objectives, rng):
        self.space, self.rng = space, rng
        self.weights = rng.dirichlet(np.ones(n_objectives), self.weightings)
        self.best = rng.random((self.weightings, len(space.lower)))
        self.scores = np.full(self.weightings, np.inf)

    def ask(self, n):
        parents = self.best[self.rng.integers(self.weightings, size=n)]
        return self.space.from_unit(self.rng.normal(parents, self.step))

    def tell(self, X, F, violation):
        feasible = violation == 0
        for unit, f in zip(self.space.to_unit(X[feasible]), F[feasible], strict=True):
            better = self.weights @ f < self.scores
            self.best[better], self.scores[better] = unit, self.weights[better] @ f


if __name__ == "__main__":
    result = islands.optimize(
        "rwa1", evaluations=2000, algorithms=[WeightedClimber(), "nsga2"], seed=1
    )
