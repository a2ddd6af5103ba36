"""Worksheets that correct or withdraw results, belong to another run, or lose an option."""

import csv
import io
import itertools
import os
import shutil

import pytest

import islands
from tests.support import column, plane, run
from tests.test_ask_tell import QUICK, invoke, opened, save

MIXED = {"heat": (20.0, 90.0), "resin": ["a", "b"]}
DISCRETE = {"n": islands.Integer(1, 30), "m": islands.Integer(1, 9), "resin": ["a", "b", "c"]}


def asked(folder, variables, n, seed=1, **settings):
    """The rows of a new run's first worksheet, with results filled in."""
    opened(folder, plane(None, variables=variables), seed=seed, **settings).close()
    rows = csv.DictReader(io.StringIO(invoke("ask", folder, "-n", n).stdout))
    return [row | {"f": k, "g": -k} for k, row in enumerate(rows)]


def tell(folder, rows, *flags, code=0):
    file = save(folder.parent / "told.csv", rows)
    return invoke("tell", folder, file, *flags, code=code).output


def recorded(folder, name):
    return column(islands.load(folder).trace, name)


def test_replace_takes_the_smallest_correction(tmp_path):
    (row,) = asked(lab := tmp_path / "lab", {"a": (0.0, 1e7)}, 1)
    tell(lab, [row := row | {"a": 2500004, "f": 2500004, "lot": "A"}])
    assert "--replace" in tell(lab, [row | {"f": 2500000}])
    assert recorded(lab, "f") == [2500004]
    for name, value in [("f", 2500000), ("a", 2500000), ("lot", "B")]:
        tell(lab, [row := row | {name: value}], "--replace")
        assert recorded(lab, name) == [value]
    assert "1 known already" in tell(lab, [row], "--replace")


def test_a_withdrawn_result_is_gone_and_its_place_is_free(tmp_path):
    rows = asked(lab := tmp_path / "lab", MIXED, 2, evaluations=2)
    tell(lab, rows)
    before = {file: file.read_bytes() for file in lab.glob("trace/*")}
    report = (lab / "report.html").read_bytes()
    withdrawal = [rows[0] | {"f": "", "g": "", "_status": "abandoned"}]
    assert "add --replace" in tell(lab, withdrawal, code=3)
    assert "1 withdrawn. The run has 1 of 2" in tell(lab, withdrawal, "--replace")
    assert "1 known already" in tell(lab, withdrawal, "--replace")
    result = islands.load(lab)
    for table in (result.trace, result.front, result.archives["hd"]):
        assert column(table, "_id") == [1]
    assert [(lab / name).read_text().count("\n") for name in ("front.csv", "archive-hd.csv")] == [
        2,
        2,
    ]
    assert all(file.read_bytes() == data for file, data in before.items())
    assert (lab / "report.html").read_bytes() != report
    assert "was withdrawn" in tell(lab, rows, code=3)
    assert [
        design["_id"] for design in islands.Optimizer(plane(None, variables=MIXED), out=lab).ask()
    ] == [2]
    tell(lab, rows, "--replace")
    assert recorded(lab, "f") == [0, 1]


def test_optimize_makes_up_for_a_withdrawn_result(tmp_path):
    run(plane(), tmp_path, evaluations=10, **QUICK)
    with islands.Optimizer(plane(), out=tmp_path) as optimizer:
        optimizer.abandon(3, replace=True)
    assert column(run(plane(), tmp_path, resume=True).trace, "_id") == [0, 1, 2, *range(4, 11)]


def test_a_supplied_result_is_not_withdrawn(tmp_path):
    optimizer = opened(tmp_path, initial=[{"a": 0, "b": 0, "f": 1, "g": 1}])
    with pytest.raises(ValueError, match="came from `initial`"):
        optimizer.abandon(0, replace=True)


def test_a_withdrawal_that_is_killed_has_happened_whole_or_not_at_all(tmp_path, monkeypatch):
    lab, numbers, copies, seen = tmp_path / "lab", itertools.count(), [], set()

    def copy_folder(_descriptor):
        copies.append(shutil.copytree(lab, tmp_path / str(next(numbers))))

    with opened(lab, evaluations=2) as optimizer:
        optimizer.tell(optimizer.ask()[0]["_id"], [1, 1])
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", copy_folder)
            optimizer.abandon(0, replace=True)
    for copy in copies:
        with opened(copy, evaluations=2) as survivor, pytest.warns(UserWarning, match="Only"):
            seen.add((len(survivor.result.trace), *(d["_id"] for d in survivor.ask(3))))
    assert seen == {(1, 1), (0, 1, 2)}


@pytest.mark.parametrize("place", ["beside", "far/away"])
@pytest.mark.parametrize(("rows", "filled"), [(1, 1), (4, 4), (4, 1)])
@pytest.mark.parametrize("variables", [MIXED, DISCRETE])
def test_another_runs_worksheet_is_refused(tmp_path, variables, rows, filled, place):
    asked(lab := tmp_path / "lab", variables, rows)
    others = asked(tmp_path / place, variables, rows, seed=2)
    others[filled:] = [row | {"f": "", "g": ""} for row in others[filled:]]
    assert "add --changed" in tell(lab, others, code=1)
    assert recorded(lab, "f") == []
    tell(lab, others, "--changed")
    assert recorded(lab, "resin") == [row["resin"] for row in others[:filled]]


def test_another_runs_worksheet_replaces_and_withdraws_nothing(tmp_path):
    tell(lab := tmp_path / "lab", asked(lab, MIXED, 3))
    others = asked(tmp_path / "far/away", MIXED, 3, seed=2)
    for rows in (others, [row | {"f": "", "_status": "abandoned"} for row in others]):
        assert "another run" in tell(lab, rows, "--replace", code=1)


@pytest.mark.parametrize(
    ("variables", "rows", "change"),
    [
        (MIXED, 1, lambda row: {"heat": 20}),
        (MIXED, 4, lambda row: {"heat": round(float(row["heat"]))}),
        (MIXED, 4, lambda row: {"heat": float(row["heat"]) * 0.999}),
        (MIXED, 4, lambda row: {"heat": 50 + int(row["_id"])}),
        (MIXED, 4, lambda row: {"resin": "a" if row["resin"] == "b" else "b"}),
        (DISCRETE, 1, lambda row: {"n": 31 - int(row["n"])}),
        (DISCRETE, 4, lambda row: {"n": 1, "m": 1} if row["_id"] == "0" else {}),
    ],
)
def test_designs_that_were_made_otherwise_need_no_flag(tmp_path, variables, rows, change):
    original = asked(lab := tmp_path / "lab", variables, rows)
    assert "for other values" in tell(lab, [row | change(row) for row in original])
    tell(lab, original, "--replace")
    assert recorded(lab, "resin") == [row["resin"] for row in original]


def test_large_whole_numbers_stand_beside_one_that_would_lose_digits(tmp_path):
    problem = plane(None, variables={"n": [1, 2, 3]}, derived={"w": "10 ** 16 * n + floor(n / 3)"})
    opened(tmp_path, problem).close()
    rows = csv.DictReader(io.StringIO(invoke("ask", tmp_path, "-n", 3).stdout))
    assert {row["n"]: row["w"] for row in rows} == {"1": "1e+16", "2": "2e+16", "3": "inf"}


TWINS = [("1.10", "1.1"), ("007", "7"), ("1e3", "1000"), ("true", "TRUE")]


@pytest.mark.parametrize(("option", "saved"), TWINS)
def test_an_option_that_a_spreadsheet_made_into_another_is_refused(tmp_path, option, saved):
    variables = {"heat": (20.0, 90.0), "resin": [option, saved]}
    first = [{"heat": 30, "resin": option}, {"heat": 40, "resin": saved}]
    rows = asked(lab := tmp_path / "lab", variables, 2, initial=first)
    assert f"made that from {option!r}" in tell(lab, [r | {"resin": saved} for r in rows], code=1)
    tell(lab, rows)
    assert recorded(lab, "resin") == [option, saved]


@pytest.mark.parametrize("flags", [[], ["--choices", "resin"]])
@pytest.mark.parametrize("options", TWINS)
def test_archive_keeps_options_that_are_one_number(tmp_path, options, flags):
    file = tmp_path / "t.csv"
    file.write_text("resin,cost,mass\n{},1,4\n{},2,3\n".format(*options))
    kept = invoke("archive", file, "--objectives", "cost,mass", *flags).stdout
    assert {row["resin"] for row in csv.DictReader(io.StringIO(kept))} == set(options)


def test_archive_keeps_the_spelling_of_a_choice(tmp_path):
    (file := tmp_path / "t.csv").write_text("resin,cost,mass\n1.10,1,4\n1.20,2,3\n")
    assert '"1.10",1,4' in invoke("archive", file, "--choices", "resin").stdout
