"""Contributions and the least contributor, against moocore and against the definition."""

import itertools
import math
import subprocess
import sys
from fractions import Fraction

import moocore
import numpy as np
import pytest

from indicators import hv_contributions, least_contributor
from tests.indicators.point_sets import SHAPES, sphere

# Its differences of whole volumes are this noisy: a duplicate can come out below zero.
MOOCORE_ROUNDING = 1e-11


@pytest.mark.parametrize("m", range(2, 9))
@pytest.mark.parametrize("shape", SHAPES)
def test_agreement_with_moocore(shape, m):
    rng = np.random.default_rng(m)
    for n in [1, 2, 3, *rng.integers(4, 120 // m + 5, size=10)]:
        F, ref = shape(rng, n, m), rng.uniform(1.01, 1.5, m)
        expected = by_definition(F, ref)
        assert hv_contributions(F, ref) == pytest.approx(expected, rel=1e-9, abs=MOOCORE_ROUNDING)
        assert expected[least_contributor(F, ref)] == pytest.approx(
            expected.min(), abs=MOOCORE_ROUNDING
        )


def by_definition(F, ref):
    """What moocore's hypervolume of the non-dominated rows loses without each of them."""
    front = np.flatnonzero(moocore.is_nondominated(F, keep_weakly=True))
    whole, losses = moocore.hypervolume(F[front], ref), np.zeros(len(F))
    for row in front:
        rest = F[front[front != row]]
        losses[row] = whole - (moocore.hypervolume(rest, ref) if len(rest) else 0)
    return losses


@pytest.mark.parametrize("m", [4, 5, 6, 9])
@pytest.mark.parametrize("shape", SHAPES)
def test_agreement_with_rational_arithmetic(shape, m):
    F = shape(np.random.default_rng(m), 7, m)
    F = F[moocore.is_nondominated(F, keep_weakly=True)]
    expected = []
    for row, point in enumerate(F):
        others = np.delete(F, row, axis=0)
        subsets = (s for size in range(len(F)) for s in itertools.combinations(others, size))
        corners = ((len(subset), np.max([point, *subset], axis=0)) for subset in subsets)
        volumes = ((-1) ** size * math.prod(2 - Fraction(x) for x in c) for size, c in corners)
        expected.append(float(sum(volumes)))
    assert hv_contributions(F, 2) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(("n", "m"), [(1000, 2), (1000, 3), (300, 4), (101, 5)])
def test_large_sets(n, m):
    F = sphere(np.random.default_rng(n), n, m)
    assert least_contributor(F, 1.1) == moocore.hv_contributions(F, 1.1).argmin()


@pytest.mark.parametrize("m", [3, 4, 6, 10])
@pytest.mark.parametrize("shape", SHAPES)
def test_removing_one_after_another(shape, m):
    """Once the easy losers are gone, contributions are close and the bounds must be tight."""
    F = shape(np.random.default_rng(1), 24, m)
    while len(F):
        contributions, least = hv_contributions(F, 1.1), least_contributor(F, 1.1)
        assert contributions[least] <= contributions.min() * (1 + 1e-9)
        F = np.delete(F, least, axis=0)


@pytest.mark.parametrize("m", [2, 3, 5])
@pytest.mark.parametrize("unit", [1e-200, 1e-30, 1e200])
def test_units_do_not_change_the_least_contributor(m, unit):
    F = sphere(np.random.default_rng(2), 30, m)
    assert least_contributor(F * unit, 1.1 * unit) == least_contributor(F, 1.1)


@pytest.mark.parametrize("m", [2, 3, 4, 9])
def test_volumes_beyond_the_range_of_floats_neither_hang_nor_crash(m):
    rng = np.random.default_rng(m)
    for _ in range(200):
        unit = rng.choice([5e-322, 1e-300, 1.0, 1e200, 1.7e308], m)
        F = (2 * sphere(rng, 12, m) - 1) * unit
        assert 0 <= least_contributor(F, 1.05 * unit) < 12
        assert hv_contributions(F, 1.05 * unit).shape == (12,)


@pytest.mark.parametrize("m", [1, 2, 3, 4])
@pytest.mark.parametrize("value", [1.1, 7.0])
def test_a_point_on_or_beyond_the_reference_contributes_nothing(m, value):
    F = sphere(np.random.default_rng(3), 8 if m > 1 else 1, m)
    outside = np.vstack([F, [value] + [-1.0] * (m - 1)])
    assert least_contributor(outside, 1.1) == len(F)
    assert hv_contributions(outside, 1.1) == pytest.approx([*hv_contributions(F, 1.1), 0])


def test_one_objective():
    assert hv_contributions([[3], [1], [2]], 5).tolist() == [0, 4, 0]
    assert least_contributor([[1], [3]], 5) == 1


def test_more_objectives_than_moocore_takes():
    F = np.ones((3, 40))
    F[[0, 1, 2], [0, 1, 2]] = 0.5, 0.9, 0.0
    assert hv_contributions(F, 2) == pytest.approx([0.5, 0.1, 1.0])
    assert least_contributor(F, 2) == 1


@pytest.mark.parametrize("m", [2, 3, 5])
def test_any_array_is_taken_and_none_is_changed(m):
    F = sphere(np.random.default_rng(4), 20, m).astype(np.float32).astype(np.float64)
    frozen = F.copy()
    frozen.flags.writeable = False
    strided = np.repeat(F, 2, axis=0)[::2]
    for form in [frozen, strided, np.asfortranarray(F), F.astype(np.float32), F.tolist()]:
        assert least_contributor(form, [1.1] * m) == hv_contributions(form, 1.1).argmin()
        assert np.array_equal(form, F)


def test_empty_sets():
    assert hv_contributions([], [1, 1]).shape == hv_contributions(np.empty((0, 5)), 1).shape == (0,)
    with pytest.raises(ValueError, match="at least one point"):
        least_contributor([], [1, 1])


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_points_must_be_finite(m, bad):
    F = sphere(np.random.default_rng(5), 5, m)
    F[3, 1] = bad
    with pytest.raises(ValueError, match="Row 3"):
        least_contributor(F, 1.1)


def test_kernels_load_from_a_warm_cache_in_a_new_process():
    sets = [sphere(np.random.default_rng(6), 15, m).tolist() for m in (2, 3, 6)]
    expected = [least_contributor(F, 1.1) for F in sets]
    script = f"""
from numba.core import event
from indicators import least_contributor
with event.install_recorder("numba:run_pass") as compilation:
    print([least_contributor(F, 1.1) for F in {sets}], len(compilation.buffer))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.strip() == f"{expected} 0"


@pytest.mark.parametrize("shape", SHAPES)
def test_the_race_ends_where_rounding_lifts_a_lower_bound_above_an_upper_one(shape):
    rng = np.random.default_rng(4)
    for _ in range(60):
        F = shape(rng, 101, 4)
        volumes = moocore.hv_contributions(F, [1.1] * 4)
        assert volumes[least_contributor(F, 1.1)] <= volumes.min() + MOOCORE_ROUNDING


def test_gaps_below_the_steps_of_the_first_bounds_still_decide():
    rng = np.random.default_rng(1)
    for gap in (1e-7, 1e-8, 1e-9, 1e-10, 1e-12):
        F = sphere(rng, 12, 4)
        F = np.vstack([F, F + gap * rng.uniform(0.5, 2, F.shape) * [1, -1, 1, -1]])
        assert least_contributor(F, 1.1) == hv_contributions(F, 1.1).argmin()
