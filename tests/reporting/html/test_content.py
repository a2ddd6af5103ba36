"""What the report says, checked against the rows that the run was given."""

import json
import re

import moocore
import numpy as np
import pyarrow as pa
import pytest

import islands
from islands.reporting.html import page, write_report
from islands.reporting.html.timeline import Timeline
from islands.reporting.survey import Survey
from islands.storage import trace
from problems import Choice
from problems.signature import Signature
from tests.reporting.html import runs


def content(run):
    text = write_report(Survey(run)).read_text("utf-8")
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', text)[1])


def column(designs, name):
    return np.array(next(c["values"] for c in designs["columns"] if c["name"] == name))


def test_marks_are_the_extremes_and_the_best_worst_case(tmp_path):
    run = runs.beam(tmp_path / "run")
    front = run.table(run.front_ids)
    cost, stiffness, ids = (front[name].to_numpy() for name in ("cost", "stiffness", "_id"))
    regret = np.maximum(
        (cost - cost.min()) / np.ptp(cost), (stiffness.max() - stiffness) / np.ptp(stiffness)
    )
    report = content(run)
    designs = report["designs"]
    marked = column(designs, "_id")[[designs["compromise"], *designs["extremes"]]]
    assert marked.tolist() == ids[[regret.argmin(), cost.argmin(), stiffness.argmax()]].tolist()
    assert report["correlations"][0][1] == pytest.approx(-np.corrcoef(cost, stiffness)[0, 1])
    assert [island["front"] for island in report["islands"]] == np.bincount(ids % 2).tolist()

    F = np.column_stack([cost, -stiffness])
    volume = moocore.hypervolume((F - F.min(0)) / np.ptp(F, axis=0), [1.1, 1.1]) / 1.21
    assert report["convergence"]["values"][-1] == pytest.approx(volume)
    assert report["convergence"]["evaluations"][-1] == 300


def test_the_size_of_blocks_changes_nothing(tmp_path, monkeypatch):
    run = runs.beam(tmp_path / "run", n=12_000)
    whole = content(run)
    monkeypatch.setattr(trace, "_BLOCK_RECORDS", 1)
    assert len(list(run.trace.tables())) == 3
    in_blocks = content(run)
    for part in ("convergence", "islands", "sentences", "designs", "failures"):
        assert in_blocks[part] == whole[part]
    assert np.allclose(in_blocks["timeline"]["busy"], whole["timeline"]["busy"], atol=0.011)


def test_a_large_front_is_thinned_but_keeps_its_sparse_parts(tmp_path):
    x = np.concatenate([np.linspace(0, 0.1, 20_000), np.linspace(0.2, 1, 50)])
    signature = Signature({"x": (0, 1)}, {"f1": "min", "f2": "max"})
    run = runs.write_run(tmp_path / "run", signature, x[:, None], np.column_stack([x, x]))
    designs = content(run)["designs"]
    front = designs["groups"][0]
    assert len(front["rows"]) < 2200 < front["total"] == len(x)
    assert (column(designs, "x")[front["rows"]] >= 0.2).sum() >= 40


def test_wide_and_wordy_runs_stay_under_ten_megabytes(tmp_path):
    rng, n = np.random.default_rng(0), 2500
    options = Choice([f"{k}" + "<é" * 200 for k in range(n)])
    variables = dict.fromkeys("abc", options) | {f"x{k}": (0, 1) for k in range(297)}
    X = np.column_stack([*[np.arange(n)] * 3, rng.random((n, 297))])
    Y = rng.dirichlet([1, 1], n)
    Y[::3] = np.nan
    run = runs.write_run(tmp_path / "run", Signature(variables, {"f": "min", "g": "min"}), X, Y)
    assert content(run)["designs"]["columnsLeftOut"] == 100
    assert run.folder.report_file.stat().st_size < 10_000_000


def test_failures_are_grouped_and_located(tmp_path):
    run = runs.beam(tmp_path / "run")
    failed = [row for row in islands.load(run.folder.path).trace.to_pylist() if row["_error"]]
    crashes = sum(row["ribs"] == 0 for row in failed)
    failures = content(run)["failures"]
    assert [(r["reason"], r["count"]) for r in failures["reasons"]] == [
        ("ValueError: no 3D mesh at #", len(failed) - crashes),
        ("Ended with exit code 3.", crashes),
    ]
    assert failures["reasonOfRow"].count(1) == crashes
    ribs = next(rates for rates in failures["rates"] if rates["name"] == "ribs")
    assert ribs["from"] == ribs["to"] == list("012345678")
    assert ribs["failed"] == np.bincount([row["ribs"] for row in failed]).tolist()


def test_endless_reasons_are_bounded_and_all_counted(tmp_path):
    errors = [f"exit code {k}" for k in range(500)]
    signature = Signature({"x": (0, 1)}, {"f": "min"})
    X, Y = np.zeros((500, 1)), np.full((500, 1), np.nan)
    run = runs.write_run(tmp_path / "run", signature, X, Y, errors=errors)
    assert len(Survey(run).failures.groups) == 201
    failures = content(run)["failures"]
    assert (failures["count"], failures["reasons"][0]["count"]) == (500, 300)


def test_the_timeline_cuts_out_the_pause_before_a_resumption():
    starts = np.array([0, 0, 10, 86_400, 86_405])
    rows = {
        "_id": range(5),
        "_status": ["ok"] * 5,
        "_worker": list("abaab"),
        "_started": pa.array(starts * 10**6, pa.timestamp("us")),
        "_seconds": [10.0, 5.0, 4.0, 10.0, 5.0],
        "_attempts": [1] * 5,
    }

    class Blocks:
        def tables(self):
            return [pa.table(rows)[:4], pa.table(rows)[4:]]

    timeline = Timeline(Blocks())
    for table in Blocks().tables():
        timeline.add(table)
    drawn = timeline.content()
    assert (drawn["seconds"], drawn["pauses"].tolist()) == (24, [14])
    assert [bar[1] for bar in drawn["bars"]] == [0, 0, 10, 14, 19]
    assert drawn["working"].tolist() == [2] * 50 + [1] * 140 + [2] * 50


@pytest.mark.parametrize(("stalls", "advice"), [(False, "Worth going on"), (True, "Levelling off")])
def test_the_advice_follows_the_last_quarter(tmp_path, stalls, advice):
    y = np.minimum(np.arange(200.0), 100 if stalls else 200)[:, None]
    run = runs.write_run(tmp_path / "run", Signature({"x": (0, 200)}, {"profit": "max"}), y, y)
    report = content(run)
    assert report["sentences"]["advice"].startswith(advice)
    assert report["convergence"]["values"][-1] == y.max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [0, 1e-300, 1e300])
def test_objectives_of_any_size(tmp_path, size):
    x = np.linspace(-1, 1, 9)[:, None]
    signature = Signature({"x": (-1, 1)}, {"f": "min", "g": "max"})
    report = content(runs.write_run(tmp_path / "run", signature, x, size * x[:, [0, 0]]))
    assert column(report["designs"], "x")[report["designs"]["compromise"]] == (0 if size else -1)


def test_a_run_ends_with_its_report_and_survives_a_fault_in_it(tmp_path, monkeypatch, capsys):
    settings = {"evaluations": 60, "algorithms": ["nsga2"], "backend": "inline", "progress": False}
    assert (
        islands.optimize("zdt1", out=tmp_path / "a", **settings).folder / "report.html"
    ).exists()

    monkeypatch.setattr(page, "_plotly", lambda: 1 / 0)
    result = islands.optimize("zdt1", out=tmp_path / "b", **settings)
    assert len(result.trace) == 60
    assert "The report could not be written" in capsys.readouterr().err
    assert not list(result.folder.glob("*report*"))
