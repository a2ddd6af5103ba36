"""Runs the README's code and the examples, and checks what each claims.

The aerofoil and the bracket are in tests/problems/test_solvers.py.
"""

import re
import runpy
import shutil
import subprocess

import numpy as np
import openpyxl
import pytest
import yaml
from click.testing import CliRunner

from islands.cli import main
from islands.run_file import read_run_file
from tests.archives.plain import is_within_loss
from tests.support import CHECKOUT, column, has_whole_budget, run

EXAMPLES = CHECKOUT / "examples"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("shared_ray")
def test_the_readme_example():
    (code,) = re.findall(r"```python\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
    exec(code, names := {"__name__": "__main__"})
    assert names["result"].state == "finished" and len(names["result"].front) > 10


def example(name):
    """The names that an example has once it has run."""
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_every_script_has_a_test_of_its_claim():
    for script in EXAMPLES.glob("*.py"):
        assert any(name.startswith(f"test_{script.stem}_") for name in globals()), script


@pytest.mark.usefixtures("shared_ray")
def test_actors_by_hand_finds_the_segment_between_the_targets():
    X = example("actors_by_hand")["front"].X
    assert len(X) > 20 and np.median(np.abs(X @ [1, -1])) < 0.2


@pytest.mark.usefixtures("shared_ray")
def test_beam_prints_nearly_the_cheapest_beam_that_holds(capsys):
    names = example("beam")
    front = names["result"].front.to_pylist()
    assert len(front) > 10 and all(names["beam"](row)["stress"] <= 240 for row in front)
    assert all(row["mass"] == names["beam"](row)["mass"] for row in front)
    depth, wall, ribs = np.meshgrid(
        np.linspace(20, 120, 101), np.geomspace(0.5, 8, 400), range(1, 9)
    )
    grid = names["beam"]({"depth": depth, "wall": wall, "ribs": ribs, "alloy": "6061"})
    cheapest = min(row["cost"] for row in front)
    assert cheapest < 1.2 * grid["cost"][grid["stress"] <= 240].min()
    assert f"The cheapest: {{'cost': {cheapest}," in capsys.readouterr().out


def test_schedule_finds_nearly_the_front_that_trying_every_design_gives():
    names = runpy.run_path(str(EXAMPLES / "schedule.py"))
    result = run(names["problem"], "run", evaluations=300)
    for row in result.trace.to_pylist():
        assert row["order"].index("primer") < row["order"].index("frames")
        assert not {"gates", "tanks"} <= set(row["sent_out"])
    cheapest_on_time = 1160
    assert result.choose(limits={"lateness": "<= 1"})["cost"] <= 1.15 * cheapest_on_time
    assert min(column(result.front, "cost")) == 3 * 70  # four colours


@pytest.mark.usefixtures("shared_ray")
def test_call_centre_agrees_with_the_theory_of_queues():
    def exact(x):
        """The stationary M/M/c/K queue, with one call a minute."""
        callers = np.arange(x["agents"] + x["lines"] + 1)
        shares = np.cumprod([1, *x["minutes"] / callers[1:].clip(0, x["agents"])])
        shares /= shares.sum()
        return shares @ (callers - x["agents"]).clip(0) / (1 - shares[-1]), shares[-1]

    front = example("call_centre")["result"].front.to_pylist()
    waits, lost = np.array([exact(row) for row in front]).T
    gaps = abs(waits - [row["wait"] for row in front]) / [row["error.wait"] for row in front]
    assert len(front) > 10 and np.median(gaps) < 2.5 and np.median(lost) < 0.02


def test_job_queue_spends_its_budget_once_and_finds_the_trade_off():
    names = example("job_queue")
    result = names["result"]
    assert result.state == "finished" and has_whole_budget(result, names["BUDGET"])
    assert all(names["simulate"](row).items() <= row.items() for row in result.front.to_pylist())
    coolest, *_, quietest = column(result.front, "fins")
    assert coolest > 30 and quietest < 10
    assert example("job_queue")["result"].trace == result.trace


@pytest.mark.usefixtures("shared_ray")
def test_mixture_is_only_asked_for_recipes_that_can_be_mixed(capsys):
    result = example("mixture")["result"]
    assert has_whole_budget(result, 80) and len(result.front) > 5
    for row in result.trace.to_pylist():
        parts = [row[name] for name in ("cement", "slag", "ash", "silica", "sand", "water")]
        assert sum(parts) == 100 and all((2 * part).is_integer() for part in parts)
        assert 0.35 <= row["water"] / sum(parts[:4]) <= 0.6
    leanest = min(row["co2"] / row["strength"] for row in result.trace.to_pylist())
    assert f"'intensity': {leanest}" in capsys.readouterr().out


def test_near_optimal_finds_weldable_tubes_within_the_loss_of_the_true_front():
    names = example("near_optimal")
    result, boom, loss = names["result"], names["boom"], [0.3, 0.1]

    def widest(metal):
        """For any mass, the widest tube is the stiffest."""
        tubes = boom({"metal": metal, "diameter": 120, "wall": np.linspace(0.5, 6, 5000)})
        F = np.column_stack([tubes["mass"], tubes["sag"]])
        return F[(F <= [6, 3]).all(axis=1)]

    assert set(column(result.front, "metal")) == {"steel"}
    assert max(column(result.front, "wall")) < 1.5
    kept = result.archives["nevmoga"].to_pylist()
    assert {tube["metal"] for tube in kept} == {"steel", "aluminium", "titanium"}
    assert len(names["weldable"]) >= 3
    for tube in names["weldable"]:
        assert tube["metal"] == "aluminium" and tube["wall"] >= 2.5
        assert is_within_loss(boom(tube).values(), widest("steel"), loss)
    assert not len(widest("brass"))


@pytest.mark.usefixtures("shared_ray")
def test_own_algorithm_works_as_an_island_and_reaches_the_front():
    result = example("own_algorithm")["result"]
    assert has_whole_budget(result, 2000)
    assert set(column(result.front, "_island")) == {"climber", "nsga2"}


def test_the_laboratory_is_asked_for_recipes_that_add_up():
    flags = ["-n", "8", "--out", "lab", "--table", "batch-1.xlsx"]
    asked = CliRunner().invoke(main, ["ask", str(EXAMPLES / "laboratory/run.toml"), *flags])
    assert asked.exit_code == 0, asked.output
    header, *rows = openpyxl.load_workbook("batch-1.xlsx").active.values
    parts = [header.index(name) for name in ("resin", "hardener", "filler")]
    assert [sum(row[k] for k in parts) for row in rows] == [100] * 8


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_filter_agrees_with_its_transfer_function():
    problem, settings = read_run_file(EXAMPLES / "filter/run.toml")
    result = run(problem, "run", **settings | {"evaluations": 60})
    assert set(column(result.trace, "_status")) == {"ok"} and len(result.front) > 0
    for row in result.front.to_pylist():
        r1, r2, s = row["r1"], row["r2"], 2j * np.pi * 1e4
        c1, c2 = (float(row[name].removesuffix("n")) * 1e-9 for name in ("c1", "c2"))
        ideal = 20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))
        assert row["rejection_db"] == pytest.approx(ideal, abs=2)  # the amplifier is not ideal


def test_the_cluster_files_are_well_formed_and_use_flags_that_exist():
    script = EXAMPLES / "cluster/slurm.sh"
    subprocess.run(["bash", "-n", script], check=True)
    job = yaml.safe_load((EXAMPLES / "cluster/rayjob.yaml").read_text())
    for command in (script.read_text().splitlines()[-1], job["spec"]["entrypoint"]):
        program, verb, *arguments = command.removeprefix("exec ").split()
        parsed = main.commands[verb].make_context(program, arguments).params
        assert parsed["resume"] and parsed["address"] in ("auto", "slurm")
