"""Runs a simulator once, with its output in files."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from problems.outputs import EvaluationError, text

STDOUT, STDERR = "stdout.txt", "stderr.txt"
MOST_RESULT_BYTES = 64 * 2**20
_TAIL_BYTES = 3000


def run(arguments: Sequence[str], folder: Path) -> None:
    with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )
        except OSError as error:
            raise EvaluationError(f"Cannot start {arguments[0]}: {error.strerror}.") from None
    try:
        code = process.wait()
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)  # whatever it left in the background
    if code:
        how = f"exited with code {code}" if code > 0 else f"died: {signal.strsignal(-code)}"
        raise EvaluationError(f"The program {how}.")


def read_result(file: Path) -> bytes:
    if not file.is_file():
        raise EvaluationError(f"The program gave no result: it wrote no {file.name}.")
    if file.stat().st_size > MOST_RESULT_BYTES:
        raise EvaluationError(
            f"{file.name} is larger than {MOST_RESULT_BYTES >> 20} MiB: have the program write its "
            "results to a small file, and name that as the output."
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
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            return file.read().decode(errors="replace").strip()
    except OSError:
        return ""
