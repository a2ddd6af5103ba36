"""A problem whose objective is an external program."""

import hashlib
import json
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from problems.command import process, results
from problems.command.fields import ID, Fields
from problems.outputs import EvaluationError, Outputs, read_outputs
from problems.problem import Objective, PathLike, Problem, existing_paths
from problems.signature import Array

_SCRIPTS = (".py", ".sh", ".jl", ".m", ".r", ".pl", ".rb", ".js", ".tcl", ".awk", ".lua", ".jar")
_TEMPLATE_SUFFIXES = (".template", ".tmpl")
_MOST_TEMPLATE_BYTES = 256 * 2**20


class CommandProblem(Problem):
    starts_programs = True

    def __init__(
        self,
        command: str | Sequence[PathLike],
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None,
        *,
        templates: Iterable[PathLike],
        files: Iterable[PathLike],
        input_file: str | None,
        output_file: str | None,
        keep: bool,
        name: str | None,
        derived: Mapping[str, str] | None,
        **unbuilt: Any,
    ) -> None:
        if any(unbuilt.values()):
            raise NotImplementedError(unbuilt)
        super().__init__(
            self._simulate_once, variables, objectives, constraints, files=files, derived=derived
        )
        self._words = _split(command)
        self.name = name or re.sub(r"\W+", "_", Path(self._words[0]).stem)
        self._fields = Fields(self.signature.variables)
        self._support = list(self.files)
        self._templates = [_read_template(path) for path in existing_paths(templates)]
        self._input, self._output = _inside(input_file), _inside(output_file)
        self._keep = keep
        local = self._local_names()
        self._arguments = [_locate(w, local, index == 0) for index, w in enumerate(self._words)]
        self.files += [path for path in self._arguments if isinstance(path, Path)]
        self._check_fields()

    def identity(self) -> dict[str, Any]:
        """Without folders, so that a project may move."""
        words = [Path(word).name if os.path.isabs(word) else word for word in self._words]  # noqa: PTH117
        digests = {
            f"template {name}": "sha256 " + hashlib.sha256(_as_bytes(text)).hexdigest()[:12]
            for name, text in self._templates
        }
        return {"command": shlex.join(words), **digests}

    def open(self, workspace: Path | None = None) -> Objective:
        program = str(self._arguments[0])
        provided = Path(program).parts[0] in self._local_names()
        if not provided and not self._fields.used_in(program) and shutil.which(program) is None:
            cause = "is not executable" if Path(program).exists() else "was not found"
            raise EvaluationError(f"The program {program} {cause}: correct the command.")
        return partial(self._evaluate, workspace, self.signature.decode)

    def _evaluate(self, workspace: Path | None, decode: Any, x: Array, id_: int) -> Outputs:
        if workspace is None:
            folder = Path(tempfile.mkdtemp(prefix=f"{self.name}-{id_}-"))
        else:
            folder = process.folder_of(workspace, id_)
            # An earlier attempt's output must not pass for this one's.
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
        return self._simulate(decode(x), id_, folder)

    def _simulate_once(self, design: dict[str, Any]) -> dict[str, Any]:
        values, extras = self._simulate(design, 0, Path(tempfile.mkdtemp(prefix=f"{self.name}-")))
        return dict(zip(self.signature.measured, values, strict=True)) | (extras or {})

    def _simulate(self, design: dict[str, Any], id_: int, folder: Path) -> Outputs:
        values = design | {ID: id_}
        self._furnish(folder, design, values)
        fill = partial(self._fields.fill, values=values)
        names = self.signature.measured
        try:
            process.run(
                [fill(a) if isinstance(a, str) else str(a) for a in self._arguments], folder
            )
            data = process.read_result(folder / (self._output or process.STDOUT))
            outputs = read_outputs(results.parse(data, names, self._output or "its output"), names)
        except EvaluationError as error:
            raise EvaluationError(f"{error}\n{process.post_mortem(folder)}") from None
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def _furnish(self, folder: Path, design: dict[str, Any], values: dict[str, Any]) -> None:
        for path in self._support:
            if not path.is_dir():
                shutil.copy2(path, folder / path.name)
            elif folder.resolve().is_relative_to(path.resolve()):
                raise EvaluationError(
                    f"The support folder {path} holds the run itself: list the files in it instead."
                )
            else:
                shutil.copytree(path, folder / path.name)
        if self._output is not None:
            (folder / self._output).unlink(missing_ok=True)  # a stale copy among the support files
        for name, text in self._templates:
            (folder / name).write_bytes(_as_bytes(self._fields.fill(text, values)))
            (folder / name).chmod(0o755 if text.startswith("#!") else 0o644)
        if self._input is not None:
            (folder / self._input).parent.mkdir(parents=True, exist_ok=True)
            (folder / self._input).write_text(json.dumps(design, indent=1))

    def _local_names(self) -> list[str]:
        """What every evaluation finds in its folder."""
        names = [path.name for path in self._support] + [name for name, _ in self._templates]
        names += [self._input] if self._input else []
        for name in names:
            if names.count(name) > 1 or name in (process.STDOUT, process.STDERR):
                raise ValueError(f"Two files of an evaluation would be called {name}: rename one.")
        return names

    def _check_fields(self) -> None:
        texts = [*self._words, *(text for _, text in self._templates)]
        used = set().union(*map(self._fields.used_in, texts))
        for name in self.signature.variables:
            if name not in used and self._input is None:
                raise ValueError(
                    f"The variable {name!r} never reaches the program: write {{{name}}} in the "
                    "command or a template, or name a JSON file as the input."
                )
        for text in texts:
            self._fields.fill(text, self.signature.fields(self.signature.lower) | {ID: 0})


def _split(command: str | Sequence[PathLike]) -> list[str]:
    if not isinstance(command, str):
        words = [str(word) for word in command]
    else:
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise ValueError(f"The command cannot be split ({error}): give it as a list.") from None
        if operators := {"|", ">", ">>", "<", "&&", "||", ";", "2>&1"}.intersection(words):
            raise ValueError(
                f"The command holds {operators.pop()}, but no shell runs it: put it in a script."
            )
    if not words or not words[0]:
        raise ValueError("The command is empty: name the program and its arguments.")
    return words


def _locate(word: str, local: Sequence[str], is_program: bool) -> str | Path:
    """The user's own program or script as a Path, since it is run from another folder."""
    path = Path(os.path.abspath(word))  # noqa: PTH100 (a virtual environment is entered by a link)
    provided = not os.path.isabs(word) and os.path.normpath(word).split(os.sep)[0] in local  # noqa: PTH117, PTH206
    if provided or not os.path.isfile(path):  # noqa: PTH113 (a long word is no error)
        return word
    if path.suffix.lower() in _SCRIPTS:
        return path
    if not is_program or ("/" not in word and shutil.which(word)):
        return word
    installed = path.is_relative_to(sys.prefix) or (path.parents[1] / "pyvenv.cfg").exists()
    is_own = not os.path.isabs(word) or path.is_relative_to(Path.cwd())  # noqa: PTH117
    return path if is_own and not installed else str(path)


def _inside(name: str | None) -> str | None:
    if name is not None and (Path(name).is_absolute() or ".." in Path(name).parts or not name):
        raise ValueError(f"{name!r} is not inside an evaluation's folder: give a plain file name.")
    return name and os.fspath(name)


def _read_template(path: Path) -> tuple[str, str]:
    """Its name in an evaluation's folder, and its text. Bytes that are not UTF-8 pass unchanged."""
    if not path.is_file() or path.stat().st_size > _MOST_TEMPLATE_BYTES:
        raise ValueError(
            f"The template {path} must be a file of at most {_MOST_TEMPLATE_BYTES >> 20} MiB: list "
            "folders and large files as support files."
        )
    name = path.stem if path.suffix in _TEMPLATE_SUFFIXES else path.name
    return name, path.read_bytes().decode(errors="surrogateescape")


def _as_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
