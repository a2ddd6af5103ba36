"""Checks of single settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from islands.algorithms import ALGORITHMS, Algorithm
from islands.archives import ARCHIVERS, Archiver
from islands.registry import Registry
from problems.spelling import unknown
from problems.variables import is_number


def whole_number(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    if not is_number(value) or not least <= value or value % 1:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


TOPOLOGIES = ("archive", "ring", "none")


@dataclass(frozen=True)
class Migration:
    """Each island receives `size` designs after every `interval` evaluations per island.

    They come from the shared archive, or in a "ring" from the island before it. An interval or
    size of None is chosen to fit the budget.
    """

    topology: str = "archive"
    interval: int | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        if self.topology not in TOPOLOGIES:
            raise ValueError(unknown("migration", self.topology, TOPOLOGIES))
        for name in ("interval", "size"):
            if getattr(self, name) is not None:
                whole_number(f"The migration {name}", getattr(self, name), 1)


BACKENDS = ("ray", "inline")
MOST_ISLANDS, MOST_WORKERS = 1_000, 100_000


@dataclass
class Request:
    evaluations: int | None = None
    algorithms: Any = None
    archives: Any = None
    migration: Any = None
    workers: int | None = None
    resources: dict[str, float] | None = None
    seed: int | None = None
    timeout: float | None = None
    retries: int | None = None
    unique: bool | None = None
    deterministic: bool | None = None
    backend: str | None = None

    def __post_init__(self) -> None:
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check(value))

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def build_all(registry: Registry[Any], base: type, entries: Any) -> list[Any]:
    """Entries are names, objects, or dicts of a "name" and options."""
    if not isinstance(entries, list | tuple):
        entries = [entries]
    if not 1 <= len(entries) <= MOST_ISLANDS:
        raise ValueError(f"List 1 to {MOST_ISLANDS:,} {registry.kind}s, not {len(entries):,}.")
    return [_build(registry, base, entry) for entry in entries]


def _build(registry: Registry[Any], base: type, entry: Any) -> Any:
    if isinstance(entry, base):
        return entry
    if isinstance(entry, str):
        return registry.create(entry)
    if isinstance(entry, Mapping) and isinstance(entry.get("name"), str):
        options = dict(entry)
        return registry.create(options.pop("name"), **options)
    raise ValueError(
        f"{entry!r} is not an {registry.kind}: give a name, a dict with a name, or an instance of "
        f"a subclass of {base.__name__}."
    )


def _migration(value: Any) -> Migration:
    if isinstance(value, Mapping):
        return Registry("setting", {"migration": Migration}).create("migration", **value)
    return value if isinstance(value, Migration) else Migration(value)


def _resources(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"Give resources by name, as in {{'CPU': 4, 'GPU': 1}}, not {value!r}.")
    resources = {}
    for name, amount in value.items():
        if name not in ("CPU", "GPU") and str(name).upper().removesuffix("S") in ("CPU", "GPU"):
            raise ValueError(unknown("resource", name, ("CPU", "GPU")))
        free = name == "CPU" and amount == 0
        resources[str(name)] = 0.0 if free else positive_number(f"The resource {name}", amount)
    return resources


def _backend(value: Any) -> str:
    if value not in BACKENDS:
        raise ValueError(unknown("backend", value, BACKENDS))
    return str(value)


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


_CHECKS: dict[str, Any] = {
    "evaluations": lambda value: whole_number("evaluations", value, 1),
    "algorithms": lambda value: build_all(ALGORITHMS, Algorithm, value),
    "archives": lambda value: build_all(ARCHIVERS, Archiver, value),
    "migration": _migration,
    "workers": lambda value: whole_number("workers", value, 1, MOST_WORKERS),
    "resources": _resources,
    "seed": lambda value: whole_number("seed", value, 0, 2**128),
    "timeout": lambda value: positive_number("timeout", value),
    "retries": lambda value: whole_number("retries", value, 0),
    "unique": lambda value: _flag("unique", value),
    "deterministic": lambda value: _flag("deterministic", value),
    "backend": _backend,
}
