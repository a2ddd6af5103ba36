"""format-2/ was written in format 2, and must load and go on in every later release.

It is a run of ask and tell. Design 0 was supplied with its results, 3 was made with another width,
4 was corrected, 5 was abandoned, 15 is pending, and a design without ribs fails.
"""

import shutil
from pathlib import Path

import pyarrow.csv
import pytest

import islands
from tests.support import column, outcome, run

FIXTURE = Path(__file__).with_name("format-2")
RECORDED = [id_ for id_ in range(17) if id_ not in (5, 15)]
PENDING = {"_id": 15, "width": 2.0, "depth": 3.363196575624735, "ribs": 3, "bolt": "M6"}
WHOLE = [id_ for id_ in range(26) if id_ != 5]


def bracket(x):
    if x["ribs"] == 0:
        return None
    mass = x["width"] * x["depth"] * (1 + x["ribs"])
    return {"mass": mass, "stiffness": mass * x["depth"] + int(x["bolt"][1:])}


PROBLEM = islands.Problem(
    bracket,
    variables={
        "width": islands.Real(0.5, 3.0, step=0.25),
        "depth": (1.0, 5.0),
        "ribs": islands.Integer(0, 4),
        "bolt": islands.Choice(["M6", "M8", "M10"], ordered=True),
    },
    objectives={"mass": "min", "ratio": "max"},
    constraints={"slender": "<= 1"},
    derived={"slender": "width / depth", "ratio": "stiffness / depth"},
    name="bracket",
)


@pytest.fixture(params=["with its snapshot", "without"])
def folder(tmp_path, request):
    ignored = shutil.ignore_patterns("snapshots") if request.param == "without" else None
    return Path(shutil.copytree(FIXTURE, tmp_path / "run", ignore=ignored))


def check_rows(result):
    for row in result.trace.to_pylist():
        assert (row["_status"] == "ok") == (bracket(row) is not None)
        if row["_status"] == "ok":
            assert bracket(row).items() <= row.items() and row["_feasible"]
            assert row["ratio"] == pytest.approx(row["stiffness"] / row["depth"])
            assert row["slender"] == pytest.approx(row["width"] / row["depth"])


def test_it_opens_whole(folder):
    result = islands.load(folder)
    assert result.state == "waiting" and column(result.trace, "_id") == RECORDED
    assert column(result.trace, "_attempts") == [0] + [1] * 14
    assert "failed" in column(result.trace, "_status")
    assert [row["_id"] for row in result.trace.to_pylist() if row["asked.width"]] == [3]
    check_rows(result)
    for name, table in {"front": result.front, "archive-hd": result.archives["hd"]}.items():
        assert column(table, "_id") == column(pyarrow.csv.read_csv(folder / f"{name}.csv"), "_id")


def test_it_goes_on_by_ask_and_tell(folder):
    before = outcome(islands.load(folder))
    with islands.Optimizer(PROBLEM, out=folder, report=False) as optimizer:
        assert optimizer.pending == [PENDING]
        for design in optimizer.pending + optimizer.ask(9):
            optimizer.tell(design["_id"], bracket(design))
    result = optimizer.result
    assert result.state == "finished" and column(result.trace, "_id") == WHOLE
    assert [row for row in outcome(result) if row["_id"] in RECORDED] == before
    check_rows(result)


def test_it_goes_on_by_optimize(folder):
    before = outcome(islands.load(folder))
    result = run(PROBLEM, folder, resume=True)
    assert result.state == "finished" and column(result.trace, "_id") == WHOLE
    assert [row for row in outcome(result) if row["_id"] in RECORDED] == before
    assert PENDING.items() <= outcome(result)[WHOLE.index(15)].items()
    check_rows(result)
