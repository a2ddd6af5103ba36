"""The settings of a run. Each is declared once, for `optimize`, run.toml, the flags and run.json.

`islands --help` reads this module, so it imports numpy and the algorithms only to check a value.
"""

import math
import numbers
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal

BACKENDS = ("ray", "inline")
TOPOLOGIES = ("archive", "ring", "none")
MOST_ISLANDS, MOST_WORKERS = 1_000, 100_000

_LONGEST_TURN = 5000  # evaluations in one call to an island, so that a run stops promptly


@dataclass(frozen=True)
class Migration:
    """How designs move between islands.

    Each island receives `size` designs after every `interval` evaluations per island. They come
    from the shared archive, or in a "ring" from the island before it. An interval or size of None
    is chosen to fit the budget.
    """

    topology: str = "archive"
    interval: int | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        _one_of("migration", self.topology, TOPOLOGIES)
        for name in ("interval", "size"):
            if getattr(self, name) is not None:
                whole_number(f"The migration {name}", getattr(self, name), 1)


def whole_number(name: str, value: Any, least: int = 0, most: int = 2**63 - 1) -> int:
    """Return `value` as an int within the limits, or raise a ValueError that names the setting."""
    if not _is_number(value) or not least <= value or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def _positive(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _boolean(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _one_of(name: str, value: Any, valid: tuple[str, ...]) -> str:
    if value not in valid:
        from problems.spelling import unknown

        raise ValueError(unknown(name, value, valid))
    return str(value)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be a function of one argument, not {value!r}.")
    return value


def _components(name: str, entries: Any) -> list[Any]:
    """Algorithms or archivers, from names, objects, or dicts of a "name" and options."""
    from islands.algorithms import ALGORITHMS, Algorithm
    from islands.archives import ARCHIVERS, Archiver

    registry, base = (ALGORITHMS, Algorithm) if name == "algorithms" else (ARCHIVERS, Archiver)

    def build(entry: Any) -> Any:
        if isinstance(entry, base):
            return entry
        options = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
        if not isinstance(options.get("name"), str):
            raise ValueError(
                f"{entry!r} is not an {registry.kind}: give a name, a dict with a name, or an "
                f"instance of a subclass of {base.__name__}."
            )
        return registry.create(options.pop("name"), **options)

    if not isinstance(entries, list | tuple):
        entries = [entries]
    if not 1 <= len(entries) <= MOST_ISLANDS:
        raise ValueError(f"List 1 to {MOST_ISLANDS:,} {registry.kind}s, not {len(entries):,}.")
    return list(map(build, entries))


def _migration(name: str, value: Any) -> Migration:
    if isinstance(value, Mapping):
        from islands.registry import Registry

        return Registry("setting", {name: Migration}).create(name, **value)
    return value if isinstance(value, Migration) else Migration(value)


def _resources(name: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"Give {name} by name, as in {{'CPU': 4, 'GPU': 1}}, not {value!r}.")
    resources = {}
    for key, amount in value.items():
        if str(key).upper().removesuffix("S") in ("CPU", "GPU"):
            _one_of("resource", key, ("CPU", "GPU"))
        free = key == "CPU" and amount == 0
        resources[str(key)] = 0.0 if free else _positive(f"The resource {key}", amount)
    if (gpus := resources.get("GPU", 0)) > 1 and gpus % 1:
        raise ValueError(f"An evaluator needs a share of one GPU, or whole ones, not {gpus:g}.")
    return resources


def _environment(name: str, value: Any) -> dict[str, str | None]:
    """From a mapping, or from texts that are NAME or NAME=VALUE."""
    if not isinstance(value, Mapping):
        entries = [value] if isinstance(value, str) else value
        if not isinstance(entries, list | tuple):
            raise ValueError(f"Give {name} as a list of names or as a dict, not as {value!r}.")
        parts = (str(entry).partition("=") for entry in entries)
        value = {key: text if equals else None for key, equals, text in parts}
    for key, text in value.items():
        if not (isinstance(key, str) and key and isinstance(text, str | None)) or "=" in key:
            raise ValueError(
                f"In {name}, a name and its value are texts, not {key!r} and {text!r}."
            )
    return dict(value)


@dataclass(frozen=True)
class Declaration:
    """What the interfaces need to know about one setting."""

    help: str
    #: Its type in a run file, which also decides the form of its flag; None if only Python has it.
    kind: Any
    #: Given the name and a value, returns the value to use or raises ValueError.
    check: Callable[[str, Any], Any] = lambda _name, value: value
    #: run.json holds those that are "fixed" or "changeable". The others last for one call.
    on_resume: Literal["fixed", "changeable", "forgotten"] = "forgotten"
    #: Whether it concerns the search and not the evaluating, so that ask and tell take it too.
    search: bool = False
    #: The flag, and what its value is called in the help.
    flag: str | None = None


def _setting(default: Any, *arguments: Any, **keywords: Any) -> Any:
    declared = {"declaration": Declaration(*arguments, **keywords)}
    return field(default_factory=lambda: default, metadata=declared)


@dataclass
class Settings:
    """The settings of a run, complete. Algorithms and archives are described as JSON values."""

    evaluations: int = _setting(
        0,
        "The budget in all, failures included. By default 1,000, or 20,000 for a built-in problem.",
        int,
        partial(whole_number, least=1),
        "changeable",
        search=True,
        flag="--evaluations N",
    )
    #: Each as {"name": …, "options": {…}}, with "class" if it is not a built-in one.
    algorithms: list[dict[str, Any]] = _setting(
        (),
        "One island for each algorithm named. By default, those that fit the budget.",
        list[Any],
        _components,
        "fixed",
        search=True,
        flag="--algorithm NAME",
    )
    archives: list[dict[str, Any]] = _setting(
        (),
        "The archivers that every result is offered to. By default hd.",
        list[Any],
        _components,
        "fixed",
        search=True,
        flag="--archive NAME",
    )
    migration: dict[str, Any] = _setting(
        None,
        "Where migrants come from: archive (the default for several islands), ring or none.",
        Any,
        _migration,
        "fixed",
        search=True,
        flag="--migration archive|ring|none",
    )
    seed: int = _setting(
        0,
        "By default a random one, which the run records.",
        int,
        partial(whole_number, most=2**128),
        "fixed",
        search=True,
        flag="--seed N",
    )
    unique: bool = _setting(
        True,
        "False lets a design be evaluated again. For averages, make the problem noisy instead.",
        bool,
        _boolean,
        "fixed",
        search=True,
    )
    initial: Any = _setting(
        None,
        "Earlier designs, with or without results: a file, a run or a table.",
        str,
        search=True,
        flag="--initial TABLE",
    )
    assume: dict[str, Any] | None = _setting(
        None,
        "The value that a new variable or constant had in the earlier designs of `initial`.",
        dict[str, Any],
        search=True,
        flag="--assume NAME=VALUE",
    )
    #: In a run's settings it holds JSON values, and the design has the id 0.
    baseline: dict[str, Any] | None = _setting(
        None,
        "Today's design, as a value for each variable. It is evaluated first, and gains are stated "
        "against it.",
        dict[str, Any],
        on_resume="fixed",
        search=True,
        flag="--baseline NAME=VALUE",
    )
    out: Any = _setting(
        None,
        "The run's folder. By default one under runs/.",
        str,
        search=True,
        flag="--out DIR",
    )
    resume: bool = _setting(
        False,
        "Continue or extend the run in that folder, or begin it if there is none yet.",
        bool,
        flag="--resume",
    )
    deterministic: bool = _setting(
        False,
        "Make the run depend on the seed alone, and not on timing.",
        bool,
        _boolean,
        "fixed",
        flag="--deterministic",
    )
    workers: int | None = _setting(
        None,
        "Evaluations at a time. By default as many as the machine or cluster has room for.",
        int,
        partial(whole_number, least=1, most=MOST_WORKERS),
        "changeable",
        flag="--workers N",
    )
    resources: Mapping[str, float] = _setting(
        {},
        "What each evaluator needs from Ray, such as CPU=4 or GPU=1.",
        dict[str, float],
        _resources,
        "changeable",
        flag="--resource NAME=N",
    )
    env: Mapping[str, str | None] = _setting(
        {},
        "Environment variables for the evaluators. A name without a value passes on the driver's, "
        "which is not stored.",
        list[str] | dict[str, str],
        _environment,
        "changeable",
        flag="--env NAME[=VALUE]",
    )
    timeout: float | None = _setting(
        None,
        "Seconds after which an attempt is stopped. By default there is no limit.",
        float,
        _positive,
        "changeable",
        flag="--timeout S",
    )
    retries: int = _setting(
        0,
        "Further attempts after a failure or timeout. By default 0.",
        int,
        whole_number,
        "changeable",
        flag="--retries N",
    )
    patience: float | None = _setting(
        None,
        "Seconds to wait for the end of an outage, by default the longer of two minutes and ten "
        "typical evaluations; and for a first evaluator, by default half an hour.",
        float,
        _positive,
        "changeable",
        flag="--patience S",
    )
    retry_failed: bool = _setting(
        False,
        "On resuming, evaluate the failed designs again, at no cost to the budget.",
        bool,
        _boolean,
        flag="--retry-failed",
    )
    results_hold: bool = _setting(
        False,
        "Keep the results of a resumed or initial run although the simulator or its files have "
        "changed, since the change cannot alter them.",
        bool,
        _boolean,
        search=True,
        flag="--results-hold",
    )
    time_limit: float | None = _setting(
        None,
        "Seconds after which the run stops, ready to be resumed.",
        float,
        _positive,
        flag="--time-limit S",
    )
    callback: Callable[[Any], Any] | None = _setting(
        None,
        "Called with the progress whenever results have been recorded. If it returns true, the run "
        "stops, ready to be resumed.",
        None,
        _function,
    )
    backend: str = _setting(
        "ray",
        "ray (the default), or inline to run in this process.",
        str,
        partial(_one_of, valid=BACKENDS),
        "changeable",
        flag="--backend ray|inline",
    )
    address: str | None = _setting(
        None,
        "An existing Ray cluster; auto; or slurm, to start one in this SLURM job. By default "
        "the Ray in use, or else a private one.",
        str,
        flag="--address HOST:PORT",
    )
    progress: bool = _setting(True, "Whether to show progress and a summary.", bool)
    report: bool = _setting(True, "Whether to write report.html.", bool)

    #: The budget and workers at the start. The pace of an ordered run follows from them.
    first_evaluations: int = 0
    first_workers: int = 1
    #: How many designs a deterministic run has out for each worker. Runs of format 1 have two.
    lookahead: int = 2
    #: From a snapshot of fewer rows than this, a search would not take the recorded course again.
    replayable_from: int = 0

    def remembered(self) -> dict[str, Any]:
        """What run.json holds."""
        forgotten = declared(on_resume="forgotten")
        return {name: value for name, value in vars(self).items() if name not in forgotten}

    def environment_values(self) -> dict[str, str]:
        """The variables of `env`, with this process's values for those that are only named."""
        for name, text in self.env.items():
            if text is None and name not in os.environ:
                raise ValueError(
                    f"env passes on {name}, which is not set: set it, or give a value."
                )
        return {name: os.environ[name] if text is None else text for name, text in self.env.items()}

    @property
    def is_ordered(self) -> bool:
        """Whether results are acted on in the order of their ids, whenever they arrive."""
        return self.deterministic or self.backend == "inline"

    @property
    def block(self) -> int:
        """How many results an ordered run acts on at once."""
        return min(max(self.first_evaluations // 1000, 1), 200)

    @property
    def window(self) -> int:
        """How many designs an ordered run has out."""
        if self.deterministic:
            return max(self.lookahead * self.first_workers, 2 * self.block)
        return max(self.first_workers, self.block)

    @property
    def migration_period(self) -> int:
        """The evaluations of all islands between two migrations."""
        return int(self.migration["interval"]) * len(self.algorithms)

    @property
    def round_size(self) -> int:
        """The evaluations of a built-in problem that the islands make between two reports."""
        return min(self.migration_period, _LONGEST_TURN * len(self.algorithms))


def declared(**wanted: object) -> dict[str, Declaration]:
    """The settings by name; with keywords, only those whose declaration has these values."""
    every = {f.name: f.metadata["declaration"] for f in fields(Settings) if f.metadata}
    return {
        name: declaration
        for name, declaration in every.items()
        if all(getattr(declaration, key) == value for key, value in wanted.items())
    }


#: Those that `evaluate` takes: all that do not concern a search.
EVALUATING = declared().keys() - declared(search=True).keys() | {"out", "seed"}


def checked(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The settings among a call's arguments that the user has stated, each one checked."""
    stated = {
        name: declaration.check(name, arguments[name])
        for name, declaration in declared().items()
        if arguments.get(name) is not None
    }
    if stated.get("address") and stated.setdefault("backend", "ray") == "inline":
        raise ValueError("An inline run uses no cluster: leave out either address or backend.")
    if stated.get("resume") and "out" not in stated:
        raise ValueError("To resume, name the run's folder with `out`.")
    return stated


def as_docstring(names: Iterable[str]) -> str:
    """One paragraph that explains each of these settings."""
    indents = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    lines = (f"{name}: {declared()[name].help}" for name in names)
    return "\n" + "\n".join(textwrap.fill(line, 100, **indents) for line in lines) + "\n"  # type: ignore[arg-type]
