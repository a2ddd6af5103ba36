"""Gives a run's folder one writer at a time, also where `flock` does not reach other nodes.

The writer owns the folder while `.owner/` holds its file. It brings that file along by renaming a
folder of its own to `.owner`, which succeeds only if that is absent or empty. No two owners' files
have the same name, so whoever removes a dead owner's cannot hit a successor's by mistake.

The file's modification time is the heartbeat. Clocks differ, so an owner that cannot be looked up
among this machine's processes is never taken for dead before its heartbeat is seen to stand still.
"""

import errno
import json
import os
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from islands.errors import RunError
from islands.storage import heartbeat
from problems.printing import printable

#: The name of the folder, and the beginning of every other name that ownership uses.
NAME = ".owner"
#: Seconds without a heartbeat after which an owner counts as dead.
LAPSE = 120.0
#: Seconds for which a writer, and a reader, watch an owner that seems to be gone already.
WRITERS_WATCH, READERS_WATCH = 10.0, 3.0

_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID")
_GONE = (errno.ENOENT, errno.ESTALE)
_PAUSE = 0.02  # seconds

#: The owner files that this process has put in place, and not given up.
_held: set[Path] = set()


@dataclass
class Owner:
    """What an owner's file says, and its latest heartbeat."""

    file: Path
    beat: float
    host: str = ""
    pid: int = 0
    job: str = ""
    #: Equal for processes that can look each other up, which a host's name does not show.
    machine: str = ""
    started: float | None = None
    #: Whether it is a call of ask or tell, and so will soon be done.
    is_call: bool = False
    #: Whether the file seems to be a copy, or damaged, so that nobody beats in it.
    is_stray: bool = True

    def __str__(self) -> str:
        job = f", job {self.job}" if self.job else ""
        return printable(f"process {self.pid} on {self.host}{job}")

    @property
    def is_dead(self) -> bool:
        """Whether it is certain, as it can be only on the owner's machine, that it is gone."""
        if self.started is None or (self.host, self.machine) != (socket.gethostname(), _machine()):
            return False
        return self.is_stray or _started(self.pid) != self.started

    def seconds_left(self, now: float) -> float:
        """How long it has until it lapses, if the clocks are to be believed."""
        age = now - self.beat
        was_rebooted = self.host == socket.gethostname() and age > time.time() - psutil.boot_time()
        return 0.0 if self.is_stray or was_rebooted else min(max(LAPSE - age, 0.0), LAPSE)


def find(folder: Path) -> Owner | None:
    """Read the folder's owner, if it has one."""
    try:
        # NFS answers from its cache about anything that has not just been opened.
        os.close(os.open(folder, os.O_RDONLY))
        if (path := next((folder / NAME).iterdir(), None)) is None:
            return None
        with path.open("rb") as file:
            stat, text = os.fstat(file.fileno()), file.read()
    except OSError as error:
        if error.errno in _GONE:
            return None
        raise
    try:
        content = json.loads(text)
        is_copy = content.pop("inode") != stat.st_ino
        return Owner(path, stat.st_mtime, **content, is_stray=is_copy)
    except (ValueError, KeyError, TypeError, AttributeError):
        return Owner(path, stat.st_mtime)


def is_owned(folder: Path) -> bool:
    """Whether the folder has an owner that counts as alive. This writes nothing."""
    owner = find(folder)
    if owner is None or owner.is_dead:
        return False
    now = time.time()
    if owner.seconds_left(now) and owner.beat < now + READERS_WATCH:
        return True
    deadline = time.monotonic() + READERS_WATCH
    while time.monotonic() < deadline:
        time.sleep(_PAUSE)
        if (later := find(folder)) != owner:
            return later is not None
    return False


def refusal(folder: Path, owner: Owner | None) -> RunError:
    """The error for a writer that finds the folder in use."""
    who = lapse = ""
    if owner is not None and not owner.is_stray and not owner.is_dead:
        who = f" ({owner})"
        lapse = f" If it dies, its hold on the folder lapses within {LAPSE:g} s."
    return RunError(
        f"Another driver is already running in {folder}{who}: stop it first, or watch it with "
        f"`islands status`.{lapse}"
    )


@contextmanager
def owning(folder: Path, is_call: bool, shut_out: Callable[[], None]) -> Iterator[None]:
    """Own the folder for the length of a `with` block. Calls wait for each other.

    `shut_out` is called first if an earlier owner has lapsed, and so may yet wake up.
    """
    file, lapsed = folder / NAME / secrets.token_hex(8), folder / f"{NAME}.lapsed"
    try:
        while not _claim(file, is_call):
            _wait_for_vacancy(folder, is_call, lapsed)
        _held.add(file)
        with heartbeat.beating(file, with_process=not is_call):
            if lapsed.exists():
                shut_out()
                lapsed.unlink()
            yield
        confirm(folder)
    except OSError:
        confirm(folder)  # a successor takes files away from under the writer
        raise
    finally:
        _release(file)


def confirm(path: Path) -> None:
    """Before a write to `path`, raise RunError if this process has lost the folder that has it."""
    for file in _held_around(path):
        try:
            os.close(os.open(file, os.O_RDONLY))
        except OSError as error:
            if error.errno not in _GONE:
                raise
            folder = file.parents[1]
            successor = find(folder) or "another process"
            raise RunError(
                f"This process no longer owns {folder}, and writes nothing more to it: {successor} "
                f"took over while it was suspended or cut off, or else {NAME} was removed. See "
                "`islands status` for the run's state."
            ) from None


def give_up(folder: Path) -> None:
    """End this process's ownership before its `with` block does."""
    for file in _held_around(folder):
        if file.parents[1] == folder:
            _release(file)


def _held_around(path: Path) -> list[Path]:
    return [file for file in tuple(_held) if path.parts[: len(file.parts) - 2] == file.parts[:-2]]


def _claim(file: Path, is_call: bool) -> bool:
    """Try once to put the file in place."""
    draft = file.parent.with_name(f"{NAME}.{file.name}")
    draft.mkdir()
    try:
        with (draft / file.name).open("x") as stream:
            content = {
                "host": socket.gethostname(),
                "pid": os.getpid(),
                "job": next(filter(None, map(os.environ.get, _JOB_VARIABLES)), ""),
                "machine": _machine(),
                "started": _own_start(os.getpid()),
                "is_call": is_call,
                "inode": os.fstat(stream.fileno()).st_ino,
            }
            stream.write(json.dumps(content))
        draft.rename(file.parent)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOENT):
            raise
        return file.exists()  # NFS reports a failure if it has had to send the request twice
    return True


def _wait_for_vacancy(folder: Path, is_call: bool, lapsed: Path) -> None:
    """Wait until the owner has left, or remove it once it is dead. Refuse a live one."""
    seen, deadline, notice_at = None, 0.0, 0.0
    while (owner := find(folder)) is not None:
        now = time.monotonic()
        if owner.is_dead:
            owner.file.unlink(missing_ok=True)
        elif owner != seen:
            if seen is not None and seen.file == owner.file and not (is_call and owner.is_call):
                raise refusal(folder, owner)
            seen, notice_at = owner, now + READERS_WATCH
            deadline = now + max(owner.seconds_left(_now_in(folder)), WRITERS_WATCH)
        elif now > deadline:
            with suppress(FileNotFoundError):  # another contender was quicker
                owner.file.rename(lapsed)
        elif now > notice_at and not owner.is_stray:
            notice_at = float("inf")
            print(
                f"The owner of {printable(str(folder))} ({owner}) shows no sign of life. Waiting "
                f"{deadline - now:.0f} s for its hold on the folder to lapse.",
                file=sys.stderr,
            )
        time.sleep(_PAUSE)
    with suppress(OSError):  # not every file system renames onto an empty folder
        (folder / NAME).rmdir()


def _release(file: Path) -> None:
    _held.discard(file)
    with suppress(OSError):  # what cannot be removed lapses
        file.unlink()
        file.parent.rmdir()


def _now_in(folder: Path) -> float:
    """The time by the clock that stamps the folder's files, which on NFS is the server's."""
    with suppress(OSError):
        os.utime(folder)
        return folder.stat().st_mtime
    return time.time()


@cache
def _machine() -> str:
    """The user, and on Linux the kernel's boot and the container's range of process ids."""
    parts = [str(os.getuid())]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _started(pid: int) -> float | None:
    """When a live process began, counted from the boot, since the clock may have been set."""
    with suppress(psutil.Error):
        boot, process = psutil.boot_time(), psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(float(process.create_time() - boot), 2)
    return None


_own_start = cache(_started)
