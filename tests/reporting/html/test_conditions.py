"""Curves, units, deciding cases and verifications in the report, in a real browser."""

import numpy as np
import pytest

import islands
from tests.conditions.models import command
from tests.conditions.simulator import write_project
from tests.reporting.html.browser import opened, plotted
from tests.support import run

XS, MEASURED = [1, 2, 4], [0.9, 0.5, 0.3]


def test_the_shown_design_has_its_curve_beside_the_baseline_and_the_target(browser, tmp_path):
    problem = islands.Problem(
        lambda x: {"gain": x["a"] / np.array(x["hz"])},
        {"a": (0.5, 2.0)},
        {"misfit": "min", "area": "max"},
        constants={"hz": XS, "measured": MEASURED},
        derived={"misfit": "rms(gain - measured)", "area": "integral(hz, gain)"},
        units={"gain": "<b>dB"},
    )
    chosen = run(problem, tmp_path, evaluations=12, baseline={"a": 0.5}, report=True).choose()
    with opened(browser, tmp_path / "report.html") as page:
        assert plotted(page, "#curve-0", "baseline") == [(1, 0.5), (2, 0.25), (4, 0.125)]
        assert plotted(page, "#curve-0", "measured") == list(zip(XS, MEASURED, strict=True))
        own = plotted(page, "#curve-0", f"design {chosen['_id']}")
        assert [y for _, y in own] == pytest.approx(chosen["gain"], rel=1e-5)
        assert "gain [<b>dB]" in page.text_content("#curve-0")
        page.locator("#designs tbody tr").last.click()
        other = page.text_content("#details h3").split()[1]
        page.wait_for_function(
            f"document.querySelector('#curve-0').textContent.includes('design {other}')"
        )


@pytest.mark.parametrize("width", [1320, 390])
def test_deciding_cases_and_verifications_are_shown(browser, tmp_path, width):
    file, folder = write_project(tmp_path, 'units = { mass = "kg" }'), tmp_path / "run"
    command("run", file, "--out", folder, "--evaluations", 30, "--backend", "inline")
    command("verify", folder, "--set", "mesh=1000")
    with opened(browser, folder / "report.html", width) as page:
        assert "The case that decides stress is turn." in page.text_content("#binding")
        assert "kg, min" in page.text_content("#designs thead")
        assert "no longer meet" in page.text_content("#verified .lead")
        assert page.locator("#verified tbody tr").count() == len(islands.load(folder).front)
        assert page.evaluate("document.documentElement.scrollWidth") == width
