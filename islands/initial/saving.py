"""Keeps the initial designs in a run's folder, and reads them back on a resume."""

from pathlib import Path
from typing import Any

import numpy as np

from islands.batch import Batch
from islands.initial.given import as_batch, measured
from islands.initial.sources import read_given
from islands.storage.files import read_state, write_state
from islands.storage.manifest import Manifest
from problems.signature import Array, Signature


def save_initial(path: Path, initial: Batch, signature: Signature) -> None:
    """Keep the initial designs in the run's folder, for a resume."""
    if not len(initial):
        path.unlink(missing_ok=True)
        return
    state: dict[str, Any] = {"X": initial.X, "Y": measured(initial, signature)}
    if any(initial.extras):
        state["extras"] = initial.extras.tolist()
    stated = getattr(initial, "stated", initial.X)
    write_state(path, state if _same_designs(stated, initial.X) else state | {"stated": stated})


def saved_initial(path: Path, manifest: Manifest, stated: Any) -> Batch:
    """The designs that a run began with. If they are stated again, they must be the same."""
    signature, nothing = manifest.signature, Batch.none(manifest.signature)
    state = read_state(path) if path.exists() else {}
    saved = as_batch(signature, state["X"], state["Y"], state.get("extras")) if state else nothing
    if stated is not None:
        again = read_given(stated, signature, with_results=False).X
        if not _same_designs(again, state.get("stated", saved.X)):
            raise ValueError(
                "The initial designs are not those that the run began with: leave them out, or "
                "start a new run with both."
            )
    return saved


def _same_designs(X: Array, other: Array) -> bool:
    return np.array_equal(np.unique(X, axis=0), np.unique(other, axis=0))
