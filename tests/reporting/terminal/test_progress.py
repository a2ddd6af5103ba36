import io
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from islands.reporting.terminal import progress
from islands.reporting.terminal.dashboard import Dashboard
from islands.storage.status import IslandStatus, Status
from tests.reporting.html import runs

FRONT = np.array([[0, 1], [0.5, 0.5], [1, 0]])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def manifest(tmp_path):
    manifest = runs.beam(tmp_path / "run", n=0).manifest
    manifest.name = runs.ESCAPES
    return manifest


def status(evaluations, state="running", **fields):
    islands = [IslandStatus("[blue]libea2", evaluations, 7, 1.0)]
    fields = {"seconds": 60.0, "failures": 2, "archives": {"hd": {"size": 3}}} | fields
    return Status(state, 1000, evaluations, islands=islands, **fields)


def watch_briefly(manifest, enabled=True):
    with progress.watch(manifest, enabled) as watcher:
        for evaluations in range(250, 300):
            watcher.update(status(evaluations), FRONT)
        watcher.notice("Δ [red]\x1b[2J")
        watcher.update(status(1000, "finished"), FRONT)
    watcher.notice("Afterwards.")


def test_the_dashboard_has_every_figure(manifest):
    dashboard = Dashboard(manifest)
    dashboard.lines(status(200), FRONT[[0, 2]])
    lines = dashboard.lines(status(400, resumed_at=100, workers=8, busy=0.953), FRONT)
    text = "\n".join(line.plain for line in lines)
    assert "400 of 1,000 evaluations · 2 min 0 s left" in text
    assert f"hypervolume {0.46 / 1.21:.4f} (+{0.25 / 1.21:.4f} since evaluation 200)" in text
    assert "archive hd holds 3 · 2 failed · 8 evaluators, 95.3% busy" in text
    assert lines[-1].plain.split() == ["[blue]libea2", "400", "7", "100%"]


def test_a_log_gets_a_few_plain_lines(manifest, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    watch_briefly(manifest)
    out, err = capsys.readouterr()
    assert out.count("\n") == 2
    assert out.replace("\n", "").isprintable()
    assert "1,000 of 1,000" in out
    assert err == "Δ [red]\\x1b[2J\nAfterwards.\n"


def test_without_progress_only_notices_show(manifest, capsys):
    watch_briefly(manifest, enabled=False)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 2)


def test_a_terminal_is_redrawn_and_given_back(manifest, monkeypatch):
    terminal = Terminal()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", terminal)
    watch_briefly(manifest)
    shown = terminal.getvalue()
    assert sys.stdout is sys.stderr is terminal
    assert "\x1b[1A" in shown  # the cursor went up
    assert shown.endswith("\x1b[?25hAfterwards.\n")  # and is visible again
    assert "[red]a\\x1b[2J" in shown
    assert "[blue]libea2" in shown
    assert "\x1b[2J" not in shown


def test_a_notebook_gets_one_output_that_is_replaced(manifest, monkeypatch):
    manifest.name, shown = runs.IMAGE, []

    def display(content, **_):
        shown.append(("new", content))
        return SimpleNamespace(update=lambda content, **_: shown.append(("update", content)))

    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None), display=SimpleNamespace(display=display)
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    watch_briefly(manifest)
    assert [kind for kind, _ in shown].count("new") == 1
    assert "1,000 of 1,000" in shown[-1][1]["text/html"]
    assert "<img" not in shown[-1][1]["text/html"]


def test_ascii_closed_and_absent_outputs_end_nothing(manifest, monkeypatch):
    narrow, closed = io.TextIOWrapper(io.BytesIO(), "ascii"), io.StringIO()
    closed.close()
    for stream in (narrow, closed, None):
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        watch_briefly(manifest)
    assert b"Delta [red]" in narrow.buffer.getvalue()


def test_a_broken_pipe_leaves_the_exit_code_alone():
    reading, writing = os.pipe()
    os.close(reading)
    code = "from islands.reporting.terminal.output import *; print_lines([Text('a')]); print('b')"
    process = subprocess.run([sys.executable, "-c", code], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (process.returncode, process.stderr) == (0, b"")
