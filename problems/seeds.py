"""The seeds that a noisy model is given."""

import secrets

import numpy as np
from numpy.typing import NDArray

from problems.signature import LARGEST_SEED, Array, Signature


def seeds_of(ids: NDArray[np.int64], run_seed: int | None = None) -> NDArray[np.int64]:
    """A seed for each evaluation, from its id and the run's seed alone; without one, at random.

    Every step is one-to-one, so no two evaluations of a run share a seed. Some simulators refuse 0.
    """
    key = np.random.SeedSequence(secrets.randbits(64) if run_seed is None else run_seed)
    bits = ids.astype(np.int64) & LARGEST_SEED
    for offset, factor in key.generate_state(6).astype(np.int64).reshape(3, 2) >> 1:
        bits = (bits ^ offset) * (factor | 1) & LARGEST_SEED
        bits ^= bits >> 15
    return np.asarray(np.maximum(bits, 1))


def single_draws(
    signature: Signature, X: Array, ids: NDArray[np.int64], run_seed: int | None = None
) -> Array:
    """The rows of `Signature.of_evaluations` for designs that are evaluated outside a run."""
    return signature.evaluations(X, ids, seeds_of(ids, run_seed)) if signature.noisy else X
