"""A study grows: earlier results carry over as far as they hold, and nothing is assumed unasked."""

import warnings
from pathlib import Path

import pytest

import islands
from tests.structured.models import GOALS, command
from tests.support import column, run

BASE = {"t": (0.0, 1.0), "alloy": ["steel", "brass"]}
RIBS = {"ribs": islands.Integer(0, 5)}
SOURCES = ["a", "a/front.csv", "trace.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def panel(x):
    ribs = x.get("ribs", 3)
    return {
        "cost": x["t"] + ribs + len(x["alloy"]),
        "time": 2 - x["t"] - ribs / 9,
        "heat": x["t"] ** 2,
    }


def first(variables=BASE, **options):
    result = run(islands.Problem(panel, variables, GOALS, **options), "a", evaluations=16)
    command("export", "a", "trace.csv", "--table", "trace")
    return result


def carried(variables, initial="a", assume=None, objectives=GOALS, **options):
    """The rows that were taken over. Each must hold for today's model."""
    grown = islands.Problem(panel, variables, objectives, **options)
    settings = {"evaluations": 20, "initial": initial, "assume": assume}
    trace = run(grown, "b", **settings).trace
    assert run(grown, "b", **settings, resume=True).trace == trace
    rows = [row for row in trace.to_pylist() if not row["_attempts"]]
    for row in rows:
        assert {name: row[name] for name in ("cost", "time", "heat")} == panel(
            row | options.get("constants", {})
        )
    return rows


def size_of(initial):
    return len(islands.load("a").front) if "front" in initial else 16


@pytest.mark.parametrize("initial", SOURCES)
def test_a_new_variable_needs_the_value_that_it_had(initial):
    first()
    with pytest.raises(ValueError, match=r"lacks the variable 'ribs'.*--assume ribs=VALUE"):
        carried(BASE | RIBS, initial)
    with warnings.catch_warnings(action="error"):
        rows = carried(BASE | RIBS, initial, {"ribs": 3})
    assert [row["ribs"] for row in rows] == [3] * size_of(initial)


@pytest.mark.parametrize(
    ("initial", "assume", "message"),
    [
        (None, {"ribs": 3}, "give those as `initial` too"),
        ("a", {"rib": 3}, "did you mean 'ribs'"),
        ("a", {"ribs": 9}, "for 'ribs', 9 is not a number from 0 to 5"),
        ("a", {"ribs": 3, "t": 0.5}, "'t' cannot be assumed"),
        ("trace.csv", {"ribs": 3, "t": 0.5}, "'t' cannot be assumed"),
        ([{"t": 0, "alloy": "steel"}], {"ribs": 3, "t": 0.5}, "'t' cannot be assumed"),
    ],
)
def test_an_assumption_that_cannot_hold_is_refused(initial, assume, message):
    first()
    with pytest.raises(ValueError, match=message):
        carried(BASE | RIBS, initial, assume)


@pytest.mark.parametrize("initial", SOURCES[:2])
def test_a_constant_becomes_a_variable(initial):
    first(constants={"ribs": 2})
    with pytest.raises(ValueError, match="in the earlier run it was 2"):
        carried(BASE | RIBS, initial, {"ribs": 3})
    assert [row["ribs"] for row in carried(BASE | RIBS, initial)] == [2] * size_of(initial)


@pytest.mark.parametrize("initial", [*SOURCES, "table"])
def test_a_variable_becomes_a_constant(initial):
    earlier = first(BASE | {"ribs": islands.Integer(1, 2)})
    source = earlier.front if "front" in initial else earlier.trace
    with pytest.warns(UserWarning, match="left out, since their ribs is not 2"):
        rows = carried(BASE, source if initial == "table" else initial, constants={"ribs": 2})
    assert 0 < len(rows) == column(source, "ribs").count(2)


def test_what_the_cases_set_cannot_be_assumed():
    first(cases={"few": {"ribs": 1}, "many": {"ribs": 3}})
    with pytest.raises(ValueError, match="had several values"):
        carried(BASE | RIBS, assume={"ribs": 3}, cases={"few": {"k": 1}, "many": {"k": 3}})


def test_a_new_constant_is_not_assumed_in_silence():
    first()
    with pytest.warns(UserWarning, match="ribs was not set and is 4"):
        assert not carried(BASE, constants={"ribs": 4})
    Path("b").rename("c")
    with pytest.warns(UserWarning, match="left out, since their ribs is not 4"):
        assert not carried(BASE, assume={"ribs": 3}, constants={"ribs": 4})
    Path("b").rename("d")
    assert len(carried(BASE, assume={"ribs": 3}, constants={"ribs": 3})) == 16


def test_bounds_and_options_change_and_a_new_option_brings_its_own_variable():
    rows = first().trace.to_pylist()
    variables = {
        "alloy": ["carbon", "steel"],
        "plies": islands.Permutation(4, when="alloy == 'carbon'"),
        "t": (0.3, 2.0),
    }
    with pytest.warns(UserWarning, match="lie outside this problem"):
        kept = carried(variables)
    assert (
        [row["t"] for row in kept]
        == [r["t"] for r in rows if r["alloy"] == "steel" and r["t"] >= 0.3]
        != []
    )


def test_a_variable_that_is_now_inactive_is_not_dropped_in_silence():
    first(BASE | {"fans": islands.Integer(1, 3)})
    with pytest.warns(UserWarning, match="have a fans that is now inactive"):
        rows = carried(BASE | {"fans": islands.Integer(1, 3, when="alloy == 'brass'")})
    assert len(rows) == 16 and all((r["fans"] is None) == (r["alloy"] == "steel") for r in rows)


@pytest.mark.parametrize("initial", SOURCES[:2])
def test_a_further_result_becomes_an_objective_or_a_limit(initial):
    first()
    rows = carried(BASE, initial, objectives={"heat": "max"}, constraints={"cost": "<= 8.5"})
    assert len(rows) == size_of(initial)
    assert all(row["_feasible"] == (row["cost"] <= 8.5) for row in rows)


@pytest.mark.parametrize(
    ("typed", "holds"), [("3", True), ("3.00", True), ("4", False), ("35", False)]
)
def test_a_number_in_a_template_becomes_a_field(typed, holds):
    def write(ribs, variable):
        Path("in.txt.template").write_text(f"cost = {{t}}\ntime = {ribs}\n")
        Path("run.toml").write_text(
            f"""backend = "inline"
            [simulator]
            command = ["sh", "-c", "cat in.txt # {ribs}"]
            templates = ["in.txt.template"]
            [variables]
            t = {{ real = [0, 1] }}
            {variable}
            [objectives]
            cost = "min"
            time = "min"
            """
        )

    write(typed, "")
    command("run", "run.toml", "--evaluations", 3, "--out", "a")
    write("{ribs}", "ribs = { real = [0, 5] }")
    command(
        "run", "run.toml", "--evaluations", 4, "--out", "b", "--initial", "a", "--assume", "ribs=3"
    )
    trace = islands.load("b").trace
    assert column(trace, "time") == column(trace, "ribs")
    assert column(trace, "_attempts").count(0) == 3 * holds
