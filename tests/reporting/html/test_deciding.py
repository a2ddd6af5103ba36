"""The report's controls, baseline and importance in a real browser, against the Python calls."""

import re
from collections import Counter

import numpy as np
import pytest

import islands
from islands.reporting.html import designs, write_report
from islands.reporting.html.content import importance_would_delay
from islands.reporting.survey import Survey
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from problems import Choice, Integer, Real
from problems.signature import Signature
from tests.reporting.html import runs
from tests.reporting.html.browser import centre, drag, opened, plotted
from tests.support import plane, run

pytestmark = pytest.mark.filterwarnings("ignore:No design of the front", "ignore:These weights")

#: Types into the controls as a reader would, but many times faster than real keys.
_ENTER = """({fields, options}) => {
  const field = (label) => document.querySelector(`input[aria-label="${label}"]`);
  document.getElementById("reset").click();
  const menu = document.getElementById("add-limit");
  for (const [label, value] of [...fields, ...options]) {
    if (!field(label)) {
      menu.value = label.split(", ")[0];
      menu.dispatchEvent(new Event("change"));
    }
    if (value === false) field(label).click();
    else {
      field(label).value = value;
      field(label).dispatchEvent(new Event("input"));
    }
  }
  return ["verdict", "call", "details"].map((id) => document.getElementById(id).innerText);
}"""


def page_of(browser, stored, **options):
    return opened(browser, write_report(Survey(stored), **options))


def in_python(choose):
    """The chosen design's id and True, or the nearest miss's and False."""
    try:
        return choose()["_id"], True
    except ValueError as error:
        return error.nearest["_id"], False


def in_page(verdict):
    return int(re.search(r"[Dd]esign (\d+)", verdict)[1]), not verdict.startswith("No feasible")


def grid(path, m):
    """Coarse values, so that many designs tie, with every kind of variable and both aims."""
    rng, n = np.random.default_rng(m), 260
    variables = {
        "t": Real(0.1, 10, log=True),
        "n": Integer(-3, 3),
        "kind": Choice([None, "a b", 2.5]),
        "on": Choice([False, True]),
    }
    aims = {f"f{k}": ("min", "max")[k % 2] for k in range(m)}
    signature = Signature(variables, aims, {"g": "<= 0.8"})
    X = np.column_stack([10 ** rng.uniform(-1, 1, n), rng.integers([-3, 0, 0], [4, 3, 2], (n, 3))])
    F = rng.dirichlet(np.ones(m), n) + 0.3 * rng.random((n, 1))
    Y = np.column_stack([F.round(1) * signature.signs * 10.0 ** np.arange(m), rng.random(n)])
    Y[5::17] = np.nan
    return runs.write_run(path, signature, X, Y)


def random_request(rng, rows, objectives):
    """Limits and weights, and what a reader enters for them."""
    limits, fields, options = {}, [], []
    for name in map(str, rng.permutation([*objectives, "t", "n", "g"])[: rng.integers(5)]):
        low, high = sorted(rows[k][name] for k in rng.integers(len(rows), size=2))
        form = rng.integers(3)
        limits[name] = [f">= {high}", f"<= {low}", (low, high)][form]
        ends = [{"least": high}, {"most": low}, {"least": low, "most": high}][form]
        fields += [(f"{name}, at {end}", str(value)) for end, value in ends.items()]
    if rng.random() < 0.4:
        limits["kind"], options = [None, 2.5], [("kind, a b", False)]
    if rng.random() < 0.3:
        limits["on"], options = True, [*options, ("on, false", False)]
    weights = {name: float(rng.choice([0, 0.3, 1, 1, 7])) for name in objectives}
    weights[objectives[0]] += not any(weights.values())
    if len(objectives) > 1:
        fields += [(f"{name}, weight", str(weight)) for name, weight in weights.items()]
    return limits, weights, {"fields": fields, "options": options}


@pytest.mark.parametrize("m", [1, 2, 7])
def test_the_controls_choose_what_python_chooses(browser, tmp_path, monkeypatch, m):
    for name in ("_MOST_OF_FRONT", "_MOST_DOMINATED", "_RUNNERS_UP", "_MOST_OF_ARCHIVES"):
        monkeypatch.setattr(designs, name, 4)  # the choice must not depend on what is drawn
    stored, rng, seen = grid(tmp_path / "run", m), np.random.default_rng(m), Counter()
    result = islands.load(stored.folder.path)
    rows = [row for row in result.trace.to_pylist() if row["_status"] == "ok"]
    with page_of(browser, stored, with_importance=False) as page:
        for _ in range(60):
            limits, weights, entries = random_request(rng, rows, [f"f{k}" for k in range(m)])
            verdict, call, details = page.evaluate(_ENTER, entries)
            expected = in_python(lambda: result.choose(limits, weights))  # noqa: B023
            assert in_page(verdict) == expected, (limits, weights, verdict)
            assert in_python(lambda: eval(call, {"result": result})) == expected  # noqa: B023
            assert details.startswith(f"Design {expected[0]}") and "lacks" not in verdict
            seen[expected[1], expected[0] in stored.front_ids] += 1
    assert seen[True, True] and seen[True, False] and seen[False, True] + seen[False, False]


def test_typing_sliding_and_dragging_move_the_choice(browser, tmp_path):
    stored = runs.beam(tmp_path / "run")
    result = islands.load(stored.folder.path)
    with page_of(browser, stored, with_importance=False) as page:

        def shows(design, name):
            assert in_page(page.inner_text("#verdict")) == (design["_id"], True)
            page.wait_for_selector(f"#designs tr.chosen:first-child:has-text('{name}')")
            page.wait_for_selector(f"#front-chart .legend:has-text('{name}')")
            page.wait_for_function(
                "([n, x]) => document.getElementById('front-chart-plot').data"
                ".some((t) => t.name == n && t.x[0] == x)",
                arg=[name, design["cost"]],
            )

        shows(first := result.choose(), "compromise")
        page.get_by_label("stiffness, weight slider").press("End")
        shows(second := result.choose(weights={"stiffness": 10}), "your choice")
        page.get_by_label("cost, at most").press_sequentially("6.5")
        shows(third := result.choose({"cost": "<= 6.5"}, {"stiffness": 10}), "your choice")
        assert len({design["_id"] for design in (first, second, third)}) == 3

        x, y = centre(page.locator(".parallel .track").nth(3))
        drag(page, (x, y), (x, y + 150))
        ends = [float(page.get_by_label(f"ribs, at {e}").input_value()) for e in ("least", "most")]
        limits = {"cost": "<= 6.5", "ribs": tuple(ends)}
        assert (
            in_page(page.inner_text("#verdict"))[0]
            == result.choose(limits, {"stiffness": 10})["_id"]
        )
        page.click("#reset")
        shows(first, "compromise")


def test_bad_entries_are_named_and_a_miss_is_no_choice(browser, tmp_path):
    with page_of(browser, runs.beam(tmp_path / "run"), with_importance=False) as page:
        for fields, options, words in [
            ([("cost, at most", "1,5")], [], "limit on cost is ignored: write a number"),
            ([("cost, at least", "5"), ("cost, at most", "4")], [], "wrong way round"),
            ([("cost, weight", "-1")], [], "0 or more"),
            ([("cost, weight", "0"), ("stiffness, weight", "0")], [], "Every weight is 0"),
            ([], [("alloy, 6061", False), ("alloy, 7075", False)], "No option of alloy"),
            ([("cost, at most", "0.5")], [], "but should be ≤ 0.5"),
        ]:
            verdict, _, details = page.evaluate(_ENTER, {"fields": fields, "options": options})
            assert words in verdict and "your choice" not in details
            assert page.get_attribute("#verdict", "class") == "warning"
        assert "nearest miss" in details


def test_a_page_that_lacks_designs_says_so(browser, tmp_path, monkeypatch):
    for name in ("_CELLS_FOR_FRONT", "_CELLS_FOR_FEASIBLE", "_MOST_OF_FRONT", "_MOST_OF_ARCHIVES"):
        monkeypatch.setattr(designs, name, 10)
    stored = runs.sphere(tmp_path / "run", 4)
    with page_of(browser, stored, with_importance=False) as page:
        best, size = islands.load(stored.folder.path).choose()["_id"], len(stored.front_ids)
        assert page.inner_text("#verdict") == (
            f"Design {best} is the best compromise of the {size} designs on the front."
        )
        page.get_by_label("f1, at most").fill("0.3")
        assert "result.choose and islands choose may find a better" in page.inner_text("#verdict")


@pytest.mark.parametrize("m", [1, 2, 3, 7])
def test_the_baseline_is_in_every_plot_of_designs(browser, tmp_path, m):
    stored = runs.sphere(tmp_path / "run", m, n=150, baseline=True, archives=[runs.HD, runs.NEAR])
    result = islands.load(stored.folder.path)
    values = set(result.baseline.values())
    with page_of(browser, stored, with_importance=False) as page:
        charts = [c.get_attribute("id") for c in page.locator("[id$='-plot']").all()]
        assert charts and page.locator(".parallel").count()
        for chart in charts:
            (point,) = plotted(page, f"#{chart}", "baseline")
            assert set(point) <= values
        for lines in page.locator(".parallel").all():
            corners = lines.locator("path.baseline").get_attribute("d").count(",")
            assert corners == lines.locator(".track").count() > 1
        if m == 1:
            assert {y for _, y in plotted(page, "#quality", "baseline")} == {result.baseline["f1"]}
        summary = " ".join(repr(result).split())
        sentences = page.locator("#gains :is(p, li)").all_inner_texts()
        assert all(sentence in summary for sentence in sentences) and "baseline" in sentences[0]


def test_a_gain_leads_to_its_design_and_is_true(browser, tmp_path):
    result = run(plane(), tmp_path, evaluations=200, algorithms=["nsga2"], report=True,
                 baseline={"a": 0.25, "b": 0.5})  # fmt: skip
    lightest = min(row["f"] for row in result.front.to_pylist() if row["g"] <= 1)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.is_visible("#shares")
        page.locator("#gains button").first.click()
        share = float(
            re.search(r"([\d.]+)% below the baseline's 0.25", page.inner_text("#details"))[1]
        )
        assert share == pytest.approx(100 - 400 * lightest, abs=0.1)


@pytest.mark.parametrize(("first", "words"), [([np.nan] * 3, "failed"), ([0, 0, 9], "infeasible")])
def test_a_baseline_that_is_no_candidate_is_never_chosen(browser, tmp_path, first, words):
    x = np.linspace(0, 1, 30)
    Y = np.column_stack([x, 1 - x, 0 * x])
    Y[0], Y[9] = first, np.nan
    signature = Signature({"x": (0, 1)}, {"f": "min", "g": "min"}, {"c": "<= 1"})
    stored = runs.write_run(tmp_path / "run", signature, x[:, None], Y, baseline=True)
    with page_of(browser, stored, with_importance=False) as page:
        assert words in page.inner_text("#gains")
        assert plotted(page, "#failure-map", "baseline") == [(0, 0)]
        assert len(plotted(page, "#front-chart", "baseline")) == (words == "infeasible")
        page.get_by_label("f, at most").fill("0")
        assert in_page(page.inner_text("#verdict")) == (1, False)


def test_importance_bounds_and_constraints_are_those_of_python(browser, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.random((150, 3))
    X[100:, 1], X[149, 0] = 0, 0.8
    Y = np.column_stack([X[:, 0] + 2 * X[:, 1], X[:, 1] - X[:, 0], X[:, 0], rng.random(150)])
    limits = {"load": "<= 0.8", "noise": "<= 5"}
    signature = Signature(dict.fromkeys("abc", (0, 1)), {"f": "min", "g": "min"}, limits)
    stored = runs.write_run(tmp_path / "run", signature, X, Y)
    with pytest.warns(match="No shares are given for noise"):
        table = {
            r["variable"]: r for r in islands.load(stored.folder.path).importance().to_pylist()
        }
    with page_of(browser, stored) as page:
        header, *lines, quality = (
            row.split() for row in page.locator("#shares tr").all_inner_texts()
        )
        assert header == ["f", "g", "load"] and lines[-1] == ["c", "0%", "0%", "0%"]
        for name, *shares in lines:
            assert shares == [f"{table[name][output]:.0%}" for output in header]
        assert [*map(float, quality[-3:])] == pytest.approx(
            [table["a"][f"_r2.{o}"] for o in header], abs=0.0101
        )
        assert "No shares are given for noise" in page.inner_text("#importance-doubts")
        found = page.inner_text("#binding")
        assert "b = 0 (lower" in found and "load ≤ 0.8" in found and "noise leaves room" in found


def test_a_short_run_does_not_wait_for_many_shares(browser, tmp_path):
    run("zdt1", tmp_path, evaluations=100, algorithms=["nsga2"], report=True)
    with opened(browser, tmp_path / "report.html") as page:
        assert "islands report DIR" in page.inner_text("#importance-note")
    survey = Survey(Run(RunFolder(tmp_path)))
    survey.run.status.seconds = 600
    assert not importance_would_delay(survey)


@pytest.mark.parametrize("m", [2, 3, 7])
def test_nothing_is_wider_than_a_phone(browser, tmp_path, m):
    stored = runs.sphere(tmp_path / "run", m, n=60, baseline=True, archives=[runs.HD, runs.NEAR])
    with opened(browser, write_report(Survey(stored)), width=360) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        cells = "#contributions :is(th, td), #designs .chosen td"
        cut = "cells => cells.filter(c => c.scrollWidth > c.clientWidth).map(c => c.innerText)"
        assert page.locator(cells).evaluate_all(cut) == []
