import pytest

from tests.reporting.html.browser import CHROMIUM, chromium


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no chromium on the PATH")
    pytest.importorskip("playwright")
    with chromium() as instance:
        yield instance
