import moocore
import numpy as np
import pytest

from indicators import dominance
from islands.storage import front
from tests.support import column, run


@pytest.mark.parametrize("m", [4, 5, 7])
@pytest.mark.parametrize("n", [1, 31, 32, 33, 700])
@pytest.mark.parametrize("levels", [3, 10**9])
def test_the_tree_agrees_with_moocore(monkeypatch, m, n, levels):
    monkeypatch.setattr(dominance, "_TREE_POINTS", 0)
    points = np.random.default_rng(n).integers(levels, size=(n, m)).astype(float)
    points.flags.writeable = False
    expected = moocore.is_nondominated(points, keep_weakly=True)
    np.testing.assert_array_equal(dominance.non_dominated(points), expected)


def test_a_front_sifted_in_many_steps_is_the_front_of_the_whole_trace(tmp_path, monkeypatch):
    monkeypatch.setattr(dominance, "_TREE_POINTS", 200)
    monkeypatch.setattr(front, "_FEWEST_PENDING", 10)
    monkeypatch.setattr("islands.storage.trace._BLOCK_RECORDS", 1)
    result = run("rwa1", tmp_path, evaluations=3000, algorithms=["nsga2"])
    F = np.column_stack(result.trace.select(range(5, 9)).columns)
    expected = np.flatnonzero(moocore.is_nondominated(F, keep_weakly=True))
    assert sorted(column(result.front, "_id")) == expected.tolist()
