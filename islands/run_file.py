"""run.toml: a problem and the settings of `optimize`, with paths relative to the file."""

import contextlib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, create_model

import problems
from islands.config import read_config
from islands.settings import declared
from islands.user_files import from_python, names_file
from problems import Problem
from problems.variables import from_table


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Simulator(_Strict):
    command: list[Any] | str
    templates: list[str] = []
    files: list[str] = []
    links: list[str] = []
    exit_codes: Any = [0]
    input: str | None = None
    output: str | None = None
    keep: bool | str = False
    stdin: str | None = None
    env: dict[str, Any] | None = None
    results: dict[str, Any] | None = None
    fail_on: list[Any] | str = []
    require: list[Any] | str = []


class _Description(_Strict):
    name: str | None = None
    problem: str | None = None
    options: dict[str, Any] = {}
    simulator: _Simulator | None = None
    variables: dict[str, Any] = {}
    objectives: dict[str, Any] = {}
    constraints: dict[str, Any] = {}
    derived: dict[str, Any] = {}
    noisy: bool = False
    reliability: float | None = None
    constants: dict[str, Any] = {}
    cases: dict[str, Any] = {}
    combine: dict[str, Any] = {}
    scatter: dict[str, Any] = {}
    fidelities: list[Any] = []
    units: dict[str, Any] = {}


_CONDITIONS = [
    "noisy",
    "reliability",
    "constants",
    "cases",
    "combine",
    "scatter",
    "fidelities",
    "units",
]


#: The settings go to `optimize`, which checks them further.
_SETTINGS: dict[str, Any] = {
    name: (declaration.kind | None, None)
    for name, declaration in declared().items()
    if declaration.kind is not None
}
_RunFile = create_model("_RunFile", __base__=_Description, **_SETTINGS)


def read_run_file(path: Path, with_rules: bool = True) -> tuple[Problem, dict[str, Any]]:
    """The problem that a run file describes, and the settings that it states."""
    content, folder = read_config(path, _RunFile), path.absolute().parent
    if content.simulator is not None and not with_rules:  # they may be unfinished
        content.simulator.results = None
    settings = content.model_dump(include=set(_SETTINGS), exclude_none=True)
    for key in settings.keys() & {"out", "initial"}:
        settings[key] = folder / Path(settings[key]).expanduser()
    try:
        with contextlib.chdir(folder):
            problem = _problem(content, folder.name if path.stem == "run" else path.stem)
    except ValueError as error:
        raise ValueError(f"In {path}: {error}{_misplaced(content)}") from None
    problem.name = content.name or problem.name
    return problem, settings


def _problem(content: _Description, name: str) -> Problem:
    is_described = content.variables or content.objectives or content.constraints or content.derived
    if content.problem is not None and content.simulator is not None:
        raise ValueError('Give either problem = "…" or a [simulator] table, and not both.')
    if content.options and (content.problem is None or names_file(content.problem)):
        raise ValueError("Only built-in problems take [options]: leave them out.")
    if content.problem is not None:
        for key in (key for key in _CONDITIONS if getattr(content, key)):
            raise ValueError(f"State {key} where {content.problem} is made.")
        if is_described:
            raise ValueError(
                f"{content.problem} has its own variables and results: leave them out."
            )
        if names_file(content.problem):
            return from_python(content.problem)
        return problems.get(content.problem, **content.options)
    if not is_described and content.simulator is None:
        raise ValueError(
            'Say what to optimise, with problem = "…" or [variables] and [objectives].'
        )
    description: dict[str, Any] = {
        "variables": {key: from_table(key, spec) for key, spec in content.variables.items()},
        "objectives": content.objectives,
        "constraints": content.constraints,
        "derived": content.derived,
        **{key: getattr(content, key) for key in _CONDITIONS},
    }
    if content.simulator is None:  # for ask and tell
        return Problem(None, **description, name=name)
    return Problem.from_command(**description, **content.simulator.model_dump())


def _misplaced(content: _Description) -> str:
    """In TOML, a setting written below a [table] belongs to that table."""
    tables = [table for _, table in content if isinstance(table, dict)]
    names = [name for table in tables for name in table if name in _RunFile.model_fields]
    return f" If {names[0]} is a setting, move it above the first [table]." if names else ""
