"""Noisy models whose true means are known."""

import numpy as np

import islands
from tests.support import PLANE, run

DEVIATION = 0.1


def truth(x):
    return {"f": x["a"] + x["b"], "g": (1 - x["a"]) ** 2 + x["b"], "load": 0.3 - x["b"]}


def drawn(x, deviation=DEVIATION):
    noise = np.random.default_rng(x["_seed"]).normal(0, deviation, 3).tolist()
    return {name: mean + e for (name, mean), e in zip(truth(x).items(), noise, strict=True)}


def noisy(function=drawn, **options):
    return islands.Problem(function, **PLANE | options, noisy=True)


def fronts(problem, folder, seeds, **settings):
    """The rows of the fronts of that many runs."""
    runs = [run(problem, folder / str(seed), seed=seed, **settings) for seed in range(seeds)]
    return [row for result in runs for row in result.front.to_pylist()]


def flattery(rows, true=truth, names="fg"):
    """How much better the figures are than the truth, and how often their intervals hold it."""
    gaps = np.array([[true(row)[name] - row[name] for name in names] for row in rows])
    errors = np.array([[row[f"error.{name}"] for name in names] for row in rows])
    return gaps.mean(), np.mean(abs(gaps) <= 1.96 * errors)


def summary(result):
    return " ".join(repr(result).split())
