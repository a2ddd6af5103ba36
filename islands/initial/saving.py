"""Keeps the initial designs in a run's folder, and reads them back on a resume."""

from pathlib import Path
from typing import Any

import numpy as np

from islands.initial.given import Initial
from islands.initial.sources import read_given
from islands.storage.files import read_state, write_state
from islands.storage.manifest import Manifest
from problems.signature import Array


def save_initial(path: Path, initial: Initial) -> None:
    """Keep the initial designs in the run's folder, for a resume."""
    if not (len(initial.X) or len(initial.stated)):
        path.unlink(missing_ok=True)
        return
    state: dict[str, Any] = {"X": initial.X, "Y": initial.Y}
    if any(initial.extras):
        state["extras"] = list(initial.extras)
    if not _same_designs(initial.stated, initial.X):
        state["stated"] = initial.stated
    write_state(path, state)


def saved_initial(path: Path, manifest: Manifest, stated: Any, assume: Any = None) -> Initial:
    """The designs that a run began with. If they are stated again, they must be the same."""
    saved = Initial.none(manifest.signature)
    if path.exists():
        X = (state := read_state(path))["X"]
        saved = Initial(X, state["Y"], state.get("extras", [None] * len(X)), state.get("stated", X))
    if stated is not None:
        again = (
            stated
            if isinstance(stated, Initial)
            else read_given(stated, manifest.signature, False, assume)
        ).X
        if not _same_designs(again, saved.stated):
            raise ValueError(
                "The initial designs are not those that the run began with: leave them out, or "
                "start a new run with both."
            )
    return saved


def _same_designs(X: Array, other: Array) -> bool:
    return np.array_equal(np.unique(X, axis=0), np.unique(other, axis=0))
