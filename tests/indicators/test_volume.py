"""The hypervolume, its estimate and the non-dominated filter."""

import itertools
import subprocess
import sys

import moocore
import numpy as np
import pytest

from indicators import hypervolume, normalized_hypervolume
from indicators.dominance import non_dominated
from indicators.union import union_volume
from indicators.volume import estimate_hypervolume
from tests.indicators.point_sets import SHAPES, inverted, linear, sphere


@pytest.mark.parametrize("m", [1, 2, 3, 4, 6, 40])
@pytest.mark.parametrize("shape", SHAPES)
def test_hypervolume_by_inclusion_and_exclusion(shape, m):
    F, ref = shape(np.random.default_rng(m), 7, m), 0.9 if m < 40 else 1.1
    expected = sum(
        (-1) ** (size + 1) * np.maximum(ref - np.max(subset, axis=0), 0).prod()
        for size in range(1, len(F) + 1)
        for subset in itertools.combinations(F, size)
    )
    assert hypervolume(F, ref) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("m", [6, 8, 10])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_method_for_many_objectives_agrees_with_moocore(shape, m):
    F = shape(np.random.default_rng(m), 25, m)
    expected = pytest.approx(moocore.hypervolume(F, 1.1), rel=1e-10)
    assert union_volume(F, np.full(m, 1.1)) == expected
    assert hypervolume(F, 1.1) == expected


def test_normalized_hypervolume_is_a_share_of_the_box():
    assert normalized_hypervolume([[15, 2]], ideal=[10, 0], ref=[20, 8]) == pytest.approx(0.375)
    with pytest.raises(ValueError, match="must lie below the reference"):
        normalized_hypervolume([[15, 2]], ideal=[10, 8], ref=[20, 8])


@pytest.mark.parametrize("empty", [[], np.empty((0, 3))])
def test_an_empty_set_has_no_volume(empty):
    assert hypervolume(empty, 1) == estimate_hypervolume(empty, [1, 1, 1]) == 0
    assert normalized_hypervolume(empty, [0, 0, 0], 1) == 0
    assert non_dominated(empty).shape == (0,)


@pytest.mark.parametrize(
    ("F", "ref", "cause"),
    [
        ([1, 2], 3, "one row per point"),
        ([[1, 2], [1]], 3, "one row per point"),
        ([["a", "b"]], 3, "one row per point"),
        ([[1, 2]], [3, 3, 3], "each of the 2 objectives"),
        ([[1, 2]], [3, np.inf], "finite"),
        ([[1, 2], [np.nan, 0]], 3, "Row 1"),
    ],
)
def test_bad_input_is_named(F, ref, cause):
    with pytest.raises(ValueError, match=cause):
        hypervolume(F, ref)


@pytest.mark.parametrize("shape", [sphere, inverted, linear])
def test_the_estimate_is_close_and_repeatable_in_any_units(shape):
    units = 10.0 ** np.arange(-3, 4)
    F, ref = shape(np.random.default_rng(0), 60, 7) * units, 1.1 * units
    assert estimate_hypervolume(F, ref) == pytest.approx(hypervolume(F, ref), rel=0.05)
    assert estimate_hypervolume(F, ref) == estimate_hypervolume(F, ref)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 7, 300])
@pytest.mark.parametrize("shape", SHAPES)
def test_non_dominated_by_comparing_every_pair(shape, m):
    F = shape(np.random.default_rng(m), 60, m)
    dominates = (F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)
    assert non_dominated(F).tolist() == (~dominates.any(axis=0)).tolist()


@pytest.mark.parametrize("m", [2, 3, 4, 6])
def test_non_dominated_with_infinities(m):
    rng = np.random.default_rng(m)
    for n in rng.integers(1, 40, size=50):
        F = rng.choice([-np.inf, 0, 1, np.inf], (n, m))
        dominates = (F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)
        assert non_dominated(F).tolist() == (~dominates.any(axis=0)).tolist()


def test_failed_rows_are_never_on_the_front():
    assert non_dominated([[np.nan, 0], [1, 1], [1, 1]]).tolist() == [False, True, True]
    assert non_dominated([[np.nan, 0]]).tolist() == [False]


def test_few_objectives_load_no_numba():
    script = (
        "import sys, indicators.dominance; indicators.hypervolume; exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
