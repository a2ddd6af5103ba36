"""Seeded streams of designs for the archivers' tests."""

import numpy as np


def sphere(n, m, seed=0):
    F = np.abs(np.random.default_rng(seed).normal(size=(n, m)))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


def converging(n, m, seed, grid=None):
    """Designs in the unit square whose objectives close in on the sphere; a `grid` makes ties."""
    rng = np.random.default_rng(seed + 1000)
    X = rng.random((n, 2))
    F = sphere(n, m, seed) * (1 + 3 * rng.random((n, 1)) * np.linspace(1, 0, n)[:, None] ** 4)
    return (X, F) if grid is None else (np.round(X * grid) / grid, np.round(F * grid) / grid)


def sympart_segments(X):
    """How many of SYM-PART's nine segments have a design on or right beside them."""
    tiles = np.rint(X / [6, 5])
    beside = (np.abs(X - tiles * [6, 5]) <= [0.6, 0.25]).all(axis=1)
    return len(np.unique(tiles[beside & (np.abs(tiles) <= 1).all(axis=1)], axis=0))
