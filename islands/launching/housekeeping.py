"""Taking a folder for a new run, and telling the user how to come back to it."""

import errno
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from islands.driver.job import Job
from islands.errors import RunError
from islands.launching.initial import save_initial
from islands.runs.folder import RunFolder
from islands.runs.manifest import Manifest

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def require_vacant(folder: RunFolder | None) -> None:
    if folder is not None and not folder.is_vacant:
        remedy = "resume it, or name a new folder" if folder.holds_run else "name a new folder"
        raise ValueError(f"{folder.path} already exists and is never overwritten: {remedy}.")


@contextmanager
def claimed(folder: RunFolder, job: Job) -> Iterator[None]:
    """A run that fails before its first result leaves nothing in the way of another try."""
    with folder.locked():
        require_vacant(folder)  # another driver may have been quicker
        try:
            save_initial(folder.initial_file, job.initial)
            yield
        except BaseException:
            if folder.is_blank:
                folder.clear()
            raise


@contextmanager
def full_disk_explained(folder: RunFolder, how_to_resume: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        hint = "" if folder.is_blank else f" Nothing recorded is lost. {how_to_resume}"
        raise RunError(
            f"There is no room to write to {folder.path} ({error.strerror}): make some.{hint}"
        ) from error


def resume_hint(manifest: Manifest, folder: RunFolder, flags: Mapping[str, object]) -> str:
    """`flags` are the settings that a run does not remember."""
    stated = [str(word) for flag, value in flags.items() if value for word in (flag, value)]
    command = shlex.join(["islands", "resume", str(folder.path), *stated])
    if manifest.source is None:
        return (
            f"To go on, call optimize again with out={str(folder.path)!r} and resume=True, or: "
            f"{command} --problem FILE.py:NAME"
        )
    return f"To go on: {command}"
