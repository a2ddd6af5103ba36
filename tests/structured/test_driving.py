"""The new kinds of variable in each way of running, in tables, and in what reads a run."""

import csv
import json
import re
import signal

import pyarrow.csv
import pytest

import islands
from tests.structured.models import (
    AIR,
    GOALS,
    LIQUID,
    VARIABLES,
    assert_is_true,
    command,
    design_of,
    plant,
    problem,
)
from tests.support import CHECKOUT, column, finish, outcome, recorded, run, start, wait_until

QUIET = {"backend": "inline", "progress": False, "report": False, "seed": 0}
PLAIN = [{"name": name, "population": 6} for name in ("surrogate", "libea2", "local-search")]


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    return run(problem(), folder, evaluations=150, baseline=AIR, report=True)


def designs_of(table):
    return [design_of(row) for row in table.to_pylist()]


@pytest.mark.filterwarnings("ignore:A reliability of", "ignore:ribs can be 0")
@pytest.mark.parametrize(
    "conditions",
    [
        {},
        {"noisy": True},
        {"cases": {"hot": {"t": 1}, "cold": {"t": 2}}},
        {"scatter": {"pipes": "2%", "ribs": "1%"}},
        {"fidelities": [{"mesh": 1, "_cost": 0.2}, {"mesh": 2}]},
    ],
    ids=lambda conditions: "".join(conditions),
)
def test_a_run_resumes_as_if_it_was_never_stopped(tmp_path, conditions):
    algorithms = [{"name": "moead", "population": 6}] if not conditions else None
    settings = {"evaluations": 70, "algorithms": algorithms, "baseline": LIQUID}
    model = problem(**conditions)
    whole = run(model, tmp_path / "a", **settings, report=True)
    run(model, tmp_path / "b", **settings, callback=lambda progress: progress.evaluations >= 30)
    assert outcome(run(model, tmp_path / "b", resume=True)) == outcome(whole)
    for row in whole.trace.to_pylist():
        built = {name: row[f"built.{name}"] for name in conditions.get("scatter", ())}
        assert {name: row[name] for name in GOALS} == plant(design_of(row | built))
        assert (row["ribs"] is None) == ((row | built)["ribs"] is None)
    assert len(whole.front) and (whole.folder / "report.html").exists()
    again = run(model, tmp_path / "c", evaluations=4, initial=whole).trace
    assert column(again, "_attempts").count(0) == len(whole.trace)


def test_a_deterministic_run_on_ray_is_the_same_after_a_kill(tmp_path):
    script = f"""
import sys, islands
from tests.structured.models import problem
islands.optimize(problem(), evaluations=300, algorithms={PLAIN[1:]}, workers=2, seed=3,
    out=sys.argv[1], deterministic=True, resume=True, report=False, backend=sys.argv[2])
"""
    killed = start("-c", script, tmp_path / "a", "ray", cwd=CHECKOUT)
    wait_until(lambda: recorded(tmp_path / "a") > 30, killed)
    killed.send_signal(signal.SIGKILL)
    finish(killed, -signal.SIGKILL)
    for name, backend in (("a", "ray"), ("b", "inline")):
        finish(start("-c", script, tmp_path / name, backend, cwd=CHECKOUT))
    assert outcome(islands.load(tmp_path / "a")) == outcome(islands.load(tmp_path / "b"))
    assert_is_true(islands.load(tmp_path / "a").trace)


def test_the_trace_has_lists_and_nulls(earlier):
    assert_is_true(earlier.trace)
    types = {name: str(earlier.trace[name].type) for name in ("order", "pipes", "ribs", "flow")}
    lists = [f"list<item: {kind}>" for kind in ("string", "double", "int64")]
    assert list(types.values()) == [*lists, "double"]
    assert design_of(earlier.baseline) == AIR and "flow" not in earlier.baseline


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "arrow"])
def test_our_own_exports_are_read_back(tmp_path, earlier, suffix):
    command("export", earlier.folder, file := tmp_path / f"all.{suffix}", "--table", "trace")
    trace = run(problem(), tmp_path / "a", evaluations=1, initial=file).trace[:-1]
    assert set(column(trace, "_attempts")) == {0}
    assert designs_of(trace) == designs_of(earlier.trace)


def test_a_data_frame_and_columns_are_read(tmp_path, earlier):
    columns = {name: [AIR.get(name), LIQUID[name]] for name in VARIABLES}
    for k, (initial, expected) in enumerate(
        [
            (earlier.front.to_pandas(), designs_of(earlier.front)),
            (columns, [AIR, LIQUID]),
            (AIR, [AIR]),
        ]
    ):
        trace = run(problem(), tmp_path / str(k), evaluations=2, initial=initial).trace
        assert designs_of(trace)[: len(expected)] == expected


@pytest.mark.parametrize(
    "initial", [[2, 0, 1], [[2, 0, 1]], {"o": [2, 0, 1]}, {"o": [[2, 0, 1]]}, [{"o": (2, 0, 1)}]]
)
def test_a_lone_order_is_given_in_any_natural_way(tmp_path, initial):
    lone = problem(lambda x: x["o"][:2], {"o": islands.Permutation(3)})
    assert column(run(lone, tmp_path, evaluations=1, initial=initial).trace, "o") == [[2, 0, 1]]


@pytest.mark.parametrize("cell", [None, float("nan"), "", 0, 5.0])
def test_what_stands_for_an_inactive_variable_makes_no_other_design(tmp_path, cell):
    given = AIR | {"flow": cell}
    trace = run(problem(), tmp_path, evaluations=2, initial=[AIR, given], baseline=given).trace
    assert designs_of(trace).count(AIR) == 1


WRONG = [
    ({"order": ["cut", "cut", "paint", "pack"]}, "'cut' stands in it 2 times"),
    ({"order": ["cut", "paint", "pack"]}, "the order lacks 'drill'"),
    ({"order": ["cut", "sand", "paint", "pack"]}, "in element 1, 'sand' is not one of"),
    ({"order": "cut, drill, paint, pack"}, "is not a list"),
    ({"pumps": ["P1", "P2", "P3", "P4"]}, "has 4 elements, and needs 1 to 3"),
    ({"pumps": ["P1", "P1"]}, "'P1' stands in it 2 times"),
    ({"pipes": [0.1, 0.9, 0.2]}, "in element 1, 0.9 is not a number from 0.1 to 0.6"),
    ({"pipes": [0.1, 0.2]}, "3 elements are needed, not 2"),
    ({"cooling": "liquid"}, "flow"),
]


@pytest.mark.parametrize(("change", "message"), WRONG)
def test_a_wrong_value_is_refused_with_its_element(tmp_path, change, message):
    wrong, pattern = AIR | change, re.escape(message)
    with (file := tmp_path / "designs.csv").open("w", newline="") as stream:
        cells = [json.dumps(v) if isinstance(v, list) else v for v in wrong.values()]
        csv.writer(stream).writerows([list(wrong), cells])
    for settings in ({"initial": [wrong]}, {"initial": file}, {"baseline": wrong}):
        with pytest.raises(ValueError, match=pattern):
            run(problem(), tmp_path / "run", **settings)
    optimizer = islands.Optimizer(problem(None), out=tmp_path / "lab", initial=[AIR])
    (asked,) = optimizer.ask(1)
    with pytest.raises(ValueError, match=pattern):
        optimizer.tell(asked["_id"], {"cost": 1, "time": 1}, design=change)
    assert not len(optimizer.result.trace)


def test_ask_and_tell_records_a_design_as_it_was_made(tmp_path):
    optimizer = islands.Optimizer(problem(None), out=tmp_path, initial=[LIQUID], seed=0)
    first, *others = optimizer.ask(12)
    assert first == {"_id": 0} | LIQUID
    made = AIR | {"pumps": ["P1"]}
    optimizer.tell(0, plant(made), design={"cooling": "air", "pumps": {"P1"}, "flow": None})
    for asked in others:
        optimizer.tell(asked["_id"], asked | plant(asked))
    assert_is_true(trace := optimizer.result.trace)
    assert design_of(row := trace.to_pylist()[0]) == made
    assert json.loads(row["asked.pumps"]) == LIQUID["pumps"]


RUN_FILE = """
[variables]
order = { permutation = ["cut", "drill", "paint", "pack"] }
width = { real = [0, 1] }
pipes = { real = [0.1, 0.6], count = 3 }
cooling = { choice = ["air", "liquid"] }
flow = { real = [1, 9], when = "cooling == 'liquid'" }
pumps = { subset = ["P1", "P2", "P3", "P4", "P5"], size = [1, 3] }
ribs = { integer = [0, 4], count = 2, when = "flow > 3" }
coats = { choice = ["none", "zinc"], count = 2 }
[objectives]
cost = "min"
time = "min"
"""


def test_worksheets_go_out_and_come_back(tmp_path):
    (file := tmp_path / "run.toml").write_text(RUN_FILE)
    assert islands.load_problem(file).signature.describe() == problem().signature.describe()
    lab, sheet = tmp_path / "lab", tmp_path / "sheet.csv"
    command("ask", file, "--out", lab, "-n", 10, "--table", sheet, "--seed", 1)
    rows = list(csv.DictReader(sheet.read_text().splitlines()))
    rows[0]["order"] = json.dumps(json.loads(rows[0]["order"])[::-1])
    for row in rows:
        read = {n: row[n] if n == "cooling" else json.loads(row[n]) for n in VARIABLES if row[n]}
        row |= plant(read)
    with sheet.open("w", newline="") as stream:
        csv.writer(stream).writerows([list(rows[0]), *(row.values() for row in rows)])
    assert "1 of them for other values" in " ".join(command("tell", lab, sheet).split())
    command("tell", lab, sheet)
    assert_is_true(trace := islands.load(lab).trace)
    assert len(trace) == 10


@pytest.mark.filterwarnings("ignore:No design of the front meets")
@pytest.mark.parametrize(
    ("limits", "holds"),
    [
        ({"order[0]": "pack"}, lambda x: x["order"][0] == "pack"),
        ({"pumps": ["P2", "P5"]}, lambda x: {"P2", "P5"} <= set(x["pumps"])),
        ({"pipes": "<= 0.4"}, lambda x: max(x["pipes"]) <= 0.4),
        ({"pipes[2]": ">= 0.5"}, lambda x: x["pipes"][2] >= 0.5),
        ({"ribs[1]": "<= 4", "coats": "none"}, lambda x: "ribs" in x and "zinc" not in x["coats"]),
        ({"flow": "<= 9"}, lambda x: "flow" in x),
    ],
)
def test_choose_takes_limits_on_lists(earlier, limits, holds):
    chosen = earlier.choose(limits)
    assert holds(chosen) and plant(chosen) == {name: chosen[name] for name in GOALS}


def test_choose_says_which_element_misses(earlier):
    with pytest.raises(ValueError, match=r"pipes\[\d\] is 0.\d+ but should be ≥ 0.7"):
        earlier.choose({"pipes": ">= 0.7"})
    with pytest.raises(ValueError, match=r"as in order\[0\]"):
        earlier.choose({"order": "cut"})


def test_the_commands_read_such_a_run(tmp_path, earlier):
    assert ", ".join(earlier.choose()["order"]) in command("choose", earlier.folder)
    assert "nan" not in repr(earlier) and earlier.plot().data
    command(
        "archive",
        earlier.folder / "front.csv",
        "--archive",
        "nevmoga",
        "--out",
        tmp_path / "a.csv",
    )
    assert pyarrow.csv.read_csv(tmp_path / "a.csv").num_rows
    scalar = problem(lambda x: (x["pipes"], 1), {"pipes": (0.0, 1.0), "order": ["a", "b"]})
    other = run(scalar, tmp_path / "other", evaluations=5)
    assert islands.compare([earlier, other], tmp_path / "both.html").stat().st_size
    checked = islands.evaluate(problem(), earlier.front, out=tmp_path / "again", **QUIET).designs
    assert column(checked, "claimed.cost") == column(checked, "cost")


def test_importance_gives_each_variable_its_known_share(tmp_path):
    variables = {
        "o": islands.Permutation(3),
        "v": islands.Real(0, 1, count=2),
        "idle": islands.Subset(3, size=(1, 2)),
        "on": [False, True],
        "w": islands.Real(-1, 1, when="on"),
    }
    additive = islands.Problem(
        lambda x: x["o"].index(0) + 2 * sum(x["v"]) + 2 * x.get("w", 0), variables, {"f": "min"}
    )
    shares = islands.evaluate(additive, 200, out=tmp_path, **QUIET).importance()
    assert column(shares, "variable") == list(variables)
    assert column(shares, "f") == pytest.approx([1 / 3, 1 / 3, 0, 1 / 6, 1 / 3], abs=0.05)


def test_a_changed_variable_is_named_on_resuming(earlier):
    changed = VARIABLES | {"pumps": islands.Subset(VARIABLES["pumps"].options, size=2)}
    with pytest.raises(ValueError, match=r"'pumps' was a subset .* \[1, 3\] and is .* \[2, 2\]"):
        run(problem(variables=changed), earlier.folder, resume=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: islands.Permutation(["a", "a"]), "repeat"),
        (lambda: islands.Permutation("abc"), "as a list"),
        (lambda: islands.Permutation(0), "1 to 10,000 options"),
        (lambda: islands.Subset(10_001), "1 to 10,000 options"),
        (lambda: islands.Subset(3, size=(2, 1)), "size must be"),
        (lambda: islands.Subset(3, size=4), "size must be"),
        (lambda: islands.Real(0, 1, count=2.5), "count must be"),
        (lambda: islands.Choice(["a"], when=True), "when must be"),
        (lambda: problem(scatter={"order": 1}), "cannot scatter"),
        (lambda: problem(variables=VARIABLES | {"pipes[0]": (0, 1)}), "an element of 'pipes'"),
    ],
)
def test_a_bad_variable_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_pymoos_ordering_and_binary_problems_are_searched(tmp_path):
    from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
    from pymoo.problems.single.knapsack import create_random_knapsack_problem

    shop, sack = create_random_flowshop_problem(3, 6), create_random_knapsack_problem(12)
    trace = run(islands.Problem.from_pymoo(shop), tmp_path / "a", evaluations=30).trace
    assert column(trace, "f1") == [shop.makespan(order) for order in column(trace, "x")]
    assert all(sorted(order) == list(range(6)) for order in column(trace, "x"))
    best = run(islands.Problem.from_pymoo(sack), tmp_path / "b", evaluations=60).choose()
    items = [best[f"x{k + 1}"] for k in range(12)]
    assert best["f1"] == -(sack.P @ items) < 0 and sack.W @ items <= sack.C
