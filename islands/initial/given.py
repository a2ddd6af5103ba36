"""Initial designs as they were given, and as the batch that a run begins with."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from islands.batch import INITIAL, Batch, Designs
from problems.signature import Array, Signature


@dataclass
class Given:
    """Encoded designs, their measured results with NaN where there are none, and other columns."""

    X: Array
    Y: Array
    #: The derived values that were stated beside them, with NaN where there is none.
    derived: dict[str, Array] = field(default_factory=dict)
    #: The further results of the run that they come from.
    further: dict[str, list[Any]] = field(default_factory=dict)
    #: The rows whose results are a noisy run's estimates, which no evaluation gave.
    estimated: list[int] = field(default_factory=list)


class Initial(Batch):
    """Initial designs that remember how they were `stated`, before any rounding."""

    __slots__ = ("stated",)  # a slot, since every other attribute of a batch is a column
    stated: Array


def as_batch(signature: Signature, X: Array, Y: Array, extras: Sequence[Any] | None) -> Initial:
    """Number the designs. Those that have measured results `Y` get 0 attempts."""
    numbered = Designs(np.arange(len(X)), np.full(len(X), INITIAL), X)
    attempts = np.isnan(Y).any(axis=1)
    batch = Initial.of(
        signature, numbered, Y, started=time.time(), seconds=0, worker="", attempts=attempts
    )
    batch.extras[:] = extras
    return batch


def measured(batch: Batch, signature: Signature) -> Array:
    """The columns of a batch's results that `as_batch` takes."""
    return batch.Y[:, [signature.outputs.index(name) for name in signature.measured]]
