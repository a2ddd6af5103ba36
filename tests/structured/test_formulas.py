"""Logic and lists in formulas, against Python itself; and the constraints that they make."""

import math
import re

import numpy as np
import pytest

import islands
from tests.structured.models import AIR, LIQUID, PUMPS, VARIABLES, design_of, plant, problem
from tests.support import column, run

QUIET = {"backend": "inline", "progress": False, "report": False, "seed": 0}
CONSTANTS = {"lengths": [2.0, 3.0, 5.0], "mode": "fast", "mass": [4, 1, 7, 2, 9]}
NUMBERED = {"jobs": islands.Permutation(5), "parts": islands.Subset(5, size=(1, 5))}
SIZE = {"size": islands.Choice(["S", "M", "L"], ordered=True)}
#: Each beside its meaning in Python, if that is written otherwise.
FORMULAS = {
    "width > 0.5": None,
    "0.2 < width <= 0.7": None,
    "not width > 0.5 or pipes[0] > 0.3 and pipes[-1] < 0.4": None,
    "2 * flow if cooling == 'liquid' else -1": None,
    "1 if width < 0.3 else 2 if width < 0.6 else 3": None,
    "cooling != 'air' and flow > 5": None,
    "sum(ribs) if cooling == 'liquid' and flow > 3 else 0": None,
    'cost if "P2" in pumps else time': None,
    "'P1' not in pumps": None,
    "len(pumps)": None,
    "pumps[0] == 'P2'": None,
    "pumps[-1] in ('P4', 'P5')": None,
    "order[0] == 'cut'": None,
    "coats[0] == coats[1]": None,
    "mode == 'fast'": None,
    "max(pipes) - min(pipes)": None,
    "mass[jobs[1]] + lengths[len(pumps) - 1]": None,
    "sum(parts) + max(parts) - min(parts) + (3 in parts) + (jobs[0] in parts)": None,
    "index(order, 'cut') < index(order, 'paint')": "order.index('cut') < order.index('paint')",
    "index(jobs, 2)": "jobs.index(2)",
    "sum(pipes > 0.3)": "sum(p > 0.3 for p in pipes)",
    "sum(coats == 'zinc')": "coats.count('zinc')",
    "sum(pipes * lengths)": "np.dot(pipes, lengths)",
    "sum(pipes * cost)": "sum(pipes) * cost",
    "rms(pipes - width)": "np.sqrt(np.mean((np.array(pipes) - width) ** 2))",
    "sum(pipes if pipes > 0.3 else 0)": "sum(p for p in pipes if p > 0.3)",
    "sum([width > 0.5, cooling == 'air', True])": None,
    "mean(mass[parts])": "np.mean([mass[k] for k in parts])",
    "sum(mass[jobs] * [1, 2, 3, 4, 5])": "np.dot([mass[k] for k in jobs], range(1, 6))",
    "size <= 'M'": "size != 'L'",
    "rms(curve - pipes) + curve[1] + len(curve)": "np.sqrt(np.mean(np.square(pipes))) + 3",
    "interp(width, [0, 0.5, 1], pipes)": "np.interp(width, [0, 0.5, 1], pipes)",
}


def test_formulas_mean_what_they_do_in_python(tmp_path):
    derived = {f"v{k}": text for k, text in enumerate(FORMULAS)} | {"each": "2 * pipes"}
    everything = problem(
        lambda x: plant(x) | {"curve": [0, 0, 0]},
        VARIABLES | NUMBERED | SIZE,
        derived=derived | {"total": "sum(each)"},
        constants=CONSTANTS,
    )
    for row in islands.evaluate(everything, 80, out=tmp_path, **QUIET).trace.to_pylist():
        assert row["_error"] is None
        for k, (text, python) in enumerate(FORMULAS.items()):
            expected = eval(python or text, {"np": np} | CONSTANTS | row)
            assert row[f"v{k}"] == pytest.approx(float(expected)), text
        assert row["each"] == [2 * pipe for pipe in row["pipes"]]
        assert row["total"] == pytest.approx(sum(row["each"]))


def test_a_comparison_comes_out_as_on_paper_and_words_stay_usable_as_names():
    variables = {"in": (0.0, 1.0), "or": (0.0, 1.0), "n": islands.Integer(0, 60)}
    derived = {
        "cost": "(3 * in <= 0.3) + (in + or == 0.3)",
        "time": "(2 ** n + 1 > 2 ** n) + or - in",
    }
    F, _ = problem(lambda x: {}, variables, derived=derived).evaluate([0.1, 0.2, 30])
    assert F.tolist() == [[2, pytest.approx(1.1)]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cooling == 'Liquid'", "'Liquid' is not one of ['air', 'liquid']"),
        ("'P9' in pumps", "'P9' is not one of"),
        ("cooling > 'air'", "no order"),
        ("cooling + 1", "not all numbers"),
        ("cost == 'high'", "is a text"),
        ("'a' if width > 0 else 'b'", "is a text"),
        ("pipes[3]", "no element 3"),
        ("sum(pipes * mass)", "unequal lengths: 3 and 5"),
        ("sum(parts * mass)", "index that by it"),
        ("parts", "no fixed length"),
        ("1 in width", "needs a list"),
        ("width > 0 & width < 1", "write `and`"),
        ("2 * flow", "no value where flow is inactive"),
        ("cost * ribs[0] if cooling == 'liquid' else 0", "no value where ribs is inactive"),
    ],
)
def test_a_formula_that_cannot_work_is_refused(text, message):
    with pytest.raises(ValueError, match=f"(?i)derived value 'v'.*{re.escape(message)}"):
        problem(variables=VARIABLES | NUMBERED, derived={"v": text}, constants=CONSTANTS)


def test_an_inactive_variable_that_only_a_result_calls_for_fails_the_evaluation(tmp_path):
    needy = problem(derived={"v": "flow if cost > 2 else 0"})
    row, _ = islands.evaluate(needy, [AIR, LIQUID], out=tmp_path, **QUIET).trace.to_pylist()
    assert row["_status"] == "failed" and "inactive" in row["_error"]


@pytest.mark.parametrize(
    ("when", "python"),
    [
        ("b > 0.5 and a == 'x' or c < 0.3", lambda x: x.get("b", 0) > 0.5 or x["c"] < 0.3),
        ("c < 0.3 or a == 'x' and b > 0.5", lambda x: x.get("b", 0) > 0.5 or x["c"] < 0.3),
        ("not b > 0.5", lambda x: "b" in x and x["b"] <= 0.5),
        ("twice > limit", lambda x: x["c"] > 0.25),
    ],
)
def test_a_when_that_needs_an_inactive_variable_is_false(tmp_path, when, python):
    seen, b = [], islands.Real(0, 1, when="a == 'x'")
    variables = {"d": islands.Real(0, 1, when=when), "a": ["x", "y"], "b": b, "c": (0.0, 1.0)}
    nested = problem(
        lambda x: seen.append(x) or (1, 1),
        variables,
        derived={"twice": "2 * c"},
        constants={"limit": 0.5},
    )
    trace = islands.evaluate(nested, 60, out=tmp_path / "a", **QUIET).trace
    assert {"d" in x for x in seen} == {True, False}
    assert all(("d" in x) == python(x) for x in seen)
    assert column(trace, "d") == [x.get("d") for x in seen]


@pytest.mark.parametrize(
    ("whens", "options", "message"),
    [
        (("b > 0", "a > 0"), {}, "'a' needs 'b' needs 'a'"),
        (("v > 0", None), {"derived": {"v": "a + b"}}, "'a' needs 'a'"),
        (("cost > 0", None), {}, "cannot use a result"),
        (("b >", None), {}, "ends too soon"),
        (("b > 0.5", None), {"scatter": {"b": "1%"}}, "differs between the evaluations"),
        (("load > 1", None), {"cases": {"p": {"load": 1}, "q": {"load": 2}}}, "uses load"),
    ],
)
def test_a_when_that_cannot_work_is_refused(whens, options, message):
    variables = {name: islands.Real(0.1, 1, when=w) for name, w in zip("ab", whens, strict=True)}
    with pytest.raises(ValueError, match=f"`when` of 'a'.*{message}"):
        problem(None, variables, **options)


@pytest.mark.parametrize(
    ("text", "limit", "python"),
    [
        ("'P1' in pumps and 'P2' in pumps", "== 0", lambda x: not {"P1", "P2"} <= {*x["pumps"]}),
        (
            "cooling == 'air' or 'P5' in pumps",
            ">= 1",
            lambda x: "flow" not in x or "P5" in x["pumps"],
        ),
        (
            "index(order, 'paint') - index(order, 'cut')",
            "<= -2",
            lambda x: x["order"].index("cut") - x["order"].index("paint") >= 2,
        ),
        (
            "flow * width if cooling == 'liquid' else 0",
            "<= 1",
            lambda x: x.get("flow", 0) * x["width"] <= 1 + 1e-9,
        ),
        (
            "sum(pipes) + len(pumps)",
            "== 3.2",
            lambda x: math.isclose(sum(x["pipes"]) + len(x["pumps"]), 3.2),
        ),
    ],
)
def test_a_constraint_holds_before_anything_is_evaluated(tmp_path, text, limit, python):
    limited = problem(derived={"rule": text}, constraints={"rule": limit})
    designs = [design_of(row) for row in run(limited, tmp_path, evaluations=50).trace.to_pylist()]
    assert len(designs) == 50 and all(map(python, designs))
    assert {x["cooling"] for x in designs} == {"air", "liquid"}
    assert set(PUMPS) == {pump for x in designs for pump in x["pumps"]}


def test_constraints_that_no_order_meets_are_named():
    derived = {"a": "order[0] == 'cut'", "b": "index(order, 'cut') > 1"}
    with pytest.raises(ValueError, match="No design exists that meets a >= 1 and b >= 1"):
        problem(derived=derived, constraints={"a": ">= 1", "b": ">= 1"})


def test_many_precedences_hold_in_a_long_order(tmp_path):
    rules = {f"r{k}": f"index(o, {k}) < index(o, {k + 1})" for k in range(0, 24) if k % 4 != 3}
    chains = problem(
        lambda x: (x["o"].index(3), -x["o"].index(4)),
        {"o": islands.Permutation(30)},
        derived=rules,
        constraints=dict.fromkeys(rules, ">= 1"),
    )
    orders = column(run(chains, tmp_path, evaluations=60, algorithms=["nsga2"]).trace, "o")
    assert len(orders) == 60
    assert all(o.index(k) < o.index(k + 1) for o in orders for k in range(24) if k % 4 != 3)


@pytest.mark.parametrize(("algorithm", "budget"), [("surrogate", 100), ("sms-emoa", 1000)])
def test_a_count_does_not_stall_the_search(tmp_path, algorithm, budget):
    best = np.zeros(15)
    best[[2, 7, 11]] = 0.5, 0.3, 0.2
    blend = islands.Problem(
        lambda x: ((x["share"] - best) ** 2).sum(),
        {"share": islands.Real(0, 1, count=15)},
        {"miss": "min"},
        {"used": "<= 3", "total": "== 1"},
        derived={"used": "sum(share > 0)", "total": "sum(share)"},
    )
    search = {"name": algorithm, "population": 20}
    result = run(blend, tmp_path, evaluations=budget, algorithms=[search])
    shares = np.array(column(result.trace, "share"))
    assert ((shares > 0).sum(axis=1) <= 3).all() and np.allclose(shares.sum(axis=1), 1)
    assert np.flatnonzero(result.choose()["share"]).tolist() == [2, 7, 11]
    assert result.choose()["miss"] < 0.01
