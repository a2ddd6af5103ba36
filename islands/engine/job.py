"""A job is a run about to be carried out: a new one with defaults, or one read from its folder."""

import json
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.host import require_suited
from islands.archives import ARCHIVERS, Archiver
from islands.batch import Batch
from islands.changes import IF_RESULTS_HOLD, change, description_changes, input_changes
from islands.defaults import default_algorithms, default_migration, searcher_for
from islands.environment import available_cores
from islands.fingerprints import fingerprints
from islands.registry import Registry
from islands.settings import Settings, declared
from islands.storage.files import as_json
from islands.storage.manifest import Manifest, installed_versions
from islands.storage.trace import Trace
from problems.evaluations import EvaluationSignature, of_evaluations
from problems.problem import Problem
from problems.signature import Signature

_CHEAP_BUDGET, _EXPENSIVE_BUDGET = 20_000, 1_000
#: Results are acted on in order, so the others need this much work while one evaluation is slow.
_LOOKAHEAD = 8
_REGISTRIES: dict[str, Registry[Any]] = {"algorithms": ALGORITHMS, "archives": ARCHIVERS}


@dataclass
class Job:
    """What a search needs to start: the problem, the settings and the designs to begin with."""

    manifest: Manifest
    #: None if a folder is opened for ask and tell without the problem that it was begun with.
    problem: Problem | None
    #: The user's designs, as evaluations with the first ids: any baseline, then those with results.
    initial: Batch
    #: The "algorithms" and "archives" as objects, if they were given.
    components: Mapping[str, list[Any]] = field(default_factory=dict)

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    @property
    def signature(self) -> Signature:
        """The problem's own, which also knows the digits of its templates."""
        return self.manifest.signature if self.problem is None else self.problem.signature

    @cached_property
    def calls(self) -> EvaluationSignature:
        """The signature of its evaluations."""
        return of_evaluations(self.signature)

    @property
    def total(self) -> int:
        """The rows of the finished trace."""
        return self.settings.evaluations + int(self.initial.is_supplied.sum())

    @property
    def runs_own_archiver(self) -> bool:
        """Whether an archiver is the user's own, and all the user's classes are at hand."""
        own = {g for g in _REGISTRIES if any("class" in s for s in getattr(self.settings, g))}
        return "archives" in own and own <= self.components.keys()

    @cached_property
    def algorithms(self) -> list[Algorithm]:
        return self._built("algorithms")

    @cached_property
    def archivers(self) -> list[Archiver]:
        return self._built("archives")

    def _built(self, group: str) -> list[Any]:
        """An option that is newer than the run takes the value that it had before it existed."""
        registry, built = _REGISTRIES[group], []
        for place, spec in enumerate(getattr(self.settings, group)):
            former = getattr(registry.classes.get(spec["name"]), "former_options", {})
            is_whole = "class" in spec or former.keys() <= spec["options"].keys()
            if group in self.components and is_whole:
                built.append(self.components[group][place])
            elif "class" not in spec:
                built.append(registry.create(spec["name"], **former | spec["options"]))
            else:
                raise ValueError(
                    f"The run uses your own {registry.kind} {spec['class']}: go on with it from "
                    f"Python, and pass the {group} again."
                )
        return built


def new_job(problem: Problem, stated: Mapping[str, Any], initial: Batch) -> Job:
    """Complete the `stated` settings with the defaults for this problem and budget."""
    evaluations = stated.get("evaluations", _CHEAP_BUDGET if problem.kernel else _EXPENSIVE_BUDGET)
    if evaluations < (n_cases := problem.signature.conditions.n_cases):
        raise ValueError(
            f"One design needs {n_cases:,} evaluations, one for each case: allow more."
        )
    archivers: list[Archiver] = stated.get("archives") or [ARCHIVERS.create("hd")]
    algorithms: list[Algorithm] = stated.get("algorithms") or [
        *default_algorithms(problem.signature, evaluations, costly=problem.kernel is None),
        *(searcher_for(archiver, evaluations) for archiver in archivers if archiver.near_optimal),
    ]
    for algorithm in algorithms:
        require_suited(algorithm, problem.signature)
    workers = stated.get("workers")
    alone = stated.get("backend") == "inline" and not stated.get("deterministic")
    completed: dict[str, Any] = {
        "evaluations": evaluations,
        "algorithms": _describe("algorithms", algorithms),
        "archives": _describe("archives", archivers),
        "migration": asdict(default_migration(evaluations, len(algorithms))) | _migration(stated),
        "seed": stated.get("seed", secrets.randbelow(2**31)),
        "first_evaluations": evaluations,
        "first_workers": workers or (1 if alone else available_cores()),
        "lookahead": 2 if workers == 1 else _LOOKAHEAD,
    }
    settings = Settings(**{**stated, **completed})
    manifest = Manifest(
        problem.name, problem.signature, problem.source, problem.identity(), settings
    )
    manifest.fingerprints = fingerprints(problem)
    manifest.defaults = [name for name in ("algorithms", "migration") if not stated.get(name)]
    return Job(manifest, problem, initial, {"algorithms": algorithms, "archives": archivers})


def resumed_job(
    problem: Problem | None,
    stated: Mapping[str, Any],
    initial: Batch,
    earlier: Manifest,
    trace: Trace,
) -> Job:
    """Continue a run, refusing whatever would make its results so far mean something else."""
    changes, doubts = list(_setting_changes(stated, earlier.settings)), {}
    identity, prints = earlier.identity, earlier.fingerprints
    if problem is not None:
        changes = [*problem.signature.differences(earlier.signature), *changes]
        identity, prints = problem.identity(), fingerprints(problem)
        doubts = description_changes(problem, earlier)
        doubts |= input_changes(problem, prints, earlier, trace)
    may_hold = not changes and "built-in problem" not in identity | earlier.identity
    if changes or (doubts and not (may_hold and stated.get("results_hold"))):
        raise ValueError(
            f"The run cannot be resumed because {'; '.join([*changes, *doubts.values()][:5])}: "
            "undo that, or start a new run from its designs with --initial (initial=…)."
            + f" Its results may be out of date. {IF_RESULTS_HOLD}."
            * may_hold
        )
    before, fixed = earlier.settings, declared(on_resume="fixed")
    settings = replace(before, **{name: stated[name] for name in stated.keys() - fixed.keys()})
    done = round(trace.cost)
    if earlier.signature.conditions.repeats and settings.evaluations != before.evaluations:
        raise ValueError("This run evaluates a fixed set of designs, so its budget cannot change.")
    if settings.evaluations < min(done, before.evaluations):
        raise ValueError(
            f"The run already has {done:,} evaluations, and the budget counts them too: give a "
            f"total of at least that many, not {settings.evaluations:,}."
        )
    other_software = earlier.format != earlier.written_format
    other_software |= earlier.versions != installed_versions()
    if doubts or not before.is_ordered or settings.evaluations < before.evaluations:
        settings.replayable_from = trace.length + 1
    elif settings.evaluations > before.evaluations or other_software:
        settings.replayable_from = max(settings.replayable_from, trace.length)
    source = (problem and problem.source) or earlier.source
    earlier.signature.units = (problem or earlier).signature.units
    manifest = Manifest(earlier.name, earlier.signature, source, identity, settings)
    manifest.fingerprints = prints
    manifest.defaults = [name for name in earlier.defaults if name not in stated]
    if settings.evaluations > before.evaluations and "algorithms" in manifest.defaults:
        _add_islands(manifest, costly=problem is None or problem.kernel is None)
    return Job(manifest, problem, initial, {g: stated[g] for g in _REGISTRIES if g in stated})


def _add_islands(manifest: Manifest, costly: bool) -> None:
    """Add the default islands that an extended run lacks, and replace any far too small."""
    settings, before = manifest.settings, manifest.settings.algorithms
    specs = dict(zip(manifest.islands, before, strict=True))
    costly &= "surrogate" in specs
    wanted = default_algorithms(manifest.signature, settings.evaluations, costly)
    for spec in _describe("algorithms", wanted):
        old, new = (
            each["options"]["population"] for each in (specs.setdefault(spec["name"], spec), spec)
        )
        if spec["name"] != "surrogate" and old and new >= 2 * old:  # whose is only its first sample
            specs[spec["name"]] = spec
    if list(specs.values()) != before:
        settings.algorithms = list(specs.values())
        if "migration" in manifest.defaults:
            settings.migration = asdict(default_migration(settings.evaluations, len(specs)))


def _setting_changes(stated: Mapping[str, Any], earlier: Settings) -> Iterator[str]:
    for name in filter(stated.__contains__, declared(on_resume="fixed")):
        kept = getattr(earlier, name)
        if name in _REGISTRIES:
            yield from _component_changes(name, kept, _describe(name, stated[name]))
        elif name == "migration":
            for key, value in _migration(stated).items():
                yield from change(f"the migration {key}", kept[key], value)
        else:
            yield from change(name, kept, stated[name])


def _component_changes(group: str, before: list[Any], now: list[Any]) -> Iterator[str]:
    names = [", ".join(spec["name"] for spec in specs) for specs in (before, now)]
    if names[0] != names[1]:
        yield f"the {group} were {names[0]} and are {names[1]}"
        return
    for old, new in zip(before, now, strict=True):
        for key, value in old["options"].items():
            yield from change(f"the {key} of {old['name']}", value, new["options"].get(key))


def _migration(stated: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of the migration that the user has stated."""
    parts = asdict(stated["migration"]) if "migration" in stated else {}
    return {key: value for key, value in parts.items() if value is not None}


def _describe(group: str, components: list[Any]) -> list[dict[str, Any]]:
    specs = []
    for component in components:
        spec = {"name": component.name, "options": json.loads(as_json(component.options()))}
        if isinstance(component, Archiver):
            spec["near_optimal"] = component.near_optimal
        if _REGISTRIES[group].classes.get(component.name) is not type(component):
            spec["class"] = type(component).__qualname__
        specs.append(spec)
    return specs
