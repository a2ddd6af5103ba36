import itertools

import numpy as np
import pytest

import islands
from tests.support import column, has_whole_budget, plane, run, trade_off

QUICK = {"evaluations": 40, "algorithms": ["nsga2"]}


def raise_(error):
    raise error


@pytest.mark.parametrize(
    ("misbehave", "reason"),
    [
        (lambda: raise_(ValueError("mesh\nfailed")), "ValueError: mesh"),
        (lambda: raise_(SystemExit(3)), "SystemExit: 3"),
        (lambda: raise_(OSError("bad \udcff name")), "OSError: bad \\udcff name"),
        (lambda: None, "The objective returned None instead of f, g."),
        (lambda: {"f": float("nan"), "g": 0}, "f is NaN."),
        (lambda: {"f": 0, "g": -np.inf}, "g is infinite."),
        (
            lambda: {"f": [1, 2], "g": 0},
            "f is [1, 2], not a number: to use a list, reduce it in a derived value, "
            "with max(…), rms(…) or the like.",
        ),
        (lambda: {"f": "1", "g": 0}, "f is '1', not a number."),
        (lambda: {"f": 0}, "The result lacks 'g': return a number under that name."),
        (lambda: [0, 0, 0], "The objective returned [0, 0, 0], but 2 numbers are needed (f, g)."),
    ],
)
def test_a_bad_evaluation_costs_only_itself(tmp_path, misbehave, reason):
    problem = plane(lambda x: misbehave() if x["a"] < 0.4 else trade_off(x))
    result = run(problem, tmp_path, retries=1, **QUICK)
    assert has_whole_budget(result, 40)
    for row in result.trace.to_pylist():
        failed = row["a"] < 0.4
        assert (row["_status"], row["_attempts"]) == (("failed", 2) if failed else ("ok", 1))
        assert (row["_error"] or "").split("\n")[0] == (reason if failed else "")
    assert "failed" in column(result.trace, "_status")
    assert min(column(result.front, "a") + column(result.archives["hd"], "a")) >= 0.4


def test_a_retry_can_succeed(tmp_path):
    calls = itertools.count(1)
    result = run(
        plane(lambda x: None if next(calls) % 3 else trade_off(x)), tmp_path, retries=2, **QUICK
    )
    assert set(column(result.trace, "_status")) == {"ok"}
    assert column(result.trace, "_attempts") == [3] * 40


@pytest.mark.parametrize(("budget", "made"), [(1000, 20), (5, 5)])
def test_an_objective_that_never_works_stops_the_run_with_its_traceback(tmp_path, budget, made):
    def broken(x):
        return 1 / (x["a"] - x["a"])

    with pytest.raises(islands.RunError, match=r"all failed. ZeroDivisionError") as caught:
        run(plane(broken), tmp_path, evaluations=budget, algorithms=["nsga2"])
    assert 'return 1 / (x["a"] - x["a"])' in str(caught.value)
    assert "attempts.py" not in str(caught.value)
    assert len(islands.load(tmp_path).trace) == made


def test_a_misspelt_objective_is_refused_at_once(tmp_path):
    problem = plane(lambda x: {"Cost": 1}, objectives={"cost": "min"})
    with pytest.raises(ValueError, match="lacks 'cost' but has 'Cost'"):
        run(problem, tmp_path, **QUICK)
    assert len(islands.load(tmp_path).trace) == 3


def test_a_failed_set_up_stops_the_run_and_leaves_no_folder(tmp_path):
    with pytest.raises(islands.RunError, match=r"could not be set up. OSError: no licence"):
        run(plane(setup=lambda: raise_(OSError("no licence"))), tmp_path / "run", **QUICK)
    assert not (tmp_path / "run").exists()


def test_one_bad_row_does_not_fail_a_vectorised_call(tmp_path):
    sizes = []

    def fragile(X):
        sizes.append(len(X))
        if (X[:, 0] > 0.95).any():
            raise ArithmeticError
        return np.where(X[:, :1] < 0.05, np.nan, X)

    problem = islands.Problem.from_arrays(fragile, [0, 0], 1, n_objectives=2, vectorized=True)
    result = run(problem, tmp_path, evaluations=300, workers=20, algorithms=["nsga2"])
    assert max(sizes) > 1
    for row in result.trace.to_pylist():
        assert (row["_status"] == "ok") == (0.05 <= row["x1"] <= 0.95)


def test_a_derived_value_that_is_not_finite_fails_its_evaluation(tmp_path):
    problem = plane(derived={"root": "sqrt(f - 0.5)"})
    for row in run(problem, tmp_path, **QUICK).trace.to_pylist():
        assert row["_status"] == ("ok" if row["a"] >= 0.5 else "failed")
        assert row["a"] >= 0.5 or row["_error"].startswith("The derived value root")
