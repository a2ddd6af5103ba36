"""The search at one moment. It makes resuming quick and exact; the trace alone would do."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from islands.batch import Batch, Ids
from islands.storage.files import read_state, write_state
from islands.storage.trace import Trace


@dataclass
class Snapshot:
    #: The length of the trace at that moment.
    rows: int
    #: The ids among those rows that islands and archive had not yet been given.
    withheld: Ids
    driver: dict[str, Any]
    islands: list[dict[str, Any] | None]
    archive: dict[str, Any]

    def write(self, path: Path) -> None:
        path.parent.mkdir(exist_ok=True)
        write_state(path, vars(self))

    @classmethod
    def read(cls, path: Path) -> Self | None:
        """None if there is none or it is damaged."""
        try:
            return cls(**read_state(path))
        except (OSError, EOFError, BadZipFile, ValueError, KeyError, TypeError, RuntimeError):
            return None


def split(trace: Trace, snapshot: Snapshot | None) -> Iterator[tuple[Batch, NDArray[np.bool_]]]:
    """Each block of the trace, with a mask of the rows that the snapshot knows nothing of."""
    start = 0
    for batch in trace.batches():
        unknown = np.ones(len(batch), bool)
        if snapshot is not None:
            later = start + np.arange(len(batch)) >= snapshot.rows
            unknown = later | np.isin(batch.ids, snapshot.withheld)
        start += len(batch)
        yield batch, unknown
