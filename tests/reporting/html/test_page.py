"""The report in a real browser. `opened` fails on any console error or network request."""

import csv

import numpy as np
import pytest

from islands.reporting.html import write_report
from islands.reporting.survey import Survey
from problems.signature import Signature
from tests.reporting.html import runs
from tests.reporting.html.browser import centre, drag, opened


def table_ids(page):
    return [int(text) for text in page.locator("#designs td:nth-child(2)").all_inner_texts()]


def await_rows(page, count):
    page.wait_for_function(f"document.querySelectorAll('#designs tbody tr').length == {count}")


def download(page):
    with page.expect_download() as pending:
        page.click("#download")
    with pending.value.path().open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def sections(page):
    return [section.get_attribute("id") for section in page.locator("section:visible").all()]


def test_brushing_filters_the_table_and_the_download(browser, tmp_path):
    run = runs.sphere(tmp_path / "run", 7, n=90)
    front = run.table(run.front_ids).to_pylist()
    values = [design["f2"] for design in front]
    middle = (min(values) + max(values)) / 2
    expected = {design["_id"]: design for design in front if design["f2"] <= middle}
    with opened(browser, write_report(Survey(run))) as page:
        assert len(table_ids(page)) == len(front) > len(expected)
        x, y = centre(page.locator(".parallel .track").nth(1))
        drag(page, (x, y), (x, y - 200))
        await_rows(page, len(expected))
        assert set(table_ids(page)) == set(expected)
        rows = download(page)
        assert {int(row["_id"]): float(row["x8"]) for row in rows} == {
            id_: design["x8"] for id_, design in expected.items()
        }

        page.click("#filters button")
        await_rows(page, len(front))
        lines = page.locator(".parallel svg").first
        corners = lines.locator("path.chosen").get_attribute("d").removeprefix("M").split("L")
        x, y = np.loadtxt(corners[:2], delimiter=",").mean(axis=0)
        lines.hover(position={"x": x, "y": y})
        assert "x8" in page.inner_text("#tooltip")


def test_a_scatter_gives_variables_and_selects_and_the_table_sorts(browser, tmp_path):
    run = runs.beam(tmp_path / "run")
    front = run.table(run.front_ids).to_pylist()
    stiffest = max(front, key=lambda design: design["stiffness"])
    with opened(browser, write_report(Survey(run))) as page:
        marks = page.locator("#designs .badge").all_inner_texts()
        assert marks == ["compromise", "best cost", "best stiffness"]
        page.click("#designs th:has-text('stiffness')")
        assert table_ids(page) == [design["_id"] for design in front[::-1]]

        page.locator("#front-chart select").first.select_option(label="width")  # a log scale
        x, y = centre(page.locator("#front-chart .trace").nth(2).locator(".point").last)
        page.mouse.move(x, y, steps=2)
        page.wait_for_selector(f"#tooltip:has-text('{stiffest['width']:.4g}')")
        page.mouse.click(x, y)
        page.wait_for_selector(f"#details h3:has-text('Design {stiffest['_id']}')")
        drag(page, (x - 25, y - 15), (x + 25, y + 15))
        page.wait_for_selector("#filters button")
        chosen = [int(row["_id"]) for row in download(page)]
        assert stiffest["_id"] in chosen
        assert len(chosen) < 4

        assert "ValueError: no 3D mesh at #" in page.inner_text("#reasons")
        assert page.locator("#rates > div > b").first.inner_text() == "width"


@pytest.mark.parametrize("n_objectives", [3, 4])
def test_hostile_text_stays_text(browser, tmp_path, n_objectives):
    with opened(
        browser, write_report(Survey(runs.hostile(tmp_path / "run", n_objectives)))
    ) as page:
        page.locator("#pair select").first.select_option(label="=1+1")
        page.click("#reasons summary")
        assert page.evaluate("window.hacked") is None
        assert page.locator("img, svg a").count() == 0
        assert page.inner_text("h1") == page.inner_text("#reasons pre").split("\n")[1] == runs.IMAGE
        assert runs.SCRIPT in page.inner_text("#reasons")
        assert "<img src=x" in page.locator("#pair").text_content()
        assert "<b>%{x}</b>" in page.locator("#delta .legend").text_content()
        assert not {"\x1b", "\x9b", "\u202e"} & set(page.inner_text("body"))

        rows = download(page)
        assert {row["'=1+1"] for row in rows} == {"'" + runs.FORMULA, runs.ESCAPES, runs.IMAGE}
        assert all(float(row["[red]cost"]) < 0 for row in rows)


def test_near_optimal_designs_stand_beside_their_twins(browser, tmp_path):
    with opened(browser, write_report(Survey(runs.two_valleys(tmp_path / "run")))) as page:
        line = page.locator("#twins tbody tr").first
        assert "valley far" in line.inner_text()
        line.click()
        assert "near-optimal" in page.inner_text("#details")


@pytest.mark.parametrize("aim", ["min", "max"])
def test_a_front_in_space_is_not_seen_from_its_edge(browser, tmp_path, aim):
    X = np.random.default_rng(0).random((40, 2))
    Y = np.column_stack([X[:, 0], X[:, 0] if aim == "max" else 1 - X[:, 0], X[:, 1]])
    signature = Signature(dict.fromkeys("ab", (0, 1)), {"f": "min", "g": aim, "h": "min"})
    stored = runs.write_run(tmp_path / "run", signature, X, Y)
    with opened(browser, write_report(Survey(stored), with_importance=False)) as page:
        eye = page.evaluate("document.getElementById('front-chart-plot').layout.scene.camera.eye")
        across_the_screen = Y[:, :2] @ [-eye["y"], eye["x"]]
        assert np.ptp(across_the_screen) > np.ptp(Y[:, :2] @ [eye["x"], eye["y"]])


def test_names_in_space_are_shown_as_they_are(browser, tmp_path):
    X = np.random.default_rng(0).random((20, 3))
    signature = Signature(dict.fromkeys("abc", (0, 1)), dict.fromkeys(["R&D", "<b>g", "h"], "min"))
    stored = runs.write_run(tmp_path / "run", signature, X, X)
    with opened(browser, write_report(Survey(stored), with_importance=False)) as page:
        scene = page.evaluate("document.getElementById('front-chart-plot').layout.scene")
    x, y = (scene[axis]["title"]["text"] for axis in ("xaxis", "yaxis"))
    assert x == "R&D (min)" and y.replace("\u200b", "") == "<b>g (min)" and "<b>" not in y


@pytest.mark.parametrize(
    ("make", "sentence", "expected"),
    [
        (lambda p: runs.beam(p, n=0, budget=9), "no results yet", []),
        (lambda p: runs.beam(p, fails=0), "Every evaluation failed", ["failures"]),
        (lambda p: runs.beam(p, stress="<= 1"), "infeasible", ["front", "convergence", "failures"]),
        (lambda p: runs.sphere(p, 1, n=2500), "One design is best", ["front", "convergence"]),
        (lambda p: runs.flat(p, 2), "holds 5 designs", ["front", "convergence"]),
    ],
    ids=["empty", "all failed", "nothing feasible", "one objective", "flat"],
)
def test_odd_runs_show_what_there_is(browser, tmp_path, make, sentence, expected):
    always = ("findings", "importance", "islands", "evaluators")
    with opened(browser, write_report(Survey(make(tmp_path / "run")))) as page:
        assert sentence in page.inner_text("#outcome")
        assert [s for s in sections(page) if s not in always] == expected
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
