"""Completes a request to a job: with defaults for a new run, from the folder for a resumed one."""

import copy
import json
import secrets
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from islands.algorithms import ALGORITHMS, Algorithm
from islands.archives import ARCHIVERS, Archiver
from islands.batch import Batch
from islands.cores import available_cores
from islands.defaults import default_algorithms, default_migration
from islands.engine.job import Job
from islands.registry import Registry
from islands.settings import Request
from islands.storage.files import as_json
from islands.storage.manifest import Manifest, Settings, installed_versions
from problems.problem import Problem

_CHEAP_BUDGET, _EXPENSIVE_BUDGET = 20_000, 1_000
_MAY_CHANGE = ("evaluations", "workers", "resources", "timeout", "retries", "backend")


def new_job(problem: Problem, request: Request, initial: Batch) -> Job:
    evaluations = request.evaluations or (_CHEAP_BUDGET if problem.kernel else _EXPENSIVE_BUDGET)
    archivers: list[Archiver] = request.archives or [ARCHIVERS.create("hd")]
    algorithms: list[Algorithm] = request.algorithms or [
        *default_algorithms(problem.signature, evaluations),
        *(_searcher_for(archiver) for archiver in archivers if archiver.near_optimal),
    ]
    migration = asdict(default_migration(evaluations, len(algorithms)))
    if request.migration is not None:
        migration |= {key: value for key, value in asdict(request.migration).items() if value}
    backend = request.backend or "ray"
    alone = backend == "inline" and not request.deterministic
    settings = Settings(
        evaluations,
        [_describe(ALGORITHMS, algorithm) for algorithm in algorithms],
        [_describe(ARCHIVERS, archiver) for archiver in archivers],
        migration,
        backend,
        request.workers,
        request.resources or {},
        request.timeout,
        request.retries or 0,
        unique=request.unique is not False,
        deterministic=bool(request.deterministic),
        first_evaluations=evaluations,
        first_workers=request.workers or (1 if alone else available_cores()),
    )
    seed = secrets.randbelow(2**31) if request.seed is None else request.seed
    manifest = Manifest(
        problem.name, problem.signature, problem.source, problem.identity(), settings, seed
    )
    return Job(problem, manifest, algorithms, archivers, initial)


def resumed_job(
    problem: Problem, request: Request, initial: Batch, earlier: Manifest, rows: int
) -> Job:
    """Refuses whatever would make the results so far mean something else."""
    if changes := list(_changes(problem, request, earlier)):
        raise ValueError(
            f"The run cannot be resumed because {'; '.join(changes[:5])}: undo that, or start a "
            "new run."
        )
    stated = {name: value for name, value in request.stated().items() if name in _MAY_CHANGE}
    settings = replace(earlier.settings, **stated)
    if (done := rows - int((initial.attempts == 0).sum())) > settings.evaluations:
        raise ValueError(
            f"The run already has {done:,} evaluations, and the budget counts them too: give a "
            f"total of at least that many, not {settings.evaluations:,}."
        )
    if not earlier.settings.is_ordered or settings.evaluations < earlier.settings.evaluations:
        settings.steady_from = rows + 1
    elif (
        settings.evaluations > earlier.settings.evaluations
        or earlier.versions != installed_versions()
    ):
        settings.steady_from = max(settings.steady_from, rows)
    return Job(
        problem,
        replace(
            earlier,
            settings=settings,
            source=problem.source or earlier.source,
            versions=installed_versions(),
        ),
        request.algorithms or _rebuild(ALGORITHMS, settings.algorithms),
        request.archives or _rebuild(ARCHIVERS, settings.archives),
        initial,
    )


def _changes(problem: Problem, request: Request, earlier: Manifest) -> Iterator[str]:
    yield from problem.signature.differences(earlier.signature)
    now, before = json.loads(as_json(problem.identity())), earlier.identity
    for key in dict.fromkeys([*before, *now]):
        yield from _change(f"the {key}", before.get(key), now.get(key))
    settings, stated = earlier.settings, request.stated()
    for name, value in (("seed", earlier.seed), *vars(settings).items()):
        if name in ("seed", "unique", "deterministic") and name in stated:
            yield from _change(name, value, stated[name])
    for name, registry in (("algorithms", ALGORITHMS), ("archives", ARCHIVERS)):
        if name in stated:
            specs = [_describe(registry, entry) for entry in stated[name]]
            yield from _component_changes(name, getattr(settings, name), specs)
    for key, value in asdict(request.migration).items() if request.migration else ():
        yield from _change(f"the migration {key}", settings.migration[key], value or None, True)


def _component_changes(group: str, before: list[Any], now: list[Any]) -> Iterator[str]:
    names = [", ".join(spec["name"] for spec in specs) for specs in (before, now)]
    if names[0] != names[1]:
        yield f"the {group} were {names[0]} and are {names[1]}"
        return
    for old, new in zip(before, now, strict=True):
        for key, value in old["options"].items():
            yield from _change(f"the {key} of {old['name']}", value, new["options"].get(key))


def _change(what: str, before: Any, now: Any, optional: bool = False) -> Iterator[str]:
    if before != now and not (optional and now is None):
        old, new = (repr(value) if value is not None else "not set" for value in (before, now))
        yield f"{what} has changed" if len(old + new) > 300 else f"{what} was {old} and is {new}"


def _searcher_for(archiver: Archiver) -> Algorithm:
    """Other algorithms drop dominated designs, and so would never find the near-optimal ones."""
    return ALGORITHMS.create("archive-ea", archive=copy.deepcopy(archiver))


def _describe(registry: Registry[Any], component: Algorithm | Archiver) -> dict[str, Any]:
    spec = {"name": component.name, "options": json.loads(as_json(component.options()))}
    if isinstance(component, Archiver):
        spec["near_optimal"] = component.near_optimal
    if registry.classes.get(component.name) is not type(component):
        spec["class"] = type(component).__qualname__
    return spec


def _rebuild(registry: Registry[Any], specs: list[dict[str, Any]]) -> list[Any]:
    for spec in specs:
        if "class" in spec:
            raise ValueError(
                f"The run uses your own {registry.kind} {spec['class']}: pass it again, in a call "
                "to optimize with resume=True."
            )
    return [registry.create(spec["name"], **spec["options"]) for spec in specs]
