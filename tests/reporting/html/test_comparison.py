"""The page that compares runs: its figures against plain calculations, and in a real browser."""

import json
import re

import moocore
import numpy as np
import pytest
from click.testing import CliRunner

import islands
from islands.cli import main
from islands.storage import trace
from problems import Integer
from problems.signature import Signature
from tests.reporting.html import runs
from tests.reporting.html.browser import opened, plotted

AIMS = {"cost": "min", "gain": "max"}


def content(path):
    return json.loads(re.search('<script id="data"[^>]*>(.*?)</script>', path.read_text())[1])


def plain_front(F):
    return np.array([f for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()])


@pytest.fixture
def pair(tmp_path, monkeypatch):
    """Two runs whose fronts cross. The second has its objectives the other way round."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(trace, "_BLOCK_RECORDS", 1)
    monkeypatch.setattr(runs, "ROWS_OF_A_RECORD", 37)
    rng = np.random.default_rng(0)
    x, y = rng.random((200, 2)), rng.random((120, 2))
    A = np.column_stack([x[:, 0], x[:, 0] - x[:, 1] / 3])
    B = np.column_stack([y[:, 0], y[:, 0] * 0.6 + 0.2 - y[:, 1] / 3])
    first = Signature({"x": (0, 1), "y": (0, 1)}, AIMS)
    second = Signature({"x": (0, 1), "z": (0, 1)}, dict(reversed(AIMS.items())))
    runs.write_run(tmp_path / "a", first, x, A, baseline=True)
    runs.write_run(tmp_path / "b", second, y, B[:, ::-1])
    return A * [1, -1], B * [1, -1]


def test_the_figures_are_measured_in_one_box(pair):
    report = content(islands.compare([islands.load("a"), "b"]))
    fronts = [plain_front(F) for F in pair]
    every = np.vstack(fronts)
    joint = {tuple(f) for f in plain_front(every)}
    for shown, F, front in zip(report["runs"], pair, fronts, strict=True):
        assert (shown["evaluations"], shown["front"]) == (len(F), len(front))
        assert 0 < shown["unbeaten"] == len(joint & {*map(tuple, front)}) < len(front)
        assert shown["best"] == [F[:, 0].min(), -F[:, 1].min()]
        scaled = (F - every.min(axis=0)) / np.ptp(every, axis=0)
        spent = shown["curve"]["evaluations"]
        volumes = [moocore.hypervolume(scaled[:n], [1.1, 1.1]) / 1.21 for n in spent]
        assert shown["curve"]["values"] == pytest.approx(volumes) and spent[-1] == len(F)
    assert ["budget", "200", "120"] in report["differences"]
    assert "differ in their variables" in report["warning"]


def test_the_command_writes_a_page_with_both_fronts(browser, pair, tmp_path):
    command = ["compare", "a", "b", "-o", "both.html"]
    assert CliRunner().invoke(main, command).output.strip() == str(tmp_path / "both.html")
    assert "already exists" in CliRunner().invoke(main, command).output
    assert CliRunner().invoke(main, [*command, "--force"]).exit_code == 0
    with opened(browser, tmp_path / "both.html", width=360) as page:
        for label, F in zip("ab", pair, strict=True):
            expected = {(cost, -loss) for cost, loss in plain_front(F)}
            assert set(plotted(page, "#front-chart", label)) == expected
        assert plotted(page, "#front-chart", "baseline") == [tuple(pair[0][0] * [1, -1])]
        volumes = {label: plotted(page, "#curves", label)[-1][1] for label in "ab"}
        assert page.inner_text("#ranking").startswith(f"{max(volumes, key=volumes.get)} has the")
        page.click("#designs tr:has(td:text-is('b'))")
        assert " of b" in page.inner_text("#details h3")
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_what_cannot_be_compared_is_refused(pair, tmp_path):
    other = Signature({"x": (0, 1)}, AIMS | {"gain": "min"})
    runs.write_run(tmp_path / "c", other, [[0.5]], [[1, 2]])
    for arguments, words in [
        ((["a"],), "two runs or more"),
        (("a", "b"), "as a list"),
        ((["a", "./a"],), "given twice"),
        ((["a", "nowhere"],), "no run.json"),
        ((["a", "c"],), r"c has cost \(min\) and gain \(min\)"),
        ((["a", "b"], "a/run.json"), "end the name"),
        ((["a", "b"], "no/page.html"), "no folder"),
    ]:
        with pytest.raises(ValueError, match=words):
            islands.compare(*arguments)
    assert not list(tmp_path.glob("*.html"))


def _other_kinds(path, k):
    variable = [(0, 1), Integer(0, 3), ["p", "q"]][k]
    return runs.write_run(path, Signature({"x": variable}, AIMS), [[0], [1]], [[k, k], [4, 9]])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda p, k: runs.beam(p, n=50 * k, budget=100), "2/run has the largest"),
        (lambda p, k: runs.beam(p, stress="<= 1"), "None of these runs"),
        (lambda p, k: runs.sphere(p, 1, n=20 + k), "the best value"),
        (lambda p, k: runs.sphere(p, 7, n=30, baseline=True), "share the largest"),
        (lambda p, k: runs.hostile(p, 3), "share the largest"),
        (_other_kinds, "largest"),
    ],
    ids=["one is empty", "infeasible", "one objective", "seven", "hostile", "other kinds"],
)
def test_odd_runs_show_what_there_is(browser, tmp_path, make, words):
    folders = [tmp_path / str(k) / "run" for k in range(3)]
    for k, folder in enumerate(folders):
        folder.parent.mkdir()
        make(folder, k)
    with opened(browser, islands.compare(folders, tmp_path / "page.html")) as page:
        assert words in page.inner_text("#ranking")
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
        assert page.evaluate("window.hacked") is None and not page.locator("img").count()


def test_a_short_run_can_be_seen_beside_a_long_one_on_a_phone(browser, tmp_path):
    names = ["acceleration", "permeability"]
    signature = Signature({"x": (0, 1), "y": (0, 1)}, dict.fromkeys(names, "min"))
    for name, n in (("short", 20), ("long", 400)):
        X = np.random.default_rng(n).random((n, 2))
        runs.write_run(tmp_path / name, signature, X, np.column_stack([X[:, 0], 1 - X[:, 0]]))
    path = islands.compare([tmp_path / "short", tmp_path / "long"], tmp_path / "both.html")
    with opened(browser, path, width=360) as page:
        drawn = page.locator("#front-chart .js-plotly-plot").evaluate("plot => plot.data")
        assert [layer["name"] for layer in drawn[:2]] == ["long", "short"]
        assert page.locator("#curves").evaluate("plot => plot.layout.xaxis.type") == "log"
        titles = page.locator(".parallel .title.objective")
        assert titles.evaluate_all("all => all.map(title => title.firstChild.data)") == names
