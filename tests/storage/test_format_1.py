"""format-1/ was written by the first release, and must load and resume in every later one."""

import json
import shutil
from pathlib import Path

import pyarrow.csv
import pytest

import islands
from tests.archives.plain import is_within_loss
from tests.support import column, has_whole_budget, outcome, run

FIXTURE = Path(__file__).with_name("format-1")


def bracket(x):
    if x["ribs"] == 3:
        raise ArithmeticError("no mesh")
    cost = x["width"] * (1 + x["ribs"]) * (2 if x["alloy"] == "7075" else 1)
    return {
        "cost": cost,
        "stiffness": x["width"] + x["ribs"],
        "stress": 1 / x["width"],
        "mesh": "fine",
    }


PROBLEM = islands.Problem(
    bracket,
    variables={
        "width": islands.Real(0.1, 2.0, log=True),
        "ribs": islands.Integer(0, 8),
        "alloy": ["6061", "7075"],
    },
    objectives={"cost": "min", "stiffness": "max"},
    constraints={"stress": "<= 5"},
)


def minimised(row):
    return row["cost"], -row["stiffness"]


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "run"))


def test_it_opens_whole(folder):
    result = islands.load(folder)
    assert result.state == "finished" and has_whole_budget(result, 61)
    assert column(result.trace, "_attempts") == [0] + [1] * 60
    for row in result.trace.to_pylist()[1:]:
        if row["ribs"] == 3:
            assert row["_error"].startswith("ArithmeticError: no mesh")
        else:
            assert bracket(row).items() <= row.items()
    tables = {"front": result.front} | {f"archive-{k}": v for k, v in result.archives.items()}
    assert len(tables) == 5
    statistics = json.loads((folder / "status.json").read_text())["archives"]
    front = list(map(minimised, result.front.to_pylist()))
    for name, table in tables.items():
        rows = pyarrow.csv.read_csv(folder / f"{name}.csv").to_pylist()
        if "_near_optimal" in rows[0]:  # that release also wrote members beyond the loss
            loss = statistics[name.removeprefix("archive-")]["epsilon"]
            rows = [row for row in rows if is_within_loss(minimised(row), front, loss)]
        assert column(table, "_id") == [row["_id"] for row in rows]


@pytest.mark.parametrize("keep_snapshot", [True, False])
def test_it_resumes(folder, keep_snapshot):
    before = outcome(islands.load(folder))
    if not keep_snapshot:
        shutil.rmtree(folder / "snapshots")
    result = run(PROBLEM, folder, resume=True, evaluations=90)
    assert has_whole_budget(result, 91)
    assert outcome(result)[:61] == before
