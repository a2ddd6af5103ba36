"""Small problems with every kind of variable, and the loop that drives an algorithm on them."""

import numpy as np

from operators.space import CHOICE, INTEGER, LOG, REAL, Space


def space_of(*variables):
    lower, upper, kinds = zip(*variables, strict=True)
    return Space(np.array(lower, float), np.array(upper, float), np.array(kinds))


MIXED = space_of(
    (-1, 1, REAL),
    (1e-6, 1e2, LOG),
    (-3, 9, INTEGER),
    (0, 3, CHOICE),
    (0.3, 0.3, REAL),
    (0, 0, CHOICE),
    (0, 1, REAL),
)


def distance_to_optimum(X):
    """0 on the Pareto set of `mixed`, whatever the first variable."""
    decades, steps = np.log10(X[:, 1]) + 4, X[:, 2] - 2
    return (decades / 4) ** 2 + (steps / 6) ** 2 + 0.5 * (X[:, 3] != 2) + (X[:, 6] - 0.7) ** 2


def mixed(X):
    F = np.column_stack([X[:, 0], -X[:, 0]]) + distance_to_optimum(X)[:, None]
    return F, np.zeros(len(X))


def assert_inside(space, X):
    assert X.dtype == np.float64
    assert ((space.lower <= X) & (space.upper >= X)).all()
    assert not (X[:, space.kinds >= INTEGER] % 1).any()


def drive(algorithm, space, evaluate, rounds, batch=10):
    """Ask and tell in turn; return every design with its results."""
    history = []
    for _ in range(rounds):
        X = algorithm.ask(batch)
        assert X.shape == (batch, len(space.kinds))
        assert_inside(space, X)
        history.append((X, *evaluate(X)))
        algorithm.tell(*history[-1])
    return tuple(map(np.concatenate, zip(*history, strict=True)))
