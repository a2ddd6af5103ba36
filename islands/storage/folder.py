"""A run's folder: where its files are, and who may write them."""

import fcntl
import itertools
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from islands.storage import owner
from islands.storage.files import replacing
from islands.storage.manifest import Manifest
from islands.storage.snapshot import Snapshot
from islands.storage.status import Status
from islands.storage.trace import Trace, files_in
from problems.evaluations import of_evaluations

_LOCK_PATIENCE = 0.5  # seconds; a reader holds the lock for an instant to see if the run is live


class RunFolder:
    """The paths of a run's files, and the means to read and to lock them."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.manifest_file = self.path / "run.json"
        self.status_file = self.path / "status.json"
        self.initial_file = self.path / "initial.npz"
        self.pending_file = self.path / "pending.json"
        self.doubts_file = self.path / "warnings.json"
        self.snapshot_file = self.path / "snapshots" / "latest.npz"
        self.report_file = self.path / "report.html"
        self.inputs = self.path / "inputs"
        self.templates = self.inputs / "templates"
        self.verifications = self.path / "verifications"
        self.heartbeat_file = self.path / "report-heartbeat.js"
        self._lock_file = self.path / ".lock"
        self._queue_file = self.path / ".queue"

    @classmethod
    def new(cls, name: str) -> Self:
        """A folder of its own under runs/, even if another run starts in the same second."""
        stem = folder_name(name) + time.strftime("-%Y%m%d-%H%M%S")
        for number in itertools.count(1):
            path = Path("runs", stem if number == 1 else f"{stem}-{number}")
            try:
                path.mkdir(parents=True)
            except FileExistsError:
                if path.exists():
                    continue
                raise
            break
        return cls(path)

    @property
    def holds_run(self) -> bool:
        return self.manifest_file.exists()

    @property
    def is_vacant(self) -> bool:
        """Whether it is absent, empty, or left by a driver that died before it wrote run.json."""
        if not self.path.is_dir():
            return not self.path.exists()
        names = {entry.name for entry in self.path.iterdir()} - {self._queue_file.name}
        if self._lock_file.name in names:
            ours = (self._lock_file, self.initial_file, self.manifest_file)
            drafts = (owner.NAME, *(f".{file.name}." for file in ours))
            names = {name for name in names if not name.startswith(drafts)}
            names -= {self._lock_file.name, self.initial_file.name}
        return not names

    @property
    def is_being_opened(self) -> bool:
        """Whether a call of ask or tell has been here, and may be writing its first files now."""
        return self._queue_file.exists()

    @property
    def is_blank(self) -> bool:
        """Whether nothing has been recorded."""
        return not any(self.path.glob("trace/*")) and not self.pending_file.exists()

    def clear(self) -> None:
        """Remove what a driver writes before its first result, and the folder if that is all."""
        owner.confirm(self.path)
        for name in ("trace", "snapshots", "evaluations", self.inputs.name):
            shutil.rmtree(self.path / name, ignore_errors=True)
        files = (self.manifest_file, self.status_file, self.initial_file, self._lock_file)
        for file in (*files, self.doubts_file, self.path / "output.log"):
            file.unlink(missing_ok=True)
        owner.give_up(self.path)
        with suppress(OSError):
            self.path.rmdir()

    def manifest(self) -> Manifest:
        if not self.holds_run:
            raise ValueError(f"{self.path} has no run.json: give the folder of a run.")
        return Manifest.read(self.manifest_file)

    def trace(self, manifest: Manifest) -> Trace:
        return Trace(self.path / "trace", of_evaluations(manifest.signature), manifest.islands)

    def snapshot(self) -> Snapshot | None:
        return Snapshot.read(self.snapshot_file)

    def status(self, manifest: Manifest) -> Status:
        def read() -> Status:
            return Status.read(self.status_file) or Status("running", manifest.settings.evaluations)

        status = read()
        if status.state == "running" and not self._has_driver():
            status = read()  # the driver may have finished just now
            if status.state == "running":
                status.state = "killed"
        return status

    def locked(self) -> AbstractContextManager[None]:
        """Be the folder's only writer for the length of a `with` block, or raise RunError.

        It waits for a dead owner on another node to lapse. If this process lapses itself, and
        another takes over, its next write to the folder raises RunError.
        """
        return self._owned(is_call=False)

    @contextmanager
    def locked_in_turn(self) -> Iterator[None]:
        """As `locked`, after waiting for other such calls. A running driver is still refused."""
        self.path.mkdir(parents=True, exist_ok=True)
        with self._queue_file.open("ab") as file:
            with suppress(OSError):  # without locks, the calls wait for each other as owners
                fcntl.flock(file, fcntl.LOCK_EX)
            with self._owned(is_call=True):
                yield

    def version(self) -> tuple[object, ...]:
        """A value that changes whenever anyone records, asks or changes the settings."""
        files = [self.manifest_file, self.pending_file]
        version: list[object] = [file.read_bytes() if file.exists() else None for file in files]
        for path in files_in(self.path / "trace")[-1:]:
            with path.open("rb") as file:  # asked by path, NFS may answer from its cache
                stat = os.fstat(file.fileno())
            version += [path.name, stat.st_ino, stat.st_size, stat.st_mtime_ns]
        return tuple(version)

    @contextmanager
    def _owned(self, is_call: bool) -> Iterator[None]:
        """Take the lock, which is all that earlier releases heed or hold, and become the owner."""
        self.path.mkdir(parents=True, exist_ok=True)
        with self._lock_file.open("ab") as file:
            deadline = time.monotonic() + _LOCK_PATIENCE
            while not _try_lock(file, fcntl.LOCK_EX):
                if time.monotonic() > deadline:
                    raise owner.refusal(self.path, owner.find(self.path))
                time.sleep(0.05)
            with owner.owning(self.path, is_call, self._shut_out):
                yield

    def _shut_out(self) -> None:
        """Take away the files that a lapsed owner has open, in case it wakes up in mid-write."""
        whole = (self.manifest_file, self.status_file, self.pending_file, self.report_file)
        for file in (*whole, self.initial_file, self.snapshot_file):
            for draft in file.parent.glob(f".{file.name}.[0-9]*"):
                draft.unlink(missing_ok=True)
        for draft in (*self.path.glob(".*.partial"), *self.path.glob("trace/.*.arrows.*")):
            draft.unlink(missing_ok=True)
        for path in files_in(self.path / "trace")[-1:]:
            with replacing(path) as copy, path.open("rb") as original:
                shutil.copyfileobj(original, copy)

    def _has_driver(self) -> bool:
        with suppress(OSError), self._lock_file.open("rb") as file:
            if not _try_lock(file, fcntl.LOCK_SH):
                return True
        with suppress(OSError):
            return owner.is_owned(self.path)
        return False


def folder_name(name: str) -> str:
    """A problem's name in a form that any file system and shell takes."""
    return re.sub(r"[^\w-]+", "-", name)[:60]


def _try_lock(file: IO[bytes], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # some cluster file systems have no locks, which must not prevent a run
    return True
