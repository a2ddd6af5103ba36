"""The random numbers of a run's draws: a noisy model's seeds, and the scatter of what is built."""

import secrets

import numpy as np
from numpy.typing import NDArray

LARGEST_SEED = 2**31 - 1


def seeds_of(ids: NDArray[np.int64], run_seed: int | None = None) -> NDArray[np.int64]:
    """A seed for each draw, from its id and the run's seed alone; without one, at random.

    Every step is one-to-one, so no two draws of a run share a seed. Some simulators refuse 0.
    """
    key = np.random.SeedSequence(secrets.randbits(64) if run_seed is None else run_seed)
    bits = ids.astype(np.int64) & LARGEST_SEED
    for offset, factor in key.generate_state(6).astype(np.int64).reshape(3, 2) >> 1:
        bits = (bits ^ offset) * (factor | 1) & LARGEST_SEED
        bits ^= bits >> 15
    return np.asarray(np.maximum(bits, 1))


def normal_draws(seeds: NDArray[np.int64], count: int) -> NDArray[np.float64]:
    """For each seed so many standard normal numbers, or zeros for -1.

    They owe nothing to those that a model draws from the same seed.
    """
    draws = np.zeros((len(seeds), count))
    for row in np.flatnonzero(seeds >= 0) if count else ():
        draws[row] = np.random.default_rng((1, seeds[row])).standard_normal(count)
    return draws
