"""pending.json: designs that await a result, and must outlive the process that proposed them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from islands.batch import Designs
from islands.errors import RunError
from islands.storage.files import as_json, replacing


@dataclass
class PendingFile:
    """The contents of pending.json: the designs that await a result, and those abandoned."""

    #: The length of the trace as it was written. A later row with a design's id settles it.
    rows: int
    designs: Designs
    #: Their ids are never given out again, so that a late result cannot meet another design.
    abandoned: Designs

    def write(self, path: Path) -> None:
        content = {
            "rows": self.rows,
            "designs": _entries(self.designs),
            "abandoned": _entries(self.abandoned),
        }
        with replacing(path) as file:
            file.write(as_json(content).encode() + b"\n")

    @classmethod
    def read(cls, path: Path, n_variables: int) -> Self | None:
        """Read the file, or return None if the run has never had one."""
        try:
            content = json.loads(path.read_bytes())
            groups = (_designs(content[key], n_variables) for key in ("designs", "abandoned"))
            return cls(int(content["rows"]), *groups)
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError) as error:
            raise RunError(
                f"{path} is damaged ({error!r}): restore it from a copy. The recorded results are "
                "sound, and can start a new run as its `initial`."
            ) from None


def _entries(designs: Designs) -> list[dict[str, Any]]:
    rows = zip(designs.ids.tolist(), designs.islands.tolist(), designs.X.tolist(), strict=True)
    return [{"id": id_, "island": island, "x": x} for id_, island, x in rows]


def _designs(entries: list[dict[str, Any]], n_variables: int) -> Designs:
    ids, islands = (
        np.array([entry[key] for entry in entries], np.int64) for key in ("id", "island")
    )
    X = np.array([entry["x"] for entry in entries], np.float64).reshape(len(ids), n_variables)
    return Designs(ids, islands, X)
