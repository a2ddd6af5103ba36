"""Lists the built-in problems, and builds them by name."""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from problems.benchmark import Benchmark
from problems.spelling import unknown
from problems.suites.definition import Builder

_SUITES = (
    "rwa",
    "engineering",
    "zdt",
    "dtlz",
    "maf",
    "uf",
    "curves",
    "multimodal",
    "constrained",
    "thermal",
)

_ALIASES = {
    "rwa1": ("injector", "vaidyanathan2004"),
    "rwa2": ("antenna", "chen2015"),
    "rwa3": ("fabric", "ahmad2017"),
    "subasi2016": ("heat_sink",),
    "liao2008": ("crashworthiness",),
    "ganesan2013": ("synthesis_gas",),
    "padhi2016": ("wire_machining",),
    "xu2020": ("milling",),
    "gao2020": ("heat_storage",),
    "lin": ("linear",),
    "thermal": ("thermal_synthetic",),
}


class Entry(NamedTuple):
    """The description of one built-in problem, as `listing` gives it."""

    name: str
    aliases: tuple[str, ...]
    description: str
    n_variables: int
    n_objectives: int
    n_constraints: int
    options: dict[str, Any]  # with their defaults
    inferred: bool


def get(name: str, /, **options: Any) -> Benchmark:
    """Return the built-in problem of this name or alias, built with `options`.

    Case, hyphens, underscores and spaces in the name make no difference.
    """
    name, build = _find(name)
    options = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    for option in options:
        if option not in _defaults(build):
            raise ValueError(unknown(f"{name} option", option, _defaults(build)))
    return Benchmark(name, options, build(**options))


def listing() -> list[Entry]:
    """Return a description of every problem, at its default size. Nothing is compiled."""
    return [_entry(name, build) for name, build in _builders()]


def _entry(name: str, build: Builder) -> Entry:
    definition = build()
    return Entry(
        name,
        _ALIASES.get(name, ()),
        definition.description,
        len(definition.variables),
        len(definition.objectives),
        len(definition.constraints),
        _defaults(build),
        definition.inferred,
    )


def _builders() -> Iterator[tuple[str, Builder]]:
    for suite in _SUITES:
        yield from importlib.import_module(f"problems.suites.{suite}").PROBLEMS.items()


def _find(wanted: str) -> tuple[str, Builder]:
    seen = []
    for name, build in _builders():
        spellings = [name, *_ALIASES.get(name, ())]
        if _bare(wanted) in map(_bare, spellings):
            return name, build
        seen += spellings
    raise ValueError(unknown("problem", wanted, seen))


def _bare(name: str) -> str:
    """Drop a name's case and separators, since the papers write SYM-PART, C2-DTLZ2 and MaF1."""
    return re.sub("[-_ ]", "", str(name).lower())


def _defaults(build: Builder) -> dict[str, Any]:
    return {p.name: p.default for p in inspect.signature(build).parameters.values()}
