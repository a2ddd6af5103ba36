import numpy as np
import pytest
from click.testing import CliRunner

import islands
from islands.algorithms import ALGORITHMS
from islands.archives import ARCHIVERS
from islands.cli.listing import list_
from islands.cli.report import report
from islands.cli.status import status
from islands.reporting import wording
from islands.reporting.survey import Survey
from islands.reporting.terminal import summary
from islands.storage.run import write_tables
from problems.catalogue import listing
from tests.reporting.html import runs


def words(run):
    return " ".join(summary.as_text(run).split())


def invoke(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return " ".join(result.output.split())


def test_designs_are_in_the_users_names_and_signs(tmp_path):
    run = runs.beam(tmp_path / "run")
    write_tables(run)
    stiffest = run.table(run.front_ids).to_pylist()[-1]
    text = words(run)
    assert f"{stiffest['stiffness']:.4g}* stress (≤ 240)" in text
    for phrase in ("better front not yet found", "busy 90%", "81 × ValueError: no 3D mesh at #"):
        assert phrase in text
    assert "front.csv" in text
    assert "archive-hd.csv" in text


def test_only_files_with_content_are_named(tmp_path):
    run = runs.beam(tmp_path / "run", stress="<= 1")
    write_tables(run)
    log = run.folder.path / "output.log"
    log.touch()
    text = words(run)
    assert "No design meets the constraints" in text
    assert "infeasible infeasible infeasible" in text
    assert "least-violating.csv" in text
    assert not {"front.csv", "output.log", "report.html"} & set(text.split())
    log.write_text("meshing")
    assert "output.log" in words(run)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"state": "exhausted", "budget": 500}, "No untried design was left after 300 of 500"),
        ({"state": "time limit", "budget": 500}, "Stopped at its time limit"),
        ({"fails": 0}, "Every evaluation failed"),
        ({"n": 0, "budget": 5, "state": "running"}, "Killed after 0 of 5 evaluations"),
        ({"attempts": np.arange(300) >= 20, "budget": 280}, "beside 20 supplied results"),
    ],
)
def test_the_state_is_said(tmp_path, options, phrase):
    assert phrase in words(runs.beam(tmp_path / "run", **options))


def test_near_optimal_designs_are_counted(tmp_path):
    run = runs.two_valleys(tmp_path / "run")
    far = run.archives["nevmoga"]["valley"].to_pylist().count("far")
    assert far
    assert f"and {far} near-optimal" in words(run)


def test_a_narrow_terminal_gets_fewer_designs(tmp_path):
    lines = summary.Summary(Survey(runs.sphere(tmp_path / "run", 7))).lines(50)
    table = [line for line in lines if "(min)" in line.plain]
    assert len(table) == 7
    assert max(line.cell_len for line in table) <= 50


def test_hostile_text_stays_text(tmp_path, capsys):
    run = runs.hostile(tmp_path / "run")
    summary.show(Survey(run))
    out = capsys.readouterr().out
    assert out.replace("\n", "").isprintable()
    assert "[red]cost" in out
    assert runs.SCRIPT in out
    markup = islands.load(run.folder.path)._repr_html_()
    assert "&lt;script&gt;" in markup
    assert "<script" not in markup
    assert "<img" not in markup


def test_status_and_report_read_live_and_killed_runs_from_the_trace(tmp_path):
    folder = runs.beam(tmp_path / "run", state="running", budget=600).folder
    with folder.locked():
        live = invoke(status, folder.path)
        assert invoke(report, folder.path) == str(folder.report_file)
    assert "300 of 600 evaluations · 1 min 40 s left" in live
    assert "libea2 150" in live
    assert "resume" not in live
    assert "Still running" in folder.report_file.read_text("utf-8")
    assert f"To go on: islands resume {folder.path}" in invoke(status, folder.path)


def test_list_has_everything_with_its_options():
    text = invoke(list_)
    names = {*ALGORITHMS.classes, *ARCHIVERS.classes, *(entry.name for entry in listing())}
    assert names <= set(text.split())
    assert "size=100" in invoke(list_, "archivers")
    assert "zdt1" not in invoke(list_, "algorithms")


def test_wording():
    assert wording.cells([1000.001, 1000.002]) == ["1000.001", "1000.002"]
    assert wording.cells([123456.7, -0.0, 1e-9]) == ["123457", "0", "1e-09"]
    shares = [wording.percent(share) for share in (0, 1e-6, 0.5, 0.9999, 1)]
    assert shares == ["0%", "under 0.1%", "50%", "over 99.9%", "100%"]
    times = [wording.duration(seconds) for seconds in (0.24, 59.6, 3725, 90_000)]
    assert times == ["0.2 s", "1 min 0 s", "1 h 2 min", "1 d 1 h"]


def test_an_archivers_own_figures_need_not_be_ours(tmp_path, monkeypatch):
    run = runs.beam(tmp_path / "run")
    monkeypatch.setattr(type(run), "archive_statistics", {"hd": {"size": 3, "delta": 0.5}})
    assert "Δ" not in words(run)
