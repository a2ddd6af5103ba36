"""A run's own folder on a node, which is removed once no actor there uses it.

Every actor holds a shared lock in it for life. The one that makes the folder also starts this file
as a script, which waits for the exclusive lock. So it goes however the actors end.

    python node_folder.py FOLDER
"""

import contextlib
import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

_LOCK = ".users"
_GRACE = 1.0  # seconds in which the simulators of killed actors are ended


@cache
def node_folder(token: str) -> Path:
    """The folder of the run with this token, which lasts at least as long as this process."""
    folder = private_folder() / f"run-{token}"
    while True:
        try:
            folder.mkdir()
            is_new = True
        except FileExistsError:
            is_new = False
        with contextlib.suppress(FileNotFoundError):
            lock = os.open(folder / _LOCK, os.O_CREAT | os.O_RDWR)
            fcntl.flock(lock, fcntl.LOCK_SH)
            if os.fstat(lock).st_nlink:  # or else it was removed while we waited
                break
            os.close(lock)
    if is_new:
        subprocess.run([sys.executable, "-I", "-S", __file__, folder], check=False)
    return folder


def private_folder() -> Path:
    """This user's folder for all runs on this node."""
    folder = Path(tempfile.gettempdir(), f"islands-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(f"{folder} belongs to another user: set TMPDIR to one of your own.")
    return folder


def _remove_when_unused(folder: Path, waits: bool) -> None:
    with contextlib.suppress(OSError), (folder / _LOCK).open("r+b") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
        time.sleep(_GRACE)
        # One step frees the name, so that a new actor never finds half a folder.
        gone = folder.rename(folder.with_name(f"removed-{os.getpid()}-{folder.name}"))
        shutil.rmtree(gone, ignore_errors=True)


def main(folder: Path) -> None:
    """Detach from the actor, and remove the folder once it is unused, with any stale ones."""
    if os.fork():  # Ray kills an exiting actor's own children and its process group
        os._exit(0)
    os.setsid()
    os.chdir("/")
    for other in set(folder.parent.glob("run-*")) - {folder}:  # left when a node was switched off
        with contextlib.suppress(OSError):
            if time.time() - other.stat().st_mtime > 60:
                _remove_when_unused(other, waits=False)
    _remove_when_unused(folder, waits=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
