"""Runs one program in an evaluation's folder, with its output in files."""

import contextlib
import errno
import os
import resource
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from problems.outputs import EvaluationError, text

STDOUT, STDERR = "stdout.txt", "stderr.txt"
MOST_RESULT_BYTES = 64 * 2**20
_TAIL_BYTES = 3000
_PROBE = os.urandom(2**16)  # a file system may compress zeros


def run(arguments: Sequence[str], folder: Path, stdin: str | None, env: Mapping[str, str]) -> int:
    """Wait for the program, end whatever it left in the background, and return its exit code."""
    if stdin is not None and not (folder / stdin).is_file():
        raise EvaluationError(f"There is no {stdin} for {arguments[0]} to read.")
    with (
        (folder / (stdin or os.devnull)).open("rb") as source,
        (folder / STDOUT).open("wb") as stdout,
        (folder / STDERR).open("wb") as stderr,
    ):
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                env={**os.environ, "PWD": str(folder), **env},
                stdin=source,
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )
        except OSError as error:
            raise EvaluationError(f"Cannot start {arguments[0]}: {error.strerror}.") from None
    with _room_watched(folder):
        try:
            return process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def _room_watched(folder: Path) -> Iterator[None]:
    """Fail if a program ran out of room, since few check their writes.

    It looks while the program runs too, because one may remove its scratch files before it ends.
    """
    lacks, has_ended = [], threading.Event()

    def probe() -> None:
        try:
            with tempfile.TemporaryFile(dir=folder.parent) as file:
                file.write(_PROBE)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                lacks.append(error.strerror)

    def watch(pause: float) -> None:
        while not has_ended.wait(pause := min(pause * 1.05, 5)):
            probe()

    threading.Thread(target=watch, args=(0.01,), daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
    probe()
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    for file in () if limit == resource.RLIM_INFINITY else folder.rglob("*"):
        if file.lstat().st_size == limit:
            lacks.append(f"{file.name} has reached the limit of `ulimit -f`")
    if (said := str(signal.strsignal(signal.SIGXFSZ))) in tail(folder / STDERR):
        lacks.append(said)  # by a script that has set a limit of its own
    if lacks:
        raise EvaluationError(f"The output may have been cut short ({lacks[0]}): make room.")


def ending(code: int) -> str:
    """Say how a program ended, from its exit code."""
    return f"exited with code {code}" if code >= 0 else f"died: {signal.strsignal(-code)}"


def streams_of(step: int, steps: int) -> tuple[str, str]:
    """Where the standard output and error of a step (from 1) are, once `steps` have run."""
    return (STDOUT, STDERR) if step == steps else (f"stdout-{step}.txt", f"stderr-{step}.txt")


def inside(key: str, name: object) -> str:
    """The value of `key`, which must name a file in an evaluation's folder."""
    path = Path(name) if isinstance(name, str | os.PathLike) else Path()
    if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in str(path):
        raise ValueError(
            f"The {key} {name!r} is not inside an evaluation's folder: give a plain file name."
        )
    return str(path)


def read_result(file: Path) -> bytes:
    """Return a result file's bytes, or fail the evaluation if it is missing or too large."""
    if not file.is_file():
        raise EvaluationError(f"The program gave no result: it wrote no {file.name}.")
    if file.stat().st_size > MOST_RESULT_BYTES:
        raise EvaluationError(
            f"{file.name} is larger than {MOST_RESULT_BYTES >> 20} MiB: have the program write its "
            "results to a small file, and read them from that."
        )
    return file.read_bytes()


def folder_of(workspace: Path, id_: int) -> Path:
    return workspace / "evaluations" / str(id_)


def post_mortem(folder: Path) -> str:
    """The end of the program's error output or, if there is none, of its standard output."""
    return (
        f"{tail(folder / STDERR) or tail(folder / STDOUT)}\nIts files are in {text(folder)}".strip()
    )


def tail(path: Path) -> str:
    """Return the end of a file as text, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            return file.read().decode(errors="replace").strip()
    except OSError:
        return ""
