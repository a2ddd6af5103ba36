"""Earlier designs mean the same in a file, a list, a table and a run."""

import collections
import csv
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import islands
from islands.initial import read_initial, save_initial, saved_initial
from islands.storage.export import write_table
from islands.storage.files import write_state
from islands.storage.folder import RunFolder
from problems.signature import Signature
from tests.support import plane, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOX, GOALS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}, {"cost": "min", "mass": "min"}
PLANE = Signature(BOX, GOALS)
QUIET = {"backend": "inline", "algorithms": ["nsga2"], "progress": False, "report": False}


@pytest.fixture(
    params=["dicts", "texts", "columns", "arrow", "pandas", ".csv", ".xlsx", ".parquet"]
)
def given(request, tmp_path):
    """Turns columns into one of the forms that `initial` takes."""

    def convert(columns):
        table, form = pa.table(columns), request.param
        write_table(table, path := tmp_path / f"old{form if '.' in form else '.csv'}")
        if form == "texts":
            return list(csv.DictReader(path.read_text().splitlines()))
        forms = {"dicts": table.to_pylist(), "columns": columns, "arrow": table}
        return (forms | {"pandas": pd.DataFrame(columns)}).get(form, path)

    return convert


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    problem = islands.Problem(lambda x: {"cost": x["a"], "mass": x["b"], "t": 1.0}, BOX, GOALS)
    out = tmp_path_factory.mktemp("initial") / "run"
    return islands.optimize(problem, evaluations=10, seed=1, out=out, **QUIET)


def read(initial, signature=PLANE):
    batch = read_initial(initial, signature, True).batch(signature)
    return [[*x, *y[np.isfinite(y)]] for x, y in zip(batch.X, batch.Y, strict=True)]


def test_names_match_in_any_case_and_order(given):
    columns = {"Mass": [4.0], "B": [0.5], "COST": [3.0], "a": [0.25], "id": [7], "note": ["good"]}
    assert read(given(columns)) == [[0.25, 0.5, 3, 4]]


def test_units_in_names_are_noted(given):
    with pytest.warns(UserWarning, match=r"'cost \[EUR\]' was read as 'cost'"):
        assert read(given({"a": [0], "b": [1], "cost [EUR]": [3], "mass": [4]})) == [[0, 1, 3, 4]]


@pytest.mark.parametrize("names", [("costs", "weight"), ("Cost", "weight")])
def test_results_under_other_names_are_not_dropped_in_silence(given, names):
    with pytest.warns(UserWarning, match="will be evaluated, since it has no.*'weight'"):
        assert read(given({"a": [0], "b": [1], names[0]: [3], names[1]: [4]})) == [[0, 1]]


def test_a_misspelt_name_gets_a_hint(given):
    signature = Signature({"width": (0, 1)}, GOALS)
    with pytest.raises(ValueError, match="did you mean 'widht'"):
        read(given({"widht": [0.5]}), signature)
    with pytest.raises(ValueError, match="did you mean 'mas'"):
        read(given({"width": [0.5], "cost": [1], "mas": [2]}), signature)


def test_two_columns_for_one_name_are_refused(given):
    with pytest.raises(ValueError, match="both called 'cost'"):
        read(given({"a": [0], "b": [1], "Cost": [3], "COST": [5], "mass": [4]}))


def test_a_column_that_may_be_a_variable_is_named(given):
    with pytest.warns(UserWarning, match="which has no 'c'"):
        read(given({"a": [0], "b": [1], "c": [0.5], "cost": [3], "mass": [4]}))


def test_optunas_trials(given):
    trials = {"number": [0, 1], "values_cost": [3, 1], "values_mass": [4, 1], "params_a": [0, 1]}
    trials |= {"params_b": [1, 1], "state": ["COMPLETE", "PRUNED"]}
    assert read(given(trials)) == [[0, 1, 3, 4], [1, 1]]
    with pytest.raises(ValueError, match="the variable 'params_c'"):
        read(given(trials | {"params_c": [1, 2]}))
    numbered = {k.replace("_cost", "_0").replace("_mass", "_1"): v for k, v in trials.items()}
    with pytest.warns(UserWarning, match="'values_0' or 'values_1'"):
        assert read(given(numbered)) == [[0, 1], [1, 1]]


def test_a_runs_own_tables_need_no_warning(earlier):
    rows = [[row[name] for name in (*BOX, *GOALS)] for row in earlier.front.to_pylist()]
    assert read(earlier.front) == read(earlier.folder / "front.csv") == rows
    capitals = Signature({"A": (0, 1), "B": (0, 1)}, {"Cost": "min", "Mass": "min"})
    assert read(earlier, capitals) == read(earlier.folder) == read(earlier.trace)


@pytest.mark.parametrize(("kept", "dropped"), ["ab", "ba"])
def test_results_that_depend_on_a_dropped_variable_are_refused(earlier, kept, dropped):
    signature = Signature({kept: (0, 1)}, GOALS)
    for initial in earlier, earlier.folder, earlier.folder / "front.csv":
        with pytest.raises(ValueError, match=f"the variable '{dropped}'"):
            read(initial, signature)
    with pytest.raises((ValueError, UserWarning), match=f"'{dropped}'"):
        read(earlier.front, signature)
    assert read(earlier.front.select([kept]), signature) == [
        [v] for v in earlier.front[kept].to_numpy()
    ]


def test_a_dropped_objective_does_no_harm(earlier):
    signature = Signature(BOX, {"mass": "min"})
    assert read(earlier, signature) == [[a, b, b] for a, b, *_ in read(earlier)]


def test_a_variable_that_is_now_derived_must_agree(earlier):
    with pytest.warns(UserWarning, match="10 of the earlier run's 10 designs lie outside"):
        assert read(earlier, Signature({"a": (0, 1)}, GOALS, None, {"b": "1 - a"})) == []


def test_a_derived_column_is_ignored(given):
    signature = Signature(BOX, GOALS, None, {"total": "a + b"})
    columns = {"a": [0.5], "b": [1], "total": [99], "cost": [3], "mass": [4]}
    assert read(given(columns), signature) == [[0.5, 1, 3, 4, 1.5]]


def test_one_design_in_any_form():
    swapped = {"b": 0.5, "a": 0.25}
    named = collections.namedtuple("Design", swapped)(**swapped)
    record = np.array([(0.5, 0.25)], [("b", float), ("a", float)])
    flat = [0.25, 0.5]
    forms = [flat, tuple(flat), np.array(flat), pd.Series(flat), pd.DataFrame([flat])]
    for form in [*forms, swapped, pd.Series(swapped), [pd.Series(swapped)], named, [named], record]:
        assert read(form) == [flat]
    assert read([0.25, 0.5, 3, 4]) == [[0.25, 0.5, 3, 4]]
    assert read(["steel", 1], Signature({"m": ["iron", "steel"], "a": (0, 1)}, GOALS)) == [[1, 1]]
    with pytest.raises(ValueError, match="needs 2 values, or 4"):
        read([0.1, 0.2, 0.3])


def test_a_flat_list_for_one_variable():
    line = Signature({"a": (0, 1)}, GOALS)
    assert (read([0.5], line), read([0.5, 1], line)) == ([[0.5]], [[0.5], [1]])
    with pytest.raises(ValueError, match="3 designs, or one with its results"):
        read([0.1, 0.2, 0.3], line)


def test_only_designs_without_results_must_be_admissible(given):
    signature = Signature(BOX, GOALS, {"total": "<= 1"}, {"total": "a + b"})
    columns = {"a": [1, 0.25], "b": [1, 0.5], "cost": [3, None], "mass": [4, None]}
    assert read_initial(given(columns), signature, True).batch(signature).violation[0] > 0
    with pytest.raises(ValueError, match=r"design 2 cannot be evaluated.*total"):
        read(given(columns | {"a": [1, 0.75]}), signature)


def test_designs_to_evaluate_are_rounded_and_can_be_stated_again(earlier, tmp_path):
    signature = Signature(BOX, GOALS)
    signature.as_written = lambda X: X.round(1)
    initial = [[0.123, 0.5], [0.111, 0.5], [0.456, 0.5, 3, 4]]
    assert read(initial, signature) == [[0.456, 0.5, 3, 4], [0.1, 0.5]]
    save_initial(tmp_path / "i.npz", read_initial(initial, signature, True))
    manifest = RunFolder(earlier.folder).manifest()
    assert saved_initial(tmp_path / "i.npz", manifest, initial).X[:, 0].tolist() == [0.456, 0.1]
    with pytest.raises(ValueError, match="not those that the run began with"):
        saved_initial(tmp_path / "i.npz", manifest, initial[1:])


def test_a_run_that_passed_over_given_results_resumes(earlier, tmp_path):
    initial = [{"a": 0.5, "b": 0.5}, {"a": 0.25, "b": 0.5, "c": 1, "Cost": 3, "Mass": 4}]
    X = np.array([[0.5, 0.5], [0.25, 0.5]])
    write_state(tmp_path / "i.npz", {"X": X, "Y": np.full((2, 2), np.nan)})
    with warnings.catch_warnings(action="error"):
        saved = saved_initial(tmp_path / "i.npz", RunFolder(earlier.folder).manifest(), initial)
    assert np.array_equal(saved.X, X) and np.isnan(saved.Y).all()


def test_the_results_of_another_model_are_not_taken_in_silence(tmp_path):
    settings = {"evaluations": 3, "algorithms": ["nsga2"]}
    earlier = run("zdt1", tmp_path / "zdt1", **settings)
    with pytest.raises(ValueError, match="results are those of zdt1"):
        run("zdt2", tmp_path / "zdt2", initial=earlier, **settings)

    def echoing(text):
        return islands.Problem.from_command(["echo", text], {"a": (0.0, 1.0)}, {"f": "min"})

    earlier = run(echoing("f = {a}"), tmp_path / "first", **settings)
    with pytest.warns(UserWarning, match="evaluated again.*the command was"):
        run(echoing("f = -{a}"), tmp_path / "second", initial=earlier.folder, **settings)


def test_results_that_break_a_constraint_on_the_variables_are_named(tmp_path):
    problem = islands.Problem(None, BOX, GOALS, {"total": "== 1"}, derived={"total": "a + b"})
    initial = [[0.333, 0.666, 3, 4], [0.5, 0.5, 4, 3], [0.334, 0.667, 2, 5]]
    with pytest.warns(UserWarning, match=r"2 of the 3 .* total == 1 .* total = \[0.999, 1.001\]"):
        optimizer = islands.Optimizer(problem, out=tmp_path / "a", initial=initial)
    optimizer.ask()
    assert optimizer.result.trace["a"].to_pylist() == [0.333, 0.5, 0.334]
    wider = islands.Problem(None, BOX, GOALS, {"total": [0.999, 1.001]}, derived={"total": "a + b"})
    islands.Optimizer(wider, out=tmp_path / "b", initial=initial)


def test_a_run_says_when_luck_can_put_a_row_on_the_front(tmp_path):
    settings = {"evaluations": 2, "algorithms": ["nsga2"]}
    with pytest.warns(UserWarning, match="unique=False.*noisy=True"):
        run(plane(), tmp_path / "a", unique=False, **settings)
    with pytest.warns(UserWarning, match="repeat a design with different results"):
        run(plane(), tmp_path / "b", initial=[[0, 1, 3, 4], [0, 1, 2, 4]], **settings)
    run(plane(), tmp_path / "c", initial=[[0, 1, 3, 4], [0, 1, 3, 4]], **settings)
