"""The built site in a real browser."""

import subprocess
import sys

import pytest

from tests.reporting.html.conftest import browser  # noqa: F401
from tests.support import CHECKOUT


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "sphinx", "--quiet", "docs", folder]
    subprocess.run(build, cwd=CHECKOUT, check=True)
    return folder


@pytest.fixture
def page(browser):  # noqa: F811
    with browser.new_context(offline=True) as context:
        yield context.new_page()


def test_every_page_fits_the_window_and_has_its_pictures(page, site):
    """The theme shows its second side bar from 1,313 pixels on, and larger type from 1,552."""
    paths = sorted(site.glob("*.html"))
    assert len(paths) > 20
    for path in paths:
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), path.name
        for width in (390, 1320, 1400, 1560):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width, path.name


def test_the_search_finishes_on_a_page_opened_from_a_file(page, site):
    page.goto((site / "search.html").as_uri() + "?q=baseline")
    page.get_by_text("Search finished").wait_for()
    assert "Glossary" in page.inner_text("#search-results")
