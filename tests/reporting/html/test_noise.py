"""A noisy run's report and comparison, in a real browser."""

import csv
import math

import islands
from tests.noise.models import drawn, noisy
from tests.reporting.html.browser import opened
from tests.support import column, plane, run


def test_the_report_shows_estimates_with_their_errors(browser, tmp_path):
    problem = noisy(lambda x: drawn(x) if x["b"] < 0.9 else None, constraints={"load": "<= 0"})
    result = run(problem, tmp_path, evaluations=80, baseline={"a": 0.5, "b": 0.4}, report=True)
    with opened(browser, tmp_path / "report.html") as page:
        assert "a model's estimates" in page.inner_text("#noise")
        details = page.inner_text("#details")
        assert f"Design {result.choose()['_id']} " in details and details.count("±") >= 3
        assert "evaluations" in details
        assert "error." not in page.inner_text("#designs")
        bars = page.locator("#front-chart .js-plotly-plot .errorbar")
        assert bars.count() >= len(result.front)
        base = result.baseline
        near = min(
            (row for row in result.front.to_pylist() if row["_id"]),
            key=lambda row: abs(row["f"] - base["f"]),
        )
        page.locator(f"#designs tbody tr:has(td:nth-child(2):text-is('{near['_id']}'))").click()
        doubts = (
            abs(near[k] - base[k]) <= 2 * math.hypot(near[f"error.{k}"], base[f"error.{k}"])
            for k in "fg"
        )
        assert page.inner_text("#details").count("within the error of") == sum(doubts)
        with page.expect_download() as download:
            page.click("#download")
        rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert {float(row["error.f"]) for row in rows} == set(column(result.front, "error.f"))


def test_a_stopped_run_warns_and_can_be_compared_with_a_plain_one(browser, tmp_path):
    stop = {"callback": lambda progress: progress.evaluations >= 30, "report": True}
    runs = [run(noisy(), tmp_path / "noisy", evaluations=80, **stop)]
    runs.append(run(plane(), tmp_path / "plain", evaluations=20))
    with opened(browser, tmp_path / "noisy/report.html") as page:
        assert "not confirmed" in page.inner_text(".doubt")
    with opened(browser, islands.compare(runs, tmp_path / "both.html")) as page:
        assert page.locator(".errorbar").count() >= len(runs[0].front)
