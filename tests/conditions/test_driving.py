"""Cases, levels, noise and scatter together, in each way of running."""

import csv
import io
import itertools
import shutil
import signal

import pytest

import islands
from tests.conditions.models import CASES, FEATURES, LEVELS, bar, by_design, command, problem, worst
from tests.conditions.simulator import write_project
from tests.support import column, finish, outcome, recorded, run, start_command, wait_until

pytestmark = pytest.mark.filterwarnings("ignore:A reliability of", "ignore:.* could be proposed")
PAIRS = [*itertools.combinations(FEATURES, 2), ("cases",), ("fidelities",), tuple(FEATURES)]


def with_features(names, **options):
    return problem(**{name: FEATURES[name] for name in names} | options)


def budget(names):
    return 30 * (3 if "cases" in names else 1)


def assert_the_front_is_true(result, names):
    rows = by_design(result)
    cost = sum(1 if row.get("_fidelity", 1) else 0.1 for row in result.trace.to_pylist())
    assert budget(names) - 1 < cost <= budget(names) + 1e-9 and len(result.front)
    for design in result.front.to_pylist():
        true = [row for row in rows[design["_id"]] if row.get("_fidelity", 1)]
        assert {row.get("_case") for row in true} == (set(CASES) if "cases" in names else {None})
        sag = worst(design, "sag")
        assert abs(design["sag"] - sag) <= 4 * (design.get("error.sag") or 0) + 0.01 * sag


@pytest.mark.parametrize("names", PAIRS, ids="+".join)
def test_every_pair_composes_and_resumes_as_if_it_was_never_stopped(tmp_path, names):
    settings = {"evaluations": budget(names), "deterministic": True, "workers": 2}
    whole = run(with_features(names), tmp_path / "whole", **settings)
    assert_the_front_is_true(whole, names)
    stop = {"callback": lambda progress: progress.evaluations > 0.6 * budget(names)}
    run(with_features(names), tmp_path / "parts", **settings | stop)
    parts = run(with_features(names), tmp_path / "parts", resume=True, **settings)
    assert outcome(parts) == outcome(whole)


@pytest.mark.parametrize(
    "names", [("cases", "noisy"), ("fidelities", "scatter"), ("cases", "fidelities")], ids="+".join
)
def test_ask_gives_what_the_function_would_get(tmp_path, names):
    for turn in itertools.count():
        optimizer = islands.Optimizer(
            with_features(names), out=tmp_path, evaluations=budget(names), seed=1, report=False
        )
        asked = optimizer.ask(7)
        if not asked:
            break
        for x in reversed(asked):
            optimizer.tell(x["_id"], x | bar(x))
        if turn == 3:
            shutil.rmtree(tmp_path / "snapshots")
    assert optimizer.result.state == "finished"
    assert_the_front_is_true(optimizer.result, names)


def test_a_batch_as_large_as_the_budget_still_completes_its_designs(tmp_path):
    optimizer = islands.Optimizer(
        problem(cases=CASES, constraints={}), out=tmp_path, evaluations=12
    )
    for x in optimizer.ask(12):
        optimizer.tell(x["_id"], bar(x))
    assert column(optimizer.result.designs, "_status") == ["ok"] * 3


def test_a_told_result_keeps_its_case_and_may_state_its_build(tmp_path):
    optimizer = islands.Optimizer(
        with_features(["cases", "scatter"]), out=tmp_path, evaluations=400
    )
    first, second = optimizer.ask(2)
    with pytest.raises(ValueError, match=r"was asked for with load = 1\.0, not 9"):
        optimizer.tell(first["_id"], bar(first) | {"load": 9})
    optimizer.tell(first["_id"], bar(first), design={"width": first["width"] + 0.01})
    optimizer.abandon(second["_id"])
    assert column(optimizer.result.trace, "built.width") == [first["width"] + 0.01]
    others = optimizer.ask(6)
    assert [x["width"] for x in others if x["_design"] == 0] == [first["width"] + 0.01] * 3
    assert second["_design"] not in [x["_design"] for x in others]


def test_worksheets_carry_cases_levels_and_builds(tmp_path):
    file, folder = write_project(tmp_path, "scatter = { width = 0.03 }"), tmp_path / "run"
    command("ask", file, "--out", folder, "-n", 0)
    for turn in range(4):
        command("ask", folder, "-n", 6, "--table", tmp_path / f"{turn}.csv")
        rows = list(csv.DictReader(io.StringIO((tmp_path / f"{turn}.csv").read_text())))
        for row in rows:
            row |= bar({name: float(cell) for name, cell in row.items() if cell and name[0] != "_"})
        with (tmp_path / f"{turn}.csv").open("w") as sheet:
            writer = csv.DictWriter(sheet, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        assert "Recorded 6 new results." in command("tell", folder, tmp_path / f"{turn}.csv")
    trace = islands.load(folder).trace
    assert trace.column_names[-1] == "_error" and set(column(trace, "_case")) == {"lift", "turn"}


@pytest.mark.parametrize("names", [("cases", "fidelities"), ("cases", "scatter")], ids="+".join)
def test_an_earlier_run_brings_its_evaluations(tmp_path, names):
    earlier = run(with_features(names), tmp_path / "a", evaluations=60)
    command("export", tmp_path / "a", tmp_path / "trace.xlsx", "--table", "trace")
    for number, source in enumerate([earlier, tmp_path / "trace.xlsx"]):
        later = run(
            with_features(names),
            tmp_path / str(number),
            evaluations=4,
            initial=source,
            callback=lambda _: True,
        )
        assert column(later.front, "sag") == pytest.approx(column(earlier.front, "sag"), rel=1e-3)


@pytest.mark.parametrize("source", ["run", "trace", "front"])
def test_results_of_other_conditions_are_never_taken_for_these(tmp_path, source):
    earlier = run(problem(fidelities=LEVELS), tmp_path / "a", evaluations=8)
    initial = {"run": earlier, "trace": earlier.trace, "front": earlier.front}[source]
    with pytest.warns(UserWarning, match="will be evaluated"):
        later = run(problem(), tmp_path / "b", evaluations=5, initial=initial)
    assert column(later.trace, "_attempts") == [1] * 5


def test_a_result_without_its_case_is_evaluated_again(tmp_path):
    initial = [{"width": 1.5, "height": 2.0, "mass": 0, "sag": 0, "stress": 0}]
    with pytest.warns(UserWarning, match="they have no _case"):
        result = run(problem(cases=CASES), tmp_path, evaluations=4, initial=initial)
    assert column(result.front, "mass") == [3]


def test_a_killed_run_on_ray_has_the_trace_of_an_inline_one(tmp_path):
    file = write_project(tmp_path, "scatter = { width = 0.03 }")
    flags = ["--evaluations", 50, "--deterministic", "--workers", 2]
    driver = start_command("run", file, *flags, "--out", tmp_path / "ray", cwd=tmp_path)
    wait_until(lambda: recorded(tmp_path / "ray") >= 60, driver)
    driver.send_signal(signal.SIGKILL)
    finish(driver, -9)
    finish(start_command("resume", tmp_path / "ray", cwd=tmp_path))
    command("run", file, *flags, "--out", tmp_path / "inline", "--backend", "inline")
    assert outcome(islands.load(tmp_path / "ray")) == outcome(islands.load(tmp_path / "inline"))


@pytest.mark.usefixtures("shared_ray")
def test_the_cases_of_one_design_run_side_by_side_on_ray(tmp_path):
    def slow(x):
        import time

        time.sleep(0.5 if x["load"] == 1 else 3)
        return {"mass": 1, "sag": 1, "stress": 1}

    trace = run(problem(slow, cases=CASES), tmp_path, evaluations=4, backend="ray").trace
    assert set(column(trace, "_design")) == {0} and len(set(column(trace, "_worker"))) == 2
