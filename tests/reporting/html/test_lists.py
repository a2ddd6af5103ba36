"""Lists and inactive variables in the report, in a real browser."""

import pytest

from tests.reporting.html.browser import opened
from tests.structured.models import AIR, assert_is_true, design_of, plant, problem
from tests.support import run


def fragile(x):
    if x["order"][0] == "paint" or "P4" in x["pumps"]:
        raise ValueError("jammed")
    return plant(x)


@pytest.mark.parametrize("width", [1320, 390])
def test_lists_are_shown_and_their_download_is_read_back(browser, tmp_path, width):
    settings = {"evaluations": 80, "baseline": AIR, "archives": ["hd", "nevmoga"], "report": True}
    result = run(problem(fragile), tmp_path / "a", **settings)
    chosen = result.choose()
    with opened(browser, result.folder / "report.html", width) as page:
        details = page.text_content("#details")
        assert ", ".join(chosen["order"]) in details and f"{chosen['pipes'][0]:.4g}, " in details
        assert "place of 'paint' in order" in page.text_content("body")
        assert page.evaluate("document.documentElement.scrollWidth") == width
        with page.expect_download() as download:
            page.get_by_role("button", name="CSV").click()
        download.value.save_as(tmp_path / "designs.csv")
    trace = run(problem(), tmp_path / "b", evaluations=1, initial=tmp_path / "designs.csv").trace
    assert_is_true(trace)
    assert design_of(chosen) in map(design_of, trace.to_pylist())
