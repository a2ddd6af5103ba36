"""Files that are either whole or absent, whenever the process dies."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from islands.storage import owner

_ARRAY = "__array__"


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file to write, which takes the place of `path` only once it is whole and synced."""
    owner.confirm(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        owner.confirm(path)
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make the folder's new entries survive a power cut, where the file system can."""
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):
        os.fsync(descriptor)
    os.close(descriptor)


def as_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, default=_plain)


def write_json(path: Path, value: object) -> None:
    with replacing(path) as file:
        file.write(as_json(value, indent=1).encode() + b"\n")


def write_state(path: Path, state: dict[str, Any]) -> None:
    """Nested JSON values and arrays, as an .npz file that holds no pickles."""
    arrays: dict[str, Any] = {}

    def set_aside(value: object) -> Any:
        if not isinstance(value, np.ndarray):
            return _plain(value)
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}

    outline = np.frombuffer(json.dumps(state, default=set_aside).encode(), np.uint8)
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, json=outline, **arrays)


def read_state(path: Path) -> dict[str, Any]:
    """Read back what `write_state` wrote."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        state: dict[str, Any] = json.loads(
            arrays["json"].tobytes(),
            object_hook=lambda value: arrays[value[_ARRAY]] if _ARRAY in value else value,
        )
    return state


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise ValueError(f"Only arrays and JSON values can be stored, not a {type(value).__name__}.")
