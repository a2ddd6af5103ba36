"""The steps of a command, and the environment that they run in, from what the user wrote."""

import hashlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from problems.command.process import inside
from problems.spelling import require_known
from problems.variables import is_number

_SCRIPTS = (".py", ".sh", ".jl", ".m", ".r", ".pl", ".rb", ".js", ".tcl", ".awk", ".lua", ".jar")
_KEYS = ("command", "stdin", "exit_codes")
_INSTEAD_OF = {
    "<": "name the file as `stdin`",
    **dict.fromkeys(("&&", ";"), "give a list of steps"),
    **dict.fromkeys(("|", ">", ">>", "||", "2>&1"), "use steps, or put it in a script"),
}
#: Variables that say where and as whom a program runs, and not what it computes.
CIRCUMSTANCES = re.compile(
    r"LICEN[CS]E|(?:^|_)(?:LIC|KEY|PASS|AUTH|THREADS|DISPLAY|PROXY|TMPDIR|PATH)(?:_|$)|TOKEN|SECRET"
    r"|PASSWORD|CREDENTIAL|VISIBLE_DEVICES",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Step:
    """One program with its arguments, and the file of the evaluation's folder that it reads."""

    words: Sequence[str]
    stdin: str | None = None
    #: The codes with which it ends when it has worked.
    exit_codes: Sequence[int] = (0,)

    def describe(self) -> str:
        """Return the step as text, without folders, so that a project may move."""
        words = [Path(word).name if Path(word).is_absolute() else word for word in self.words]
        return as_typed(words, self.stdin)

    def located(self, local: Sequence[str]) -> list[str | Path]:
        """The words, with the user's own program or script as a Path unless it is in `local`."""
        return [_locate(word, local, index == 0) for index, word in enumerate(self.words)]


def as_typed(words: Sequence[str], stdin: str | None) -> str:
    """A step as one would type it into a shell."""
    return shlex.join(words) + (f" < {shlex.quote(stdin)}" if stdin else "")


def read_steps(command: Any, stdin: object, exit_codes: object) -> list[Step]:
    """Return the steps of a command as the user wrote it.

    A command is one step, or a list of them in which at least one is a list or a table.
    """
    is_several = isinstance(command, list | tuple) and any(
        isinstance(part, list | tuple | Mapping) for part in command
    )
    steps = [_step(part, exit_codes) for part in (command if is_several else [command])]
    if stdin is not None:
        if steps[-1].stdin is not None:
            raise ValueError("The last step has a stdin of its own: leave one of the two out.")
        steps[-1] = replace(steps[-1], stdin=inside("stdin", stdin))
    return steps


def _step(spec: Any, exit_codes: object) -> Step:
    table = spec if isinstance(spec, Mapping) else {"command": spec}
    require_known("key of a step", table, _KEYS)
    stdin, codes = table.get("stdin"), table.get("exit_codes", exit_codes)
    listed = list(codes) if isinstance(codes, list | tuple | set | range) else []
    if not listed or not all(is_number(code) and code in range(256) for code in listed):
        raise ValueError(f"exit_codes must list numbers from 0 to 255, as [0, 1], not {codes!r}.")
    stdin = None if stdin is None else inside("stdin", stdin)
    return Step(_words(table.get("command", "")), stdin, sorted(map(int, listed)))


def _words(command: Any) -> list[str]:
    if isinstance(command, str):
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise ValueError(f"The command cannot be split ({error}): give it as a list.") from None
        if operator := next((word for word in words if word in _INSTEAD_OF), None):
            raise ValueError(
                f"The command holds {operator}, but no shell runs it: {_INSTEAD_OF[operator]}."
            )
    elif isinstance(command, os.PathLike):
        words = [os.fspath(command)]
    else:
        parts = list(command) if hasattr(command, "__iter__") else [[]]
        if any(isinstance(part, list | tuple | Mapping) for part in parts):
            raise ValueError(f"{command!r} is not a command: list the program and its arguments.")
        words = [str(part) for part in parts]
    if not words or not words[0]:
        raise ValueError("The command is empty: name the program and its arguments.")
    return words


def is_provided(word: str, local: Sequence[str]) -> bool:
    """Whether the word names one of the `local` files and folders, or something within one."""
    return any(map(Path(os.path.normpath(word)).is_relative_to, local))


def _locate(word: str, local: Sequence[str], is_program: bool) -> str | Path:
    """The user's own program or script as a Path, since it is run from another folder."""
    path = Path(os.path.abspath(word))  # noqa: PTH100 (a virtual environment is entered by a link)
    if is_provided(word, local) or not os.path.isfile(path):  # noqa: PTH113 (a long word is no error)
        return word
    if path.suffix.lower() in _SCRIPTS:
        return path
    if not is_program or ("/" not in word and shutil.which(word)):
        return word
    installed = path.is_relative_to(sys.prefix) or (path.parents[1] / "pyvenv.cfg").exists()
    is_own = not os.path.isabs(word) or path.is_relative_to(Path.cwd())  # noqa: PTH117
    return path if is_own and not installed else str(path)


def read_environment(env: object) -> dict[str, str]:
    """The variables as texts. No message shows a value, which may be a secret."""
    if not isinstance(env, Mapping | None):
        raise ValueError('Give env by name, as in {"OMP_NUM_THREADS": "4"}.')
    for name, value in (env or {}).items():
        if not isinstance(name, str) or not re.fullmatch(r"[^=\0]+", name):
            shown = str(name).partition("=")[0]
            raise ValueError(f"The name {shown!r} in env must be a text without = in it.")
        if not (isinstance(value, str | os.PathLike) or is_number(value)) or "\0" in str(value):
            raise ValueError(f"The value of {name} in env must be a text or a number.")
    return {name: str(value) for name, value in (env or {}).items()}


def describe_environment(env: Mapping[str, str]) -> dict[str, str]:
    """What must stay the same on resuming."""
    return dict(checksum(n, value) for n, value in env.items() if not CIRCUMSTANCES.search(n))


def checksum(name: str, value: str) -> tuple[str, str]:
    """Words for an environment variable, and a checksum too short to give a secret away."""
    digest = hashlib.sha256(os.fsencode(f"{name}={value}")).hexdigest()
    return f"environment variable {name}", f"checksum {digest[:6]}"
