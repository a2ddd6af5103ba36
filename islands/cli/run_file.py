"""run.toml: a problem and the settings of `optimize`, with paths relative to the file."""

import contextlib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

import problems
from islands.cli.targets import from_python, names_file
from islands.config import read_config
from problems import Problem
from problems.variables import from_table


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Simulator(_Strict):
    command: list[Any] | str
    templates: list[str] = []
    files: list[str] = []
    input: str | None = None
    output: str | None = None
    keep: bool = False
    stdin: str | None = None
    env: dict[str, Any] | None = None
    results: dict[str, Any] | None = None
    fail_on: list[Any] | str = []
    require: list[Any] | str = []


class _RunFile(_Strict):
    name: str | None = None
    problem: str | None = None
    options: dict[str, Any] = {}
    simulator: _Simulator | None = None
    variables: dict[str, Any] = {}
    objectives: dict[str, Any] = {}
    constraints: dict[str, Any] = {}
    derived: dict[str, Any] = {}

    # These go to `optimize`, which checks them further.
    evaluations: int | None = None
    algorithms: list[Any] | None = None
    archives: list[Any] | None = None
    migration: Any = None
    workers: int | None = None
    resources: dict[str, float] | None = None
    seed: int | None = None
    out: str | None = None
    timeout: float | None = None
    retries: int | None = None
    time_limit: float | None = None
    initial: str | None = None
    resume: bool | None = None
    unique: bool | None = None
    deterministic: bool | None = None
    backend: str | None = None
    address: str | None = None
    progress: bool | None = None
    report: bool | None = None


_PROBLEM_KEYS = {
    "name",
    "problem",
    "options",
    "simulator",
    "variables",
    "objectives",
    "constraints",
    "derived",
}


def read_run_file(path: Path) -> tuple[Problem, dict[str, Any]]:
    content, folder = read_config(path, _RunFile), path.absolute().parent
    settings = content.model_dump(exclude=_PROBLEM_KEYS, exclude_none=True)
    for key in settings.keys() & {"out", "initial"}:
        settings[key] = folder / Path(settings[key]).expanduser()
    try:
        with contextlib.chdir(folder):
            problem = _problem(content)
    except ValueError as error:
        raise ValueError(f"In {path}: {error}{_misplaced(content)}") from None
    problem.name = content.name or problem.name
    return problem, settings


def _problem(content: _RunFile) -> Problem:
    if (content.problem is None) == (content.simulator is None):
        raise ValueError('Say what to optimise with either problem = "…" or a [simulator] table.')
    if content.options and (content.problem is None or names_file(content.problem)):
        raise ValueError("Only built-in problems take [options]: leave them out.")
    if content.simulator is not None:
        variables = {name: from_table(name, spec) for name, spec in content.variables.items()}
        return Problem.from_command(
            variables=variables,
            objectives=content.objectives,
            constraints=content.constraints,
            derived=content.derived,
            **content.simulator.model_dump(),
        )
    assert content.problem is not None
    if content.variables or content.objectives or content.constraints:
        raise ValueError(f"{content.problem} has its own variables and results: leave them out.")
    if names_file(content.problem):
        return from_python(content.problem)
    return problems.get(content.problem, **content.options)


def _misplaced(content: _RunFile) -> str:
    """In TOML, a setting written below a [table] belongs to that table."""
    tables = (content.variables, content.objectives, content.constraints, content.options)
    names = [name for table in tables for name in table if name in _RunFile.model_fields]
    return f" If {names[0]} is a setting, move it above the first [table]." if names else ""
