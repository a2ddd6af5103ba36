"""Headless Chromium, for the tests and the benchmark."""

import shutil
from contextlib import contextmanager

from islands.storage.folder import RunFolder

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, width=1320):
    """The page once it is drawn. Any console error or request for anything else fails the block."""
    context = browser.new_context(viewport={"width": width, "height": 1000}, offline=True)
    page, trouble = context.new_page(), []
    page.on("pageerror", lambda error: trouble.append(error.stack))
    heartbeat = RunFolder(path.parent).heartbeat_file.as_uri()  # gone once a run has ended

    def heard(message):
        if message.type == "error" and not message.location["url"].startswith(heartbeat):
            trouble.append(message.text)

    page.on("console", heard)
    own = (path.as_uri(), heartbeat, "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or trouble.append(request.url))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
    finally:
        context.close()
        assert not trouble, trouble


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def centre(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def plotted(page, chart, name):
    """The points of the trace of that name, as Plotly holds them."""
    traces = page.locator(f"{chart}.js-plotly-plot, {chart} .js-plotly-plot").evaluate(
        "plot => plot.data.map(({name, x, y, z}) => ({name, axes: z ? [x, y, z] : [x, y]}))"
    )
    return [p for t in traces if t["name"] == name for p in zip(*t["axes"], strict=True)]
