"""The report while a run goes: the process that writes it, and the page that reloads."""

import time

import psutil
import pytest

import islands
from islands.reporting import live
from islands.reporting.html import write_report
from islands.reporting.survey import Survey
from islands.storage.folder import RunFolder
from islands.storage.status import Status
from tests import support
from tests.reporting.html import runs
from tests.reporting.html.browser import centre, drag, opened
from tests.support import is_alive, outcome, plane, trade_off, wait_until

SETTINGS = {"evaluations": 60, "algorithms": ["nsga2"], "report": True, "deterministic": True}


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(live, "will_last", lambda status, _: status.evaluations > 0)


def writers(parent=None):
    children = psutil.Process(parent).children()
    return [c for c in children if is_alive(c.pid) and "keep_writing" in " ".join(c.cmdline())]


def held_until(condition, then=lambda: None):
    """A problem whose run goes slowly until the condition holds, and then calls `then` once."""
    waiting = [True]

    def callback(progress):
        if waiting and progress.evaluations >= 20:
            if not writers():
                time.sleep(0.3)  # until the driver next shows its progress
                return
            wait_until(condition)
            waiting.clear()
            then()

    return callback, waiting


@pytest.mark.parametrize(
    ("status", "limit", "expected"),
    [
        ({"seconds": 1, "evaluations": 1}, None, False),
        ({"seconds": 6, "evaluations": 500}, None, False),
        ({"seconds": 6, "evaluations": 50}, None, True),
        ({"seconds": 6, "evaluations": 50}, 30, False),
        ({"seconds": 900, "evaluations": 0}, None, False),
        ({"seconds": 6, "evaluations": 950, "resumed_at": 900}, None, False),
        ({"seconds": 90, "evaluations": 900, "resumed_at": 900}, None, True),
    ],
)
def test_only_a_long_run_is_followed(status, limit, expected):
    assert live.will_last(Status("running", 1000, **status), limit) is expected


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize("is_killed", [False, True], ids=["left alone", "killed"])
def test_the_writer_changes_nothing_and_leaves_nothing(tmp_path, is_killed):
    folder, seen = RunFolder(tmp_path / "live"), []

    def look():
        seen.append(folder.report_file.read_text("utf-8"))
        assert folder.heartbeat_file.exists()
        if is_killed:
            writers()[0].kill()

    callback, _ = held_until(folder.report_file.exists, look)
    followed = support.run(plane(), folder.path, callback=callback, **SETTINGS)
    assert "Still running" in seen[0] and not writers()
    assert "Finished 60 evaluations" in folder.report_file.read_text("utf-8")
    assert [file.name for file in folder.path.glob("*report*")] == ["report.html"]
    alone = support.run(plane(), tmp_path / "alone", **SETTINGS | {"report": False})
    assert outcome(followed) == outcome(alone)
    assert not list(alone.folder.glob("*report*"))


@pytest.mark.usefixtures("at_once")
def test_a_run_that_raises_does_not_seem_to_go_on(tmp_path):
    folder = RunFolder(tmp_path)
    callback, _ = held_until(lambda: True, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        support.run(plane(), tmp_path, callback=callback, **SETTINGS)
    assert "Stopped by an error" in folder.report_file.read_text("utf-8")
    assert not writers() and not folder.heartbeat_file.exists()


@pytest.mark.usefixtures("at_once")
def test_a_writer_that_cannot_start_costs_only_a_notice(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(live, "will_last", lambda *_: True)
    monkeypatch.setattr(live.sys, "executable", str(tmp_path / "no-python"))
    assert support.run(plane(trade_off), tmp_path / "run", **SETTINGS).state == "finished"
    assert "only be written when the run ends" in capsys.readouterr().err


def test_the_writer_ends_with_a_killed_driver(tmp_path):
    program = (
        "import time; from islands.reporting import live; from tests.support import *; "
        "live._SHORTEST_RUN = live._FIRST_PAUSE = 0; "
        "slow = lambda x: time.sleep(0.2) or trade_off(x); "
        f"run(plane(slow), {str(tmp_path)!r}, evaluations=9999, algorithms=['nsga2'], report=True)"
    )
    driver, folder = support.start("-c", program, cwd=support.CHECKOUT), RunFolder(tmp_path)
    try:
        wait_until(folder.heartbeat_file.exists, driver)
        (writer,) = writers(driver.pid)
    finally:
        driver.kill()
        driver.communicate()
    wait_until(lambda: not is_alive(writer.pid))
    assert not folder.heartbeat_file.exists() and islands.load(tmp_path).state == "killed"


_VIEW = """() => {
  const byId = (id) => document.getElementById(id);
  const { layout, data } = byId("front-chart-plot");
  return {
    place: Math.round(byId("front").getBoundingClientRect().top),
    fields: [...document.querySelectorAll("#controls input")].map((i) => [i.value, i.checked]),
    call: byId("call").innerText,
    group: document.querySelector("#groups [aria-pressed=true]").innerText.split("(")[0],
    axes: [layout.xaxis.title.text, layout.xaxis.range, layout.yaxis.range, layout.dragmode],
    hidden: data.filter((trace) => trace.visible === "legendonly").map((trace) => trace.name),
    sorted: document.querySelector("#designs [aria-sort=descending]").innerText,
    design: document.querySelector("#details h3").innerText.match(/\\d+/)[0],
    open: document.querySelectorAll("details[open]").length,
  };
}"""


def test_the_page_reloads_and_keeps_the_readers_view(browser, tmp_path):
    folder = RunFolder(tmp_path)

    def publish(n, state):
        """The same run, after `n` evaluations."""
        stored = runs.beam(tmp_path / f"{n}", n=300, budget=400, until=n)
        stored.status.state, stored.manifest.name = state, f"after {n}"
        write_report(Survey(stored), with_importance=False).replace(folder.report_file)

    publish(100, "running")
    live.write_heartbeat(folder, 100)
    with opened(browser, folder.report_file) as page:
        page.clock.install()

        def wait(seconds, until=None):
            """Let the page's own time pass, while the heartbeat takes real time to load."""
            for _ in range(seconds // 2):
                page.clock.fast_forward(2000)
                page.wait_for_timeout(50)
            if until:
                page.wait_for_selector(until)

        page.wait_for_selector("#live:has-text('follows the run')")
        page.click("#reasons summary")
        page.click("#groups button:has-text('Archive')")
        page.get_by_label("cost, at most").fill("12")
        page.get_by_label("cost, weight", exact=True).fill("2.5")
        page.select_option("#add-limit", label="alloy")
        page.get_by_label("alloy, 7075").uncheck()
        page.click("#designs th:has-text('stiffness')")
        page.locator("#designs tbody tr").first.click()
        page.locator("#front-chart select").first.select_option(label="ribs")
        x, y = centre(page.locator("#front-chart-plot"))
        page.click("#front-chart .modebar-btn[data-title='Zoom']")
        drag(page, (x - 100, y - 60), (x + 100, y + 60))
        page.locator("#front-chart .legendtoggle").first.click()
        page.wait_for_function(f"({_VIEW})().hidden.length")
        page.click("#live button")
        page.evaluate("scrollTo(0, 500)")
        before = page.evaluate(_VIEW)

        publish(200, "running")
        live.write_heartbeat(folder, 200)
        wait(10, "#live:has-text('newer results')")
        assert page.inner_text("h1") == "after 100"
        page.click("#live button")
        page.wait_for_selector("body[data-ready] h1:text-is('after 200')")
        assert page.evaluate(_VIEW) == before

        wait(80, "#live:has-text('no longer kept up to date')")
        publish(300, "finished")
        folder.heartbeat_file.unlink()
        page.wait_for_selector("body[data-ready] h1:text-is('after 300')")
        assert page.evaluate(_VIEW) == before and page.is_hidden("#live")


def test_a_page_without_a_heartbeat_reloads_only_once(browser, tmp_path):
    stored = runs.beam(tmp_path / "run", n=30)
    stored.status.state = "running"
    with opened(browser, write_report(Survey(stored), with_importance=False)) as page:
        loads = []
        page.on("load", loads.append)
        page.wait_for_selector("#live:has-text('no longer kept up to date')")
        assert len(loads) <= 1
