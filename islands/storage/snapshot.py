"""A snapshot holds the state of the search at one moment, to make resuming quick and exact."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from islands.batch import Batch, Ids
from islands.storage.files import read_state, write_state


@dataclass
class Snapshot:
    """The state of the driver, the islands and the archive, at one length of the trace."""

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
        """Read a snapshot, or return None if there is none or it is damaged."""
        try:
            snapshot = cls(**read_state(path))
            if (own := snapshot.driver.pop("colony", None)) is not None:  # format 1
                snapshot.driver["archipelago"] = {"allocation": own.pop("shares"), **own}
        except (OSError, EOFError, BadZipFile, ValueError, KeyError, TypeError, RuntimeError):
            return None
        return snapshot


def unknown_to(snapshot: Snapshot | None, batch: Batch, positions: Ids) -> NDArray[np.bool_]:
    """Which of these rows of the trace the islands and the archive of the snapshot never heard."""
    if snapshot is None:
        return np.ones(len(batch), bool)
    return np.asarray((positions >= snapshot.rows) | np.isin(batch.ids, snapshot.withheld))
