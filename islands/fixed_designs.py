"""`evaluate` and `verify`: the results of given designs, or of a sample, without a search."""

import itertools
import math
import os
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from islands.api import as_problem, optimize
from islands.hosting import SearchSpace
from islands.initial import Initial
from islands.initial.reading import require_admissible
from islands.initial.rows import as_rows
from islands.initial.sources import read_given
from islands.reporting.noise import draws_to_show
from islands.result import Result, load
from islands.settings import EVALUATING, checked, declared, whole_number
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from operators.sampling import LatinHypercube
from problems.conditions import Conditions
from problems.evaluations import DESIGN
from problems.problem import Problem
from problems.signature import CLAIMED, ERROR, Array, Signature
from problems.spelling import require_known
from problems.tables.designs import read_sheet
from problems.variables import is_number

_MOST_EVALUATIONS = 10**8
_DRAWS_OF_A_MEAN = 10


def evaluate(
    problem: Problem | str,
    designs: Any,
    repeats: int = 1,
    constants: Mapping[str, Any] | None = None,
    scatter: Mapping[str, float | str] | None = None,
    **settings: Any,
) -> Result:
    """Evaluate designs in every case and at the last level of fidelity, without a search.

    It returns a `Result` whose figures rest on each design's own evaluations alone. Results that
    the designs bring along are kept as `claimed.NAME`, and compared with those found.

    Args:
        problem: A `Problem`, or the name of a built-in one.
        designs: Whatever `initial` takes, or a number for a space-filling sample of that size.
        repeats: The draws of each design, with noise or scatter. All designs get the same seeds.
        constants: Other values for constants of the problem, or of its last level.
        scatter: Other or further standard deviations. One of 0 removes that scatter.
        settings: Those of `optimize` that do not concern the search, such as `out`, `resume`,
            `seed`, `workers` and `timeout`.
    """
    require_known("setting of evaluate", settings, sorted(EVALUATING))
    problem, repeats = as_problem(problem), whole_number("repeats", repeats, 1)
    changed = problem.under(_changed(problem.signature.conditions, constants, scatter, repeats))
    if settings.get("seed") is None:  # a sample follows from it
        folder = RunFolder(settings.get("out") or "")
        is_resumed = settings.get("resume") and folder.holds_run
        settings["seed"] = folder.manifest().seed if is_resumed else secrets.randbelow(2**31)
    initial = _designs(designs, problem.signature, checked(settings))
    count = len(initial.X) * repeats * changed.signature.conditions.n_cases
    whole_number("The number of evaluations", count, 1, _MOST_EVALUATIONS)
    return optimize(changed, initial=initial, evaluations=count, algorithms=["nsga2"], **settings)


def verify(
    run: Run,
    problem: Problem,
    ids: Sequence[int],
    repeats: int | None,
    constants: Mapping[str, Any],
    scatter: Mapping[str, Any],
    **settings: Any,
) -> Result:
    """Evaluate some of a run's designs, or else its front, into a new folder within the run's."""
    designs = run.design_table() if ids else run.table(run.front_ids)
    for id_ in sorted(set(ids) - set(designs["_id"].to_pylist())):
        raise ValueError(f"{run.folder.path} has no design with the id {id_}.")
    if not len(designs := designs.filter(pc.field("_id").isin(ids)) if ids else designs):
        raise ValueError(f"{run.folder.path} has no front: name the designs to verify, with --id.")
    for phrase in problem.signature.differences(run.manifest.signature):
        warnings.warn(f"Since the run, {phrase}.", stacklevel=2)
    conditions = _changed(problem.signature.conditions, constants, scatter, 1)
    if repeats is None:
        repeats = _DRAWS_OF_A_MEAN if conditions.noisy else 1
        repeats = draws_to_show(conditions.reliability) if conditions.reliability else repeats
    kept = EVALUATING & declared(on_resume="changeable").keys()
    kept -= {"backend"} if "address" in settings else set()
    places = (run.folder.verifications / str(number) for number in itertools.count(1))
    settings = {name: getattr(run.manifest.settings, name) for name in kept} | settings
    settings |= {"out": next(place for place in places if not place.exists())}
    return evaluate(
        problem, designs, repeats, constants, scatter, **settings, report=False, progress=False
    )


def _changed(conditions: Conditions, constants: Any, scatter: Any, repeats: int) -> Conditions:
    if not isinstance(scatter := {} if scatter is None else scatter, Mapping):
        raise ValueError(f"Give scatter by name, as in {{'width': 0.05}}, not as {scatter!r}.")
    constants = Conditions({} if constants is None else constants).constants
    require_known("constant", constants, conditions.values())
    for name in sorted(conditions.set_by_cases & constants.keys()):
        raise ValueError(f"{name!r} differs between the cases, so it cannot be set for all.")
    levels = [dict(level) for level in conditions.fidelities]
    for name in conditions.set_by_levels & constants.keys():
        levels[-1][name] = constants.pop(name)
    sizes = {name: size for name, size in {**conditions.scatter, **scatter}.items() if size != 0}
    return replace(
        conditions,
        constants=conditions.constants | constants,
        fidelities=levels,
        scatter=sizes,
        reliability=None if conditions.scatter and not sizes else conditions.reliability,
        repeats=repeats,
    )


def _designs(designs: Any, signature: Signature, settings: Mapping[str, Any]) -> Initial:
    """Each design once, as a simulator will read it, and with its claims as its extras."""
    if is_number(designs):
        size, rng = (
            whole_number("A sample's size", designs, 1, 10**6),
            np.random.default_rng(settings["seed"]),
        )
        search = SearchSpace(signature)
        stated = search.designs(LatinHypercube().sample(search.space, size, rng))
        stated, claims = signature.admissible_sample(stated, rng), {}
    else:
        if isinstance(designs, str | os.PathLike) and Path(designs).expanduser().is_dir():
            designs = load(designs)
        if isinstance(designs, Result):
            designs = designs.designs.filter(pc.field("_status") == "ok")
        stated = read_given(designs, signature, False, settings.get("assume")).X
        claims = _claims(designs, signature)
    if not len(stated):
        raise ValueError("There is no design to evaluate.")
    X = signature.written(stated)
    require_admissible(X, stated, np.arange(len(X)), signature)
    rows = np.sort(np.unique(X + 0.0, axis=0, return_index=True)[1])
    extras: list[dict[str, float]] = [{} for _ in rows]
    for name, cells in claims.items():
        for own, cell in zip(extras, cells[rows].tolist(), strict=True):
            if math.isfinite(cell):
                own[CLAIMED + name] = int(cell) if name == "_id" else cell
    return Initial(X[rows], np.full((len(rows), len(signature.measured)), np.nan), extras, X[rows])


def _claims(designs: Any, signature: Signature) -> dict[str, Array]:
    """The figures that stand beside the designs, with NaN where one has none. A trace has none."""
    dimensions = set(signature.derived.of_variables) - set(signature.decisive)
    results = [name for name in signature.outputs if name not in dimensions]
    ours = ["_id", *(ERROR + name for name in signature.decisive), "_reliability"]
    if isinstance(designs, str | os.PathLike):
        sheet = read_sheet(designs, signature)
        if not sheet.has_header or DESIGN in sheet.names:
            return {}
        places = {name: k for name in results if (k := sheet.find(name)) is not None}
        places |= {name: k for k, name in enumerate(sheet.names) if name in ours}
        return {name: sheet.numbers(k, complete=False) for name, k in places.items()}
    rows = as_rows(designs, signature)
    cells = {name: [row.get(name) for row in rows] for name in (*results, *ours)}
    claims = {n: np.array([c if is_number(c) else np.nan for c in cells[n]], float) for n in cells}
    return {} if any(DESIGN in row for row in rows) else claims
