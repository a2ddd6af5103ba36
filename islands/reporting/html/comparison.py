"""Writes one page that compares runs: their fronts, their progress and what differed."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from indicators.dominance import non_dominated
from islands.reporting import findings
from islands.reporting.baseline import compare_with_baseline
from islands.reporting.html.convergence import stops
from islands.reporting.html.encoding import Json, as_text, clipped, columns
from islands.reporting.html.page import write_page
from islands.reporting.html.thinning import spread
from islands.reporting.scale import Scale
from islands.reporting.survey import Survey
from islands.reporting.wording import limit, listed, named, printable
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from problems.signature import ERROR, Array, Signature

_MOST_DESIGNS, _MOST_CELLS, _MOST_VARIABLES = 3000, 130_000, 200
_MOMENTS, _FEWEST_MOMENTS = 30, 6
_MOST_MEASURED = 100_000  # designs of a front, over all moments
_MOST_DIFFERENCES = 40


def write_comparison(folders: Sequence[RunFolder], path: Path) -> None:
    """Write the page for these runs, which must have the same objectives."""
    if len(folders) < 2:
        raise ValueError(f"A comparison takes two runs or more, not {len(folders)}.")
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The comparison is a web page: end the name {path.name!r} in .html.")
    if not path.parent.is_dir():
        raise ValueError(f"There is no folder {path.parent} to write {path.name} in.")
    runs = dict(zip(_labels([folder.path for folder in folders]), map(Run, folders), strict=True))
    (first, objectives), *others = ((k, r.manifest.signature.objectives) for k, r in runs.items())
    for label, its in others:
        if its != objectives:
            aims = [listed([f"{n} ({a})" for n, a in o.items()], 10) for o in (objectives, its)]
            raise ValueError(
                f"Only runs with the same objectives can be compared: {first} has {aims[0]}, but "
                f"{label} has {aims[1]}."
            )
    surveys = {label: Survey(run) for label, run in runs.items()}
    write_page(path, "comparison", listed(list(runs), 4), gather(surveys))


def gather(surveys: dict[str, Survey]) -> Json:
    """Return the data that the page's scripts draw, for runs given by label."""
    objectives = list(next(iter(surveys.values())).signature.objectives)
    fronts = [survey.front[:, _order(survey, objectives)] for survey in surveys.values()]
    every = np.vstack(fronts)
    scale = Scale(every) if len(every) else None
    unbeaten = np.split(non_dominated(every), np.cumsum([len(front) for front in fronts])[:-1])
    runs = []
    for (label, survey), front, mask in zip(surveys.items(), fronts, unbeaten, strict=True):
        signs = survey.signature.signs[_order(survey, objectives)]
        comparison = compare_with_baseline(survey)
        runs.append(
            {
                "label": label,
                "outcome": findings.outcome(survey),
                "baseline": comparison.sentences if comparison else [],
                "evaluations": survey.evaluations,
                "failed": survey.failures.count,
                "front": len(front),
                "unbeaten": np.count_nonzero(mask),
                "best": signs * front.min(axis=0) if len(front) else None,
                "curve": _curve(survey, objectives, scale) if scale and len(front) else None,
            }
        )
    return {
        "runs": runs,
        "warning": _warning([survey.run for survey in surveys.values()]),
        "designs": _designs(surveys, objectives, unbeaten),
        "differences": list(_differences([survey.run for survey in surveys.values()])),
    }


def _labels(paths: list[Path]) -> list[str]:
    """Each folder's name, with as much of the path before it as tells them apart."""
    paths = [path.resolve() for path in paths]
    for path in paths:
        if paths.count(path) > 1:
            raise ValueError(f"{path} is given twice: name each run once.")
    length = 1
    while len({path.parts[-length:] for path in paths}) < len(paths):
        length += 1
    return [printable(str(Path(*path.parts[-length:]))) for path in paths]


def _order(survey: Survey, objectives: list[str]) -> list[int]:
    return [list(survey.signature.objectives).index(name) for name in objectives]


def _curve(survey: Survey, objectives: list[str], scale: Scale) -> Json:
    """The front's hypervolume as the run went or, with one objective, its best value."""
    trace, signature, order = survey.run.designs, survey.signature, _order(survey, objectives)
    count = min(max(_MOST_MEASURED // len(survey.front), _FEWEST_MOMENTS), _MOMENTS)
    ends, front = stops(trace.rows, count), survey.front[:0]
    rows = spent = 0
    curve: dict[str, list[float]] = {"evaluations": [], "values": []}
    waiting: list[Array] = []
    for table in trace.tables():
        while len(table):
            part, table = table[: ends[0] - rows], table[ends[0] - rows :]
            F, violation = trace.columns.minimised(part)
            F = F[violation == 0][:, order]
            waiting.append(F[non_dominated(F)])
            rows += len(part)
            spent += int(survey.costs(part).sum())
            if rows < ends[0]:
                continue
            both, waiting, ends = np.vstack([front, *waiting]), [], ends[1:]
            if len(front := both[non_dominated(both)]):
                is_single = len(objectives) == 1
                value = signature.signs[0] * front.min() if is_single else scale.hypervolume(front)
                curve["evaluations"].append(spent)
                curve["values"].append(float(value))
    return curve


def _designs(surveys: dict[str, Survey], objectives: list[str], unbeaten: list[np.ndarray]) -> Json:
    """Each run's front, thinned if need be, and its baseline, as one table."""
    signatures = [survey.signature for survey in surveys.values()]
    every = dict.fromkeys(name for signature in signatures for name in signature.variables)
    variables = list(every)[:_MOST_VARIABLES]
    each = min(_MOST_DESIGNS, _MOST_CELLS // (len(variables) + len(objectives))) // len(surveys)
    tables = []
    facts: list[tuple[int, str, bool, bool]] = []
    for place, ((label, survey), mask) in enumerate(zip(surveys.items(), unbeaten, strict=True)):
        ids = np.array(survey.extremes, np.int64)
        ids = np.union1d(ids, survey.front_ids[spread(survey.front, max(each, 1))])
        table, row = survey.run.table(ids), survey.baseline
        baseline = None
        if row is not None and row["_status"][0].as_py() == "ok":
            baseline = row["_id"][0].as_py()
            table = table if baseline in ids else pa.concat_tables([table, row])
        own = [name for name in variables if name in survey.signature.variables]
        errors = [ERROR + name for name in objectives if survey.signature.has_errors]
        shown = table.select(["_id", *objectives, *own, *errors])
        tables.append(shown.add_column(1, "_run", pa.array([label] * len(table), pa.string())))
        held = table["_id"].to_numpy()
        kinds = np.where(table["_feasible"].to_numpy(), "dominated", "infeasible").astype(object)
        kinds[np.isin(held, survey.front_ids[mask])] = "optimal"
        runs = [place] * len(held)
        facts += zip(runs, kinds, np.isin(held, ids), held == baseline, strict=True)
    places, kinds_, on_front, is_baseline = list(zip(*facts, strict=True)) or [()] * 4
    errors = [ERROR + name for name in objectives if any(s.has_errors for s in signatures)]
    names = ["_id", "_run", *objectives, *variables, *errors]
    return {
        "columns": list(_columns(tables, signatures, names)),
        "kinds": kinds_,
        "runOf": places,
        "undrawn": np.flatnonzero(np.logical_not(on_front)),
        "baselines": np.flatnonzero(is_baseline),
    }


def _columns(
    tables: list[pa.Table], signatures: list[Signature], names: list[str]
) -> Iterator[Json]:
    """The tables' columns joined. A run may lack a variable, or have another kind of it."""
    for name in names:
        owners = [k for k, table in enumerate(tables) if name in table.schema.names]
        types = {tables[k][name].type for k in owners}
        common = pa.float64() if types == {pa.float64(), pa.int64()} else pa.string()
        common = types.pop() if len(types) == 1 else common
        parts = [
            (
                as_text(table[name]) if common == pa.string() else table[name].cast(common)
            ).combine_chunks()
            if k in owners
            else pa.nulls(len(table), common)
            for k, table in enumerate(tables)
        ]
        (column,) = columns(pa.table({name: pa.concat_arrays(parts)}), signatures[owners[0]])
        variables = [signatures[k].variables.get(name) for k in owners]
        if (
            len({(v.kind, getattr(v, "log", False), v.count) for v in variables if v is not None})
            > 1
        ):
            column |= {"kind": None, "log": False}
        yield column


def _warning(runs: list[Run]) -> str:
    """A sentence if the runs did not solve the same problem, so that a better front proves less."""
    described = [run.manifest.signature.describe() | run.manifest.identity for run in runs]
    keys = dict.fromkeys(key for each in described for key in each)
    differing = [key for key in keys if any(d.get(key) != described[0].get(key) for d in described)]
    if not differing:
        return ""
    words = [{"derived": "derived values"}.get(key, named(key)) for key in differing]
    return f"These runs did not solve the same problem: they differ in their {listed(words)}."


def _differences(runs: list[Run]) -> Iterator[list[str]]:
    """A row for each setting, variable or constraint that is not the same in all runs."""
    described = [dict(_described(run)) for run in runs]
    keys = dict.fromkeys(key for each in described for key in each)
    rows = [[key, *(each.get(key, "none") for each in described)] for key in keys]
    rows = [*(row for row in rows if len(set(row[1:])) > 1), *_differing_options(runs)]
    yield from ([*map(clipped, row)] for row in rows[:_MOST_DIFFERENCES])
    if rest := len(rows[_MOST_DIFFERENCES:]):
        yield [f"and {rest:,} more", *[""] * len(runs)]


def _differing_options(runs: list[Run]) -> Iterator[list[str]]:
    """A row for each option of an island that differs between the runs that have that island."""
    options = [
        {
            f"{label}: {option}": _words(value)
            for label, spec in zip(m.islands, m.settings.algorithms, strict=True)
            for option, value in spec["options"].items()
        }
        for m in (run.manifest for run in runs)
    ]
    for key in dict.fromkeys(key for each in options for key in each):
        if len({each[key] for each in options if key in each}) > 1:
            yield [key, *(each.get(key, "") for each in options)]


def _described(run: Run) -> Iterator[tuple[str, str]]:
    manifest, signature = run.manifest, run.manifest.signature
    settings = manifest.settings
    yield from {"problem": manifest.name, "seed": str(manifest.seed)}.items()
    yield "budget", f"{settings.evaluations:,}"
    yield "islands", ", ".join(manifest.islands)
    yield "archives", ", ".join(manifest.archives)
    for name in ("migration", "baseline", "workers", "timeout", "time_limit", "backend"):
        yield name, _words(getattr(settings, name))
    for name, variable in signature.variables.items():
        yield f"variable {name}", _words(variable.describe())
    for name, constraint in signature.constraints.items():
        yield f"constraint {name}", limit(constraint)
    yield from ((name, _words(value)) for name, value in signature.conditions.describe().items())
    for name, formula in signature.derived.texts.items():
        yield f"derived value {name}", formula
    yield from ((f"{name} version", version) for name, version in manifest.versions.items())


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_words(item)}" for key, item in value.items()) or "none"
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    return json.dumps(value, ensure_ascii=False)
