"""Computes the figures that `islands measure` prints, as JSON values in the table's own signs."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import indicators
from indicators.diversity import MOST_DIVERSE_POINTS
from indicators.dominance import non_dominated
from indicators.volume import estimate_hypervolume
from islands.archives.target_select import THETA, in_unit_cube
from islands.archives.tolerances import per_column
from islands.cli.table_options import say
from islands.cli.table_results import Results, notes_on, respelt
from operators.space import CHOICE
from problems.signature import Array
from problems.tables import read_table

#: The most non-dominated points whose exact hypervolume takes seconds, by number of objectives.
_EXACT_SIZES = {1: np.inf, 2: np.inf, 3: np.inf, 4: 50_000, 5: 3000, 6: 500, 7: 200, 8: 100}
_EXACT_SIZE_BEYOND = 20


def read_front(path: Path, results: Results) -> Array:
    """Read a reference front for `results`, and return its objectives minimised.

    Columns go by name, or by position where either table has no names of its own.
    """
    names = results.names(results.objectives)
    sheet = read_table(path, names if results.sheet.has_header else ())
    unnamed = results.sheet.header_is_guess or any(
        all(re.fullmatch(r"f?\d+", name, re.IGNORECASE) for name in header)
        for header in (names, sheet.names)
    )
    both_have_headers = sheet.has_header and results.sheet.has_header
    if unnamed and not (both_have_headers and None not in map(sheet.find, names)):
        if len(sheet.names) != len(names):
            raise ValueError(
                f"{sheet.source} has {len(sheet.names)} columns for {len(names)} objectives: give "
                "both tables a header with the objectives' names."
            )
        columns = list(range(len(names)))
    else:
        columns = [sheet.position(name) for name in names]
    if not len(sheet):
        raise ValueError(f"{sheet.source} has no rows: give a front with at least one.")
    for note in notes_on(sheet):
        say(note)
    return np.asarray(np.column_stack([sheet.numbers(k) for k in columns]) * results.signs)


def volumes(
    results: Results, target: Array | None, ideal: Any, ref: Any, *, exact: bool
) -> dict[str, Any]:
    """Return the counts of designs, the hypervolume, and the corners that it is measured between.

    Corners that are not given come from the `target` front, or else from the results' own.
    """
    names, signs = results.names(results.objectives), results.signs
    best = results.F[non_dominated(results.F)]
    front = best if target is None else target

    def corner(option: str, given: Any, default: Array) -> Array:
        point = per_column(option, respelt(given, results.sheet), "objective", names) * signs
        return np.where(np.isnan(point), default, point)

    low = corner("--ideal", ideal, front.min(axis=0))
    ranges = front.max(axis=0) - low
    high = corner("--ref", ref, low + np.where(ranges > 0, 1.1 * ranges, 1))
    exact = exact or len(best) <= _EXACT_SIZES.get(len(names), _EXACT_SIZE_BEYOND)
    volume = (indicators.hypervolume if exact else estimate_hypervolume)(best, high)
    if not volume:
        say("No row is better than the reference point in every objective.")
    return {
        "objectives": names,
        "designs": len(results.F),
        "non_dominated": len(best),
        "ideal": (low * signs + 0).tolist(),
        "ref": (high * signs + 0).tolist(),
        "hypervolume": volume,
        "normalized_hypervolume": volume / float(np.prod(high - low))
        if (high > low).all()
        else None,
        **({} if exact else {"hypervolume_is_estimate": True}),
    }


def distances(F: Array, target: Array, p: float) -> dict[str, float]:
    """Return each distance indicator between `F` and the `target` front, by name."""
    gd, igd = indicators.gd(F, target, p), indicators.igd(F, target, p)
    return {
        "igd_plus": indicators.igd_plus(F, target),
        "gd": gd,
        "igd": igd,
        "averaged_hausdorff": max(gd, igd),
        "hausdorff": indicators.hausdorff(F, target),
    }


def variety(results: Results) -> dict[str, Any]:
    """Return the objectives' correlations and, where it can be had, the designs' diversity.

    Correlations are between minimised objectives, so a negative one always means conflict.
    """
    figures: dict[str, Any] = {}
    if results.variables and len(results.F) <= MOST_DIVERSE_POINTS:
        X, space = results.designs(results.variables)
        points = in_unit_cube(X, space.upper - space.lower, space.kinds == CHOICE)
        figures["solow_polasky"] = indicators.solow_polasky(points, THETA)
    matrix = indicators.correlations(results.F[non_dominated(results.F)])
    figures["correlations"] = [[None if np.isnan(r) else r for r in row] for row in matrix.tolist()]
    return figures
