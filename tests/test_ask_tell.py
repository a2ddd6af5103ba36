import csv
import io
import json
import os
import random
import signal
import time
from decimal import Decimal

import pytest
from click.testing import CliRunner

import islands
from islands.algorithms import Algorithm
from islands.archives import HausdorffArchive
from islands.cli import main
from islands.storage.folder import RunFolder
from tests.support import (
    PLANE,
    column,
    finish,
    has_whole_budget,
    outcome,
    plane,
    run,
    start,
    trade_off,
    wait_until,
)

LAB = plane(None)
QUICK = {"algorithms": [{"name": "nsga2", "population": 10}], "seed": 1, "report": False}
TWO = [{"name": name, "population": 8} for name in ("nsga2", "libea2")]


def opened(out, problem=LAB, **settings):
    return islands.Optimizer(problem, out=out, **{"evaluations": 20} | QUICK | settings)


def fragile(x):
    return None if x["b"] > 0.9 else trade_off(x)


def without_errors(result):
    return [row | {"_error": None} for row in outcome(result)]


@pytest.mark.parametrize("algorithms", [None, TWO])
@pytest.mark.parametrize("reopens", [False, True])
def test_it_is_the_search_of_optimize(tmp_path, algorithms, reopens):
    initial = [{"a": 0.5, "b": 0.5, "f": 0.5, "g": 0.8}, {"a": 0.1, "b": 0.2}]
    settings = {"evaluations": 45, "algorithms": algorithms, "initial": initial}
    optimizer = opened(tmp_path / "lab", **settings)
    for _ in range(45):
        (design,) = optimizer.ask()
        optimizer = opened(tmp_path / "lab", **settings) if reopens else optimizer
        optimizer.tell(design["_id"], fragile(design))
    assert optimizer.result.state == "finished"
    expected = run(plane(fragile), tmp_path / "run", **settings)
    assert without_errors(optimizer.result) == without_errors(expected)


def test_neither_the_order_of_results_nor_the_process_changes_the_search(tmp_path):
    traces = []
    for seed in range(3):
        settings = {"out": tmp_path / str(seed), "evaluations": 48, "algorithms": TWO}
        optimizer = opened(**settings)
        for _ in range(8):
            designs = optimizer.ask(6)
            for design in random.Random(seed).sample(designs, 6):
                optimizer = opened(**settings) if seed == 2 else optimizer
                optimizer.tell(design["_id"], trade_off(design))
        traces.append(outcome(optimizer.result))
    assert traces[0] == traces[1] == traces[2]
    assert all(trade_off(row).items() <= row.items() for row in traces[0])


def test_designs_are_in_the_users_types_and_stay_pending(tmp_path):
    variables = {"n": islands.Integer(0, 9), "kind": [None, (1, 2), "x"], "t": (0.0, 1.0)}
    problem = plane(None, variables=variables)
    designs = opened(tmp_path, problem).ask(8)
    assert [design["_id"] for design in designs] == list(range(8))
    assert all(type(d["n"]) is int and d["kind"] in variables["kind"] for d in designs)
    later = opened(tmp_path, problem)
    assert later.pending == designs and later.result.state == "waiting"
    later.tell(3, {"f": 1, "g": 2, "operator": "=A1"})
    assert opened(tmp_path, problem).pending == designs[:3] + designs[4:]
    assert column(later.result.trace, "operator") == ["=A1"]


def test_the_same_result_changes_nothing_and_another_is_refused_unless_it_replaces(tmp_path):
    optimizer = opened(tmp_path)
    first, second, _ = (design["_id"] for design in optimizer.ask(3))
    for _ in range(2):
        optimizer.tell(first, {"f": -100, "g": -100})
        optimizer.tell(second, None)
    optimizer.ask(1)
    for id_, results, was in [
        (first, {"f": 100, "g": -100}, "f = -100.0"),
        (second, [1, 1], "a f"),
    ]:
        with pytest.raises(ValueError, match=f"has another result already: it was {was}"):
            optimizer.tell(id_, results)
    assert column(optimizer.result.trace, "f") == [-100, None]
    optimizer.tell(first, {"f": 100, "g": 100}, replace=True)
    optimizer.tell(second, {"f": 1, "g": 1}, replace=True)
    optimizer.ask(1)
    result = optimizer.result
    assert column(result.trace, "f") == [100, 1] and len(optimizer.pending) == 3
    assert column(result.front, "_id") == column(result.archives["hd"], "_id") == [second]


class Listening(Algorithm):
    told = None

    def start(self, space, n_objectives, rng):
        self.rng = rng

    def ask(self, n):
        return self.rng.random((n, 2))

    def tell(self, X, F, violation):
        Listening.told += X.tolist()


def test_a_changed_design_is_what_is_learnt_and_the_asked_one_stays_on_record(tmp_path):
    Listening.told = []
    optimizer = opened(tmp_path, algorithms=[Listening()])
    (design,) = optimizer.ask()
    for _ in range(2):
        optimizer.tell(design["_id"], {"f": 1, "g": 2}, design={"a": 0.25})
    optimizer.tell(design["_id"], {"f": 1, "g": 3}, replace=True)
    optimizer.ask()
    (row,) = optimizer.result.trace.to_pylist()
    assert (row["a"], row["b"], row["asked.a"]) == (0.25, design["b"], design["a"])
    assert Listening.told == [[0.25, design["b"]]]


def test_an_algorithm_without_a_snapshot_goes_on_in_each_process(tmp_path):
    Listening.told, designs = [], []
    for _ in range(5):
        designs += opened(tmp_path, algorithms=[Listening()], unique=False).ask(2)
    assert len({design["a"] for design in designs}) == 10


def test_an_abandoned_design_is_free_and_its_id_is_never_used_again(tmp_path):
    optimizer = opened(tmp_path, evaluations=3)
    designs = optimizer.ask(3)
    optimizer.abandon(1)
    optimizer.abandon(1)
    optimizer.tell(0, None)
    with pytest.raises(ValueError, match="has a result, so it cannot be abandoned"):
        optimizer.abandon(0)
    with pytest.warns(UserWarning, match="Only 1 more design.*1 results and 2 pending"):
        (new,) = opened(tmp_path, evaluations=3).ask(5)
    assert new["_id"] == 3 and len(optimizer.result.trace) == 1
    for design in (designs[2], new, designs[1]):  # the last comes back after all
        optimizer.tell(design["_id"], trade_off(design))
    result = opened(tmp_path, evaluations=3).result
    assert result.state == "finished" and column(result.trace, "a")[1] == designs[1]["a"]


def test_a_failure_is_learnt_and_an_abandoned_design_is_not_as_the_help_says(tmp_path):
    Listening.told = []
    optimizer = opened(tmp_path, algorithms=[Listening()])
    failed, _ = optimizer.ask(2)
    optimizer.tell(0, None)
    optimizer.abandon(1)
    optimizer.ask()
    assert Listening.told == [[failed["a"], failed["b"]]]
    text = " ".join(invoke("tell", "--help").output.split())
    assert "never be tried" in text and "A poor result is told as a result." in text


def test_the_last_design_of_a_grid_is_told_like_any_other_and_the_end_is_recorded(tmp_path):
    problem = plane(variables={"a": islands.Integer(0, 2), "b": islands.Real(0.8, 1, step=0.1)})
    run(problem, tmp_path, evaluations=20, callback=lambda now: now.evaluations >= 4, **QUICK)
    assert islands.load(tmp_path).state == "stopped"
    for _ in range(5):
        (design,) = opened(tmp_path, problem).ask()
        opened(tmp_path, problem).tell(design["_id"], trade_off(design))
    result = islands.load(tmp_path)
    assert result.state == "exhausted" and len(result.trace) == 9
    assert set(column(result.trace, "b")) == {0.8, 0.9, 1.0}
    with pytest.warns(UserWarning, match="every other one has been tried"):
        assert opened(tmp_path, problem).ask() == []


def test_a_table_of_twenty_parts_adds_up_as_it_is_written(tmp_path):
    parts = [f"w{k}" for k in range(20)]
    lines = ["evaluations = 30", 'algorithms = ["nsga2"]', "[variables]"]
    lines += [f"{name} = {{ real = [0, 1], step = 0.05 }}" for name in parts]
    lines += ["[objectives]", 'f = "min"', "[constraints]", 'total = "== 1"', "[derived]"]
    (tmp_path / "mix.toml").write_text("\n".join([*lines, f'total = "{" + ".join(parts)}"']))
    rows = list(csv.DictReader(io.StringIO(invoke("ask", tmp_path / "mix.toml", "-n", 30).stdout)))
    assert [sum(Decimal(row[name]) for name in parts) for row in rows] == [1] * 30


def test_the_end_of_the_budget_or_of_the_space_is_said_and_results_are_still_taken(tmp_path):
    problem = plane(None, variables={"a": islands.Integer(0, 2), "b": ["x", "y"]})
    optimizer = opened(tmp_path, problem, evaluations=4)
    designs = optimizer.ask(4)
    with pytest.warns(UserWarning, match="No design could be proposed: the budget of 4"):
        assert optimizer.ask(1) == []
    optimizer = opened(tmp_path, problem, evaluations=50)
    with pytest.warns(UserWarning, match="every other one has been tried or is pending"):
        designs += optimizer.ask(10)
    assert len({(design["a"], design["b"]) for design in designs}) == len(designs) == 6
    for design in designs:
        optimizer.tell(design["_id"], {"f": 1, "g": 1})
    assert optimizer.result.state == "exhausted"


@pytest.mark.parametrize(
    ("id_", "results", "design", "message"),
    [
        (7, [1, 2], None, "No design with the id 7"),
        ("0", [1, 2], None, "id must be a whole number"),
        (0, {"f": 1}, None, "lacks 'g'"),
        (0, {"f": "1", "g": 2}, None, "not a number"),
        (0, [1, 2, 3], None, "2 numbers are needed"),
        (0, {"_id": 1, "f": 1, "g": 2}, None, "have the _id 1, not 0"),
        (0, [1, 2], {"aa": 1}, "did you mean 'a'"),
        (0, [1, 2], {"a": 5}, "5 is not a number from"),
    ],
)
def test_a_slip_is_refused_and_costs_nothing(tmp_path, id_, results, design, message):
    optimizer = opened(tmp_path)
    optimizer.ask(2)
    with pytest.raises(ValueError, match=message):
        optimizer.tell(id_, results, design=design)
    assert len(optimizer.pending) == 2 and not len(optimizer.result.trace)


def test_nan_is_a_failure_and_a_designs_own_dict_may_carry_the_results(tmp_path):
    optimizer = opened(tmp_path)
    second = optimizer.ask(2)[1]
    optimizer.tell(0, {"f": float("nan"), "g": 1})
    with pytest.raises(ValueError, match="_id 1, not 0"):
        optimizer.tell(0, second | trade_off(second))
    optimizer.tell(1, second | trade_off(second))
    trace = optimizer.result.trace
    assert column(trace, "_error") == ["f is NaN.", None] and trace.column_names[-1] == "_error"


def test_optimize_and_ask_continue_each_others_folders(tmp_path):
    run(plane(), tmp_path, evaluations=10, **QUICK)
    optimizer = opened(tmp_path, evaluations=30)
    designs = optimizer.ask(4)
    optimizer.abandon(11)
    optimizer.tell(12, trade_off(designs[2]))
    result = run(plane(), tmp_path, resume=True)
    assert column(result.trace, "_id") == [id_ for id_ in range(31) if id_ != 11]
    assert column(result.trace, "a")[10] == designs[0]["a"] and optimizer.pending == []
    with pytest.raises(ValueError, match="has no function"):
        run(LAB, tmp_path, resume=True)


def test_the_backend_of_a_later_optimize_is_not_decided_by_asking(tmp_path):
    opened(tmp_path).ask()
    assert RunFolder(tmp_path).manifest().settings.backend == "ray"


def test_optimize_repeats_no_design_after_one_of_its_results_was_corrected(tmp_path):
    problem = plane(variables={"a": islands.Integer(0, 9), "b": islands.Integer(0, 9)})
    run(problem, tmp_path, evaluations=80, callback=lambda now: now.evaluations >= 40, **QUICK)
    with islands.Optimizer(problem, out=tmp_path) as optimizer:
        optimizer.tell(2, {"f": -5, "g": -5}, replace=True)
    trace = run(problem, tmp_path, resume=True).trace
    assert len(set(zip(column(trace, "a"), column(trace, "b"), strict=True))) == len(trace) == 80


def test_a_run_that_died_before_its_first_snapshot_does_not_begin_anew(tmp_path):
    earlier = column(run(plane(), tmp_path, evaluations=3, unique=False, **QUICK).trace, "a")
    (tmp_path / "snapshots/latest.npz").unlink()
    assert {design["a"] for design in opened(tmp_path).ask(3)}.isdisjoint(earlier)


def test_a_design_that_was_made_otherwise_is_still_to_be_tried(tmp_path):
    optimizer = opened(tmp_path, plane(None, variables={"a": islands.Integer(0, 1)}))
    (asked,) = optimizer.ask()
    optimizer.tell(0, [1, 2], design={"a": 1 - asked["a"]})
    assert optimizer.ask() == [asked | {"_id": 1}]


def test_a_supplied_result_between_the_steps_uses_none_of_them_up(tmp_path):
    problem = plane(None, variables={"a": islands.Real(0, 1, step=0.5)})
    initial = [{"a": a, "f": 1, "g": 1} for a in (0.2, 0.5, 0.7)]
    with pytest.warns(UserWarning, match="Only 2 more"):
        designs = opened(tmp_path, problem, initial=initial).ask(5)
    assert sorted(design["a"] for design in designs) == [0, 1]


def test_a_change_that_breaks_a_constraint_is_recorded_and_pointed_out(tmp_path, capsys):
    problem = plane(None, derived={"total": "a + b"}, constraints={"total": "== 1"})
    with opened(tmp_path, problem) as optimizer:
        optimizer.ask()
        optimizer.tell(0, [1, 2], design={"a": 0.33, "b": 0.66})
    assert "total is 0.99, but must be" in capsys.readouterr().err
    assert column(optimizer.result.trace, "_feasible") == [False]


def test_an_archiver_of_the_users_own_hears_the_last_results(tmp_path):
    class Own(HausdorffArchive):
        pass

    with opened(tmp_path, evaluations=4, archives=[Own(100)]) as optimizer:
        for design in optimizer.ask(4):
            optimizer.tell(design["_id"], [design["_id"], -design["_id"]])
    assert column(islands.load(tmp_path).archives["hd"], "_id") == [0, 1, 2, 3]


def test_a_row_of_a_data_frame_is_read_as_a_dict_is(tmp_path):
    pandas = pytest.importorskip("pandas")
    with opened(tmp_path) as optimizer:
        table = pandas.DataFrame(optimizer.ask(3)).assign(a=0.25, f=1.0, g=2.0)
        with pytest.raises(ValueError, match="have the _id 1"):
            optimizer.tell(0, table.iloc[1])
        optimizer.tell(0, table.iloc[0])
        optimizer.tell(1, pandas.Series([1.0, 2.0]), design=table.iloc[1][["a", "b"]])
    assert column(optimizer.result.trace, "a") == [0.25, 0.25]


def test_a_running_driver_is_not_waited_for(tmp_path):
    optimizer = opened(tmp_path)
    with RunFolder(tmp_path).locked(), pytest.raises(islands.RunError, match="Another driver"):
        optimizer.ask()


def test_damage_is_named_and_nothing_sound_is_touched(tmp_path):
    with opened(tmp_path) as optimizer:
        for design in optimizer.ask(3):
            optimizer.tell(design["_id"], trade_off(design))
    file = tmp_path / "trace/000001.arrows"
    data = bytearray(file.read_bytes())
    data[data.index(b"islands row 0000000000000001") + 200] ^= 1
    file.write_bytes(data)
    with pytest.raises(islands.RunError, match=r"after its first 1 evaluations: .*000001.arrows"):
        opened(tmp_path)
    assert file.read_bytes() == data


@pytest.mark.parametrize("damage", [b"", b"\0" * 40, b"{}{}", b"{}", b"[]", b'{"rows": 1, "des'])
def test_a_damaged_list_of_pending_designs_is_named_and_the_results_stay(tmp_path, damage):
    with opened(tmp_path) as optimizer:
        optimizer.tell(0, trade_off(optimizer.ask(3)[0]))
    (tmp_path / "pending.json").write_bytes(damage)
    with pytest.raises(islands.RunError, match=r"pending\.json"):
        opened(tmp_path)
    assert len(islands.load(tmp_path).trace) == 1
    assert (tmp_path / "pending.json").read_bytes() == damage


WORKER = f"""
import sys, warnings, islands
warnings.simplefilter("ignore")
problem = islands.Problem(None, **{PLANE})
optimizer = islands.Optimizer(problem, out="lab", evaluations=%d, **{QUICK})
while designs := optimizer.ask(2):
    for x in designs:
        print("asked", x["_id"], x["a"], flush=True)
    for x in designs:
        optimizer.tell(x["_id"], {{"f": x["a"], "g": x["b"]}})
        print("told", x["_id"], x["a"], flush=True)
assert "ray" not in sys.modules
"""


def test_processes_ask_and_tell_at_once_without_ray(tmp_path):
    outputs = [finish(p)[0] for p in [start("-c", WORKER % 90, cwd=tmp_path) for _ in range(3)]]
    told = [line.split()[1:] for line in "".join(outputs).splitlines() if line.startswith("told")]
    result = islands.load(tmp_path / "lab")
    assert has_whole_budget(result, 90) and result.state == "finished"
    assert [a for _, a in sorted((int(i), float(a)) for i, a in told)] == column(result.trace, "f")


def test_whatever_a_killed_process_had_been_given_is_on_the_disk(tmp_path):
    said = []
    for kill in range(4):
        process = start("-c", WORKER % 10_000, cwd=tmp_path)
        said.append(wait_until(process.stdout.readline, process))
        time.sleep(0.03 + 0.017 * kill)
        os.kill(process.pid, signal.SIGKILL)
        said += process.stdout.readlines()
        process.communicate()
    optimizer = opened(tmp_path / "lab", evaluations=None)
    recorded = {row["_id"]: row["a"] for row in optimizer.result.trace.to_pylist()}
    pending = {design["_id"]: design["a"] for design in optimizer.pending}
    assert not recorded.keys() & pending.keys()
    for verb, id_, a in (line.split() for line in said if line.endswith("\n")):
        assert (recorded if verb == "told" else recorded | pending)[int(id_)] == float(a)


RUN_FILE = """evaluations = 6
seed = 1
algorithms = ["nsga2"]
[variables]
t = { real = [0.3333333333333333, 3.141592653589793] }
n = { integer = [1, 9] }
salt = { choice = ["=NaCl", "007", "K, Br"] }
[objectives]
yield = "max"
cost = "min"
"""


def invoke(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def save(path, rows, delimiter=",", **options):
    with path.open("w", newline="", **options) as file:
        writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture
def lab(tmp_path):
    """The run's folder, and the rows of the first table."""
    (tmp_path / "salts.toml").write_text(RUN_FILE)
    table = invoke("ask", tmp_path / "salts.toml", "-n", 5).stdout
    return tmp_path / "runs/salts", list(csv.DictReader(io.StringIO(table)))


def test_a_table_goes_through_a_spreadsheet_and_back(tmp_path, lab):
    folder, rows = lab
    assert list(rows[0]) == ["_id", "t", "n", "salt", "yield", "cost", "_status"]
    asked = [float(row["t"]) for row in rows]
    for row in rows:
        row |= {"t": f"{float(row['t']):.9f}".replace(".", ","), "Remark": ""}
    rows[0] |= {"yield": "0,8", "cost": "3,1", "Remark": "cloudy"}
    rows[1] |= {"yield": "0,5", "cost": "2", "t": "1,3"}
    rows[2] |= {"_status": "Failed"}
    rows[3] |= {"_status": "abandoned"}
    rows[4] |= {"yield": "0,1"}
    file = save(tmp_path / "filled.csv", rows[::-1], ";", encoding="utf-8-sig")
    first = invoke("tell", folder, file).output
    assert "Recorded 3 new results; 1 of them for other values" in first and "1 pending" in first
    assert "missing for the ids 4" in first
    assert "Recorded 0 new results; 4 known already" in invoke("tell", folder, file).output
    trace = islands.load(folder).trace
    assert column(trace, "t") == [asked[0], 1.3, asked[2]]
    assert column(trace, "yield") == [0.8, 0.5, None]
    assert column(trace, "asked.t") == [None, asked[1], None]
    assert column(trace, "Remark") == ["cloudy", None, None]
    assert set(column(trace, "salt")) <= {"=NaCl", "007", "K, Br"}

    assert "1 pending" in invoke("status", folder).output
    assert invoke("ask", folder, "--pending").stdout.count("\n") == 2
    assert "Only 2 more designs" in invoke("ask", folder, "-n", 5).stderr
    invoke("export", folder, tmp_path / "front.parquet")
    assert invoke("report", folder).output.strip().endswith("report.html")
    assert (folder / "front.csv").read_text().count("\n") == len(islands.load(folder).front) + 1


def test_a_contradiction_has_its_own_exit_code_and_records_nothing(tmp_path, lab):
    folder, rows = lab
    rows[0] |= {"yield": 1, "cost": 1}
    invoke("tell", folder, save(tmp_path / "a.csv", rows))
    rows[0]["cost"] = rows[1]["cost"] = rows[1]["yield"] = 2
    file = save(tmp_path / "a.csv", rows)
    assert "it was cost = 1.0 and is now cost = 2.0" in invoke("tell", folder, file, code=3).output
    assert column(islands.load(folder).trace, "cost") == [1]
    invoke("tell", folder, file, "--replace")
    assert column(islands.load(folder).trace, "cost") == [2, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"_id": "1"}, "an earlier row has that id too"),
        ({"_id": "77"}, "No design with the id 77"),
        ({"cost": "broke"}, 'write "failed" under _status'),
        ({"_status": "done?"}, "it must be empty"),
        ({"_status": "abandoned"}, "the row has results"),
        ({"t": "99"}, "a number from"),
        ({"salt": "KCl"}, "one of"),
        ("sorted in part", "Design 0 is given the values of design 1"),
    ],
)
def test_a_doubtful_table_is_refused_whole(tmp_path, lab, change, message):
    folder, rows = lab
    rows = [row | {"yield": 1, "cost": 1} for row in rows]
    rows[0] |= rows[1] | {"_id": 0} if change == "sorted in part" else change
    assert message in invoke("tell", folder, save(tmp_path / "a.csv", rows), code=1).output
    assert not len(islands.load(folder).trace)


def test_a_bound_that_the_spreadsheet_rounded_is_still_the_bound(tmp_path, lab):
    folder, rows = lab
    rows[0] |= {"yield": 1, "cost": 1, "t": "3.141592654"}
    invoke("tell", folder, save(tmp_path / "a.csv", rows))
    assert column(islands.load(folder).trace, "t") == [3.141592653589793]


def test_a_table_in_the_way_is_noticed_before_anything_is_asked_for(tmp_path, lab):
    (tmp_path / "next.csv").write_text("mine")
    invoke("ask", lab[0], "--table", tmp_path / "next.csv", code=1)
    assert len(json.loads((lab[0] / "pending.json").read_text())["designs"]) == 5
    assert "has no function or simulator" in invoke("run", tmp_path / "salts.toml", code=1).output


def test_the_ask_that_finds_no_design_left_ends_the_run_with_its_report(tmp_path):
    problem = plane(
        None,
        variables={"a": islands.Integer(0, 3)},
        derived={"twice": "2 * a"},
        constraints={"twice": "<= 2"},
    )
    with opened(tmp_path, problem) as optimizer:
        for design in optimizer.ask(2):
            optimizer.tell(design["_id"], [design["a"], -design["a"]])
    assert "every other one has been tried" in invoke("ask", tmp_path).stderr
    assert islands.load(tmp_path).state == "exhausted" and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    "variable", [islands.Real(1e6 + 0.1, 1e6 + 9), islands.Real(0, 2e6, step=0.5)]
)
def test_a_changed_value_is_not_taken_for_a_rounded_one(tmp_path, variable):
    opened(tmp_path, plane(None, variables={"a": variable}), initial=[{"a": 1000002.5}]).ask()
    invoke("tell", tmp_path, save(tmp_path / "t.csv", [{"_id": 0, "a": 1000002, "f": 1, "g": 2}]))
    assert column(islands.load(tmp_path).trace, "a") == [1000002]


def test_results_are_kept_when_a_derived_value_fails_them(tmp_path):
    with opened(tmp_path, plane(None, derived={"ratio": "f / g"})) as optimizer:
        optimizer.ask()
        for _ in range(2):
            optimizer.tell(0, {"f": 1.5, "g": 0})
    (row,) = optimizer.result.trace.to_pylist()
    assert (row["_status"], row["result.f"], row["result.g"]) == ("failed", 1.5, 0)
