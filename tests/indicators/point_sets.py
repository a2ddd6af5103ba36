"""Seeded sets of points in the unit cube, from tidy fronts to awkward heaps."""

import numpy as np


def sphere(rng, n, m):
    F = np.abs(rng.normal(size=(n, m)))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


def inverted(rng, n, m):
    return 1 - sphere(rng, n, m)


def linear(rng, n, m):
    return rng.dirichlet(np.ones(m), n)


def clustered(rng, n, m):
    F = sphere(rng, 3, m)[rng.integers(3, size=n)] * rng.uniform(0.98, 1.02, (n, m))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


def lattice(rng, n, m):
    """Mutually non-dominated, with many equal coordinates and equal contributions."""
    return rng.permutation(np.unique(rng.multinomial(6, np.ones(m) / m, n), axis=0)) / 6


def duplicated(rng, n, m):
    F = sphere(rng, n, m)
    F[rng.integers(n)] = F[rng.integers(n)]
    return F


def dominated(rng, n, m):
    return rng.random((n, m))


def coarse(rng, n, m):
    return rng.integers(4, size=(n, m)) / 3


def curve(rng, n, m):
    """A front of one dimension, whatever the number of objectives."""
    t = rng.random(n)
    return np.column_stack([t] + [(1 - t) ** (k + 1) for k in range(m - 1)])


def flat(rng, n, m):
    F = sphere(rng, n, m)
    F[:, rng.integers(m)] = 0.5
    return F


SHAPES = [sphere, inverted, linear, clustered, lattice, duplicated, dominated, coarse, curve, flat]
