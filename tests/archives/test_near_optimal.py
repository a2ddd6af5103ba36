import numpy as np
import pytest

import indicators
import problems
from islands.archives import DxyArchive, NevMogaArchive, TargetSelectArchive
from islands.archives.resolution import CROWD
from operators.space import CHOICE, LOG, Space
from tests.archives.plain import dominates
from tests.archives.streams import converging, sphere, sympart_segments


@pytest.fixture(scope="module")
def sympart():
    problem = problems.get("sympart")
    X = np.random.default_rng(0).uniform(-20, 20, (100_000, 2))
    return X, problem.evaluate(X)[0], problem.target_set()


def test_on_sympart_nevmoga_keeps_the_fewest_designs_and_is_closest(sympart):
    X, F, target = sympart
    archives = (
        NevMogaArchive(0.15, 1, 0.2),
        DxyArchive(0.15, 1, 0.2),
        TargetSelectArchive(100, 0.15),
    )
    for archive in archives:
        archive.add(X, F)
        assert sympart_segments(archive.X) == 9
    assert np.argmin([len(archive) for archive in archives]) == 0
    assert np.argmin([indicators.averaged_hausdorff(a.X, target) for a in archives]) == 0


@pytest.mark.parametrize("kind", [NevMogaArchive, DxyArchive, TargetSelectArchive])
def test_derived_tolerances_do_not_depend_on_units(sympart, kind):
    X, F = sympart[0][:30_000], sympart[1][:30_000]
    usual, scaled = kind(), kind()
    usual.add(X, F)
    scaled.add(X * [2**20, 2**-20], F * [2**-30, 2**10])
    assert np.array_equal(usual.ids, scaled.ids)
    assert usual.statistics()["epsilon"] == pytest.approx([0.1, 0.1], rel=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_strict_nevmoga_and_target_select_keep_no_epsilon_dominated_member(seed):
    X, F = converging(400, 2, seed)
    for archive in NevMogaArchive(0.05, 0.3, 0.5, strict=True), TargetSelectArchive(20, 0.05):
        archive.add(X, F)
        assert not any(dominates(a + 0.05, b) for a in archive.F for b in archive.F)


@pytest.mark.parametrize("seed", range(5))
def test_no_two_members_of_dxy_are_similar_in_both_spaces(seed):
    archive = DxyArchive(0.1, 0.2, 0.2)
    archive.add(*converging(2000, 3, seed))
    both = np.hstack([archive.X, archive.F])
    assert (np.abs(both[:, None] - both).max(axis=2) <= 0.2).sum() == len(archive)


@pytest.mark.parametrize("kind", [NevMogaArchive, DxyArchive])
def test_derived_tolerances_keep_the_archive_small_in_many_dimensions(kind):
    archive = kind()
    archive.add(np.random.default_rng(0).random((8192, 30)), sphere(8192, 5))
    assert CROWD / 10 < len(archive) <= CROWD


def kept(archive, kind, values):
    space = Space(np.array([min(values)]), np.array([max(values)]), np.array([kind]))
    archive.bind(["x"], ["cost"], space)
    archive.add(np.array(values)[:, None], np.ones((len(values), 1)))
    return archive.X[:, 0].tolist()


def test_a_log_scaled_variable_is_told_apart_by_ratio_unless_dx_is_given():
    values = [1e-6, 1.1e-6, 1e-5, 0.9, 1.0]
    assert kept(NevMogaArchive(), LOG, values) == [1e-6, 1e-5, 0.9]
    assert kept(NevMogaArchive(dx={"x": 0.01}), LOG, values) == [1e-6, 0.9, 1.0]


@pytest.mark.parametrize("kind", [NevMogaArchive, DxyArchive])
def test_options_of_a_choice_differ_unless_declared_similar(kind):
    options = [0.0, 1.0, 2.0, 99.0]
    assert kept(kind(), CHOICE, options) == kept(kind(dx=5), CHOICE, options) == options
    assert kept(kind(dx={"x": 1}), CHOICE, options) == [0]


def test_tolerances_by_name_reach_their_own_columns():
    archive = NevMogaArchive(epsilon={"mass": 2, "cost": 5}, dx={"b": 3, "a": 4}, dy=1)
    archive.bind(["a", "b"], ["cost", "mass"])
    assert archive.statistics() == {"epsilon": [5, 2], "dx": [4, 3], "dy": [1, 1]}
