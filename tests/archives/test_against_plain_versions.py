import numpy as np
import pytest

from islands.archives import DxyArchive, HausdorffArchive, NevMogaArchive, TargetSelectArchive
from operators.space import Space
from tests.archives import plain
from tests.archives.streams import converging

grids = pytest.mark.parametrize("grid", [None, 16])
objectives = pytest.mark.parametrize("m", [1, 2, 3, 5])


def assert_agree(archive, X, F, kept, accepted):
    assert archive.add(X, F).tolist() == accepted
    assert archive.ids.tolist() == kept
    assert np.array_equal(archive.X, X[kept])
    assert np.array_equal(archive.F, F[kept])


@grids
@objectives
@pytest.mark.parametrize(("size", "theta", "kappa"), [(1, 1, 1), (2, 1, 1), (9, 1, 1), (9, 0.5, 2)])
def test_hausdorff(m, grid, size, theta, kappa):
    X, F = converging(300, m, size, grid)
    delta0 = np.arange(1, m + 1) / 128
    *expected, delta = plain.hausdorff(F, size, delta0, theta, kappa)
    archive = HausdorffArchive(size, delta0, theta=theta, kappa=kappa)
    assert_agree(archive, X, F, *expected)
    assert archive.statistics()["delta"] == delta.tolist()


def test_alpha_applies_equation_19_and_keeps_the_original_objectives():
    X, F = converging(300, 3, 0)
    mixed = (1 - 0.2) * F + 0.2 / 3 * F.sum(axis=1, keepdims=True)
    assert_agree(HausdorffArchive(9, 0.01, alpha=0.2), X, F, *plain.hausdorff(mixed, 9, 0.01)[:2])


@grids
@objectives
@pytest.mark.parametrize("size", [1, 2, 7, 20])
def test_adaptive_hausdorff(m, grid, size):
    X, F = converging(600, m, size, grid)
    F *= 10.0 ** np.arange(m)
    assert_agree(HausdorffArchive(size), X, F, *plain.adaptive_hausdorff(F, size))


@grids
@objectives
@pytest.mark.parametrize("strict", [False, True])
def test_nevmoga(m, grid, strict):
    X, F = converging(200, m, 1, grid)
    tolerances = np.arange(1, m + 1) / 16, np.array([0.25, 0.5]), np.full(m, 0.375)
    archive = NevMogaArchive(*tolerances, strict=strict)
    assert_agree(archive, X, F, *plain.nevmoga(X, F, *tolerances, strict))


@grids
@objectives
def test_dxy(m, grid):
    X, F = converging(70, m, 2, grid)
    assert_agree(DxyArchive(0.125, 0.125, 0.25), X, F, *plain.dxy(X, F, 0.125, 0.125, 0.25))


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("weight", [0, 0.7692, 0.97])
def test_target_select(m, weight):
    X, F = converging(120, m, 3)
    archive = TargetSelectArchive(8, 0.4, weight)
    archive.bind("ab", "fghi"[:m], Space(np.zeros(2), np.ones(2), np.zeros(2, int)))
    assert_agree(archive, X, F, *plain.target_select(X, F, 8, 0.4, weight))
