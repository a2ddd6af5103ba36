"""What every archiver promises its host."""

import json

import numpy as np
import pytest

from islands.archives import ARCHIVERS
from operators.space import CHOICE, INTEGER, LOG, REAL, Space
from tests.archives.streams import converging

SETTINGS = [(name, {}) for name in ARCHIVERS.classes] + [
    ("hd", {"size": 12}),
    ("hd", {"size": 12, "delta": 0.01, "alpha": 0.02}),
    ("nevmoga", {"epsilon": {"f2": 0.1}, "dx": [0.1, 0.2], "strict": True}),
    ("dxy", {"epsilon": 0.1, "dx": 0.2, "dy": 0.1}),
    ("target-select", {"size": 10}),
]


@pytest.fixture(params=SETTINGS, ids=str)
def build(request):
    name, options = request.param
    return lambda: ARCHIVERS.create(name, **options)


def through_a_file(state):
    return {
        key: value.copy() if isinstance(value, np.ndarray) else json.loads(json.dumps(value))
        for key, value in state.items()
    }


@pytest.mark.parametrize("m", [2, 3])
def test_batches_and_snapshots_make_no_difference(build, m):
    X, F = converging(250, m, m)
    whole, cut, accepted = build(), build(), []
    cuts = [0, 0, 1, 2, *np.sort(np.random.default_rng(m).integers(3, 250, 25))]
    for rows in np.split(np.arange(len(F)), cuts):
        accepted += cut.add(X[rows], F[rows]).tolist()
        state, options = through_a_file(cut.snapshot()), json.loads(json.dumps(cut.options()))
        cut = ARCHIVERS.create(cut.name, **options)
        cut.restore(state)
    assert whole.add(X, F).tolist() == accepted
    assert np.array_equal(whole.ids, cut.ids)
    assert np.array_equal(cut.X, X[cut.ids])
    assert np.array_equal(cut.F, F[cut.ids])
    assert json.dumps(whole.statistics(), allow_nan=False) == json.dumps(cut.statistics())


def test_a_snapshot_is_not_changed_by_later_designs(build):
    X, F = converging(120, 2, 0)
    archive = build()
    archive.add(X[:60], F[:60])
    state = archive.snapshot()
    before = through_a_file(state)
    archive.add(X[60:], F[60:])
    np.testing.assert_equal(state, before)


def test_inputs_may_be_read_only_strided_or_lists(build):
    X, F = converging(60, 2, 0)
    usual, odd = build(), build()
    usual.add(X, F)
    X, F = np.asfortranarray(X), np.repeat(F, 2, axis=1)[:, ::2]
    X.flags.writeable = F.flags.writeable = False
    odd.add([], [])
    odd.add(X[:30], F[:30], ids=range(100, 130))
    odd.add(X[30:].tolist(), F[30:].tolist(), ids=range(130, 160))
    assert np.array_equal(odd.ids, usual.ids + 100)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ARCHIVERS.classes)
@pytest.mark.parametrize("shape", ["one", "flat", "identical", "zero", "huge", "tiny", "repeated"])
def test_odd_problems_keep_their_best_design(name, shape):
    rng = np.random.default_rng(0)
    space = Space(
        np.array([1e-6, 0, 0, 3.0]),
        np.array([1, 5, 2, 3.0]),
        np.array([LOG, INTEGER, CHOICE, REAL]),
    )
    X, f = space.from_unit(rng.random((200, 4))), 1 + rng.random((200, 1))
    if shape == "repeated":
        X, f = X[np.arange(200) % 3], f[np.arange(200) % 3]
    F = {"one": f, "flat": np.hstack([f, 0 * f + 7]), "zero": np.zeros((200, 2))}.get(shape)
    if F is None:
        F = np.hstack([f, f]) * {"huge": 1e200, "tiny": 1e-200}.get(shape, 1)
    archive = ARCHIVERS.create(name)
    archive.bind("abcd", "fg"[: F.shape[1]], space)
    archive.add(X, F)
    assert archive.F[:, 0].min() <= 1.05 * F[:, 0].min()
    assert len(np.unique(archive.X, axis=0)) == len(archive)
    assert archive.near_optimal or len(archive) == 1
    json.dumps(archive.statistics(), allow_nan=False)


@pytest.mark.parametrize(
    ("X", "F", "ids", "cause"),
    [
        ([[0, 0]], [[np.nan, 1]], None, "NaN"),
        ([[0, 0]], [[1, 1], [2, 2]], None, "one row per design"),
        ([0, 0], [1, 1], None, "one row per design"),
        ([[0, 0]], [[1, 1, 1]], None, "2 variables and 2 objectives"),
        ([[0, 0]], [[1, 1]], [0.5], "whole number"),
    ],
)
def test_bad_batches_are_refused(build, X, F, ids, cause):
    archive = build()
    archive.add([[1, 1]], [[2, 2]])
    with pytest.raises(ValueError, match=cause):
        archive.add(X, F, ids)
    assert len(archive) == 1


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hd", {"size": 0}, "size"),
        ("hd", {"size": 2.5}, "size"),
        ("hd", {"delta": [1, 0]}, "above 0"),
        ("hd", {"delta": {"cost": 1}}, "lacks mass"),
        ("hd", {"theta": 0.5}, "set delta"),
        ("nevmoga", {"epsilon": -1}, "from 0 up"),
        ("nevmoga", {"epsilon": "1"}, "finite number"),
        ("nevmoga", {"epsilon": {"cots": 1}}, "did you mean 'cost'"),
        ("nevmoga", {"dx": {"alloy": 0.5}}, "is a choice"),
        ("dxy", {"dy": [1, 2, 3]}, "3 values for 2 objectives"),
        ("target-select", {"weight": 2}, "weight"),
    ],
)
def test_bad_options_are_refused_before_any_design(name, options, cause):
    space = Space(np.zeros(2), np.ones(2), np.array([REAL, CHOICE]))
    with pytest.raises(ValueError, match=cause):
        ARCHIVERS.create(name, **options).bind(["width", "alloy"], ["cost", "mass"], space)
