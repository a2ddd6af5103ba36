"""Rewrites report.html while a run goes, in a process of its own.

That process only reads the run's folder, so it cannot hold up the driver or harm the run. A page
that was opened from a file cannot fetch anything, but it can load a script. So the process also
keeps a one-line script up to date, the heartbeat, which tells the page that the run is alive and
how many results the latest report has.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from islands.engine.driver import Watcher
from islands.reporting.survey import Survey
from islands.settings import Settings
from islands.shadowing import ROOT
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from islands.storage.status import Status
from problems.signature import Array

#: Seconds. Loading the code takes a few, so no process is started for a run that will be shorter.
_SHORTEST_RUN = 60.0
_FIRST_PAUSE, _SHORTEST_PAUSE = 5.0, 10.0  # seconds
_SHARE_OF_TIME = 0.01  # of one processor
_BEAT, _LOOK_FOR_DRIVER = 5.0, 0.25  # seconds
_LEAST_ROOM = 100_000_000  # bytes; the last of a disk is for the trace
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PROGRAM = (
    "import sys; sys.path.insert(0, sys.argv[1]); from islands.reporting.live import keep_writing; "
    "keep_writing(sys.argv[2], int(sys.argv[3]))"
)


class LiveReport:
    """A watcher that passes everything on to another, and starts and ends the writing process."""

    def __init__(self, folder: RunFolder, settings: Settings, watcher: Watcher) -> None:
        self._folder, self._settings, self._watcher = folder, settings, watcher
        self._may_start, self._is_news = settings.report, settings.progress
        self._environment = os.environ | _ONE_THREAD  # before the run adds the simulator's own
        self._process: subprocess.Popen[bytes] | None = None

    def update(self, status: Status, front: Array) -> None:
        if status.state != "running":
            self._stop()
        elif self._may_start and will_last(status, self._settings.time_limit):
            self._start()
        elif self._is_news and self._process is not None:
            self._announce()
        self._watcher.update(status, front)

    def notice(self, sentence: str) -> None:
        self._watcher.notice(sentence)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stop()
        if self._process is None:
            return
        with suppress(Exception):  # an error of the run itself says more
            if kind is not None and issubclass(kind, Exception | SystemExit):
                _write(Run(self._folder))  # or it would say "still running" for ever
        with suppress(OSError):
            self._folder.heartbeat_file.unlink(missing_ok=True)

    def _announce(self) -> None:
        if self._folder.report_file.exists():
            self._is_news = False
            self.notice(f"Open {self._folder.report_file} to follow the run in a browser.")

    def _start(self) -> None:
        self._may_start = False
        arguments = map(str, (ROOT, self._folder.path, os.getpid()))
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=self._environment,
                start_new_session=True,
            )
        except (OSError, TypeError, ValueError) as error:  # sys.executable may be None
            self.notice(f"The report will only be written when the run ends ({error}).")

    def _stop(self) -> None:
        self._may_start = False
        if self._process is not None:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):  # it may hang in a network file system
                self._process.wait(5)
            _remove_drafts(self._folder, self._process.pid)


def will_last(status: Status, time_limit: float | None) -> bool:
    """Whether the run has results, and its pace says that it is long enough to be followed."""
    done = status.evaluations - status.resumed_at
    if status.seconds < _FIRST_PAUSE or not status.evaluations:
        return False
    if status.seconds >= _SHORTEST_RUN:
        return True
    expected = status.seconds * (status.budget - status.resumed_at) / done if done > 0 else 0
    return min(expected, time_limit or expected) >= _SHORTEST_RUN


def keep_writing(path: str, driver: int) -> None:
    """Rewrite the report whenever the trace has grown, until the process `driver` is gone."""
    folder, written, size = RunFolder(path), [0], None
    _give_way()

    def beat_until_orphaned() -> None:
        due, told = 0.0, 0
        while os.getppid() == driver:
            if time.monotonic() >= due or told != written[0]:
                due, told = time.monotonic() + _BEAT, written[0]
                with suppress(OSError):
                    write_heartbeat(folder, told)
            time.sleep(_LOOK_FOR_DRIVER)
        _remove_drafts(folder, os.getpid())
        with suppress(OSError):
            folder.heartbeat_file.unlink()
        os._exit(0)

    threading.Thread(target=beat_until_orphaned, daemon=True).start()
    # Most of the first writing goes into loading code, which says nothing about the next.
    longest = _SHORTEST_PAUSE
    while True:
        began = time.process_time()
        with suppress(Exception):  # the next try may work, and the last report names a fault
            now = sum(file.stat().st_size for file in folder.path.glob("trace/*"))
            if now != size and shutil.disk_usage(folder.path).free > _LEAST_ROOM:
                run = Run(folder)
                if run.status.state == "running":
                    _write(run)
                    written[0], size = run.trace.length, now
        pause = (time.process_time() - began) / _SHARE_OF_TIME
        time.sleep(max(min(pause, longest), _SHORTEST_PAUSE))
        longest = float("inf")


def write_heartbeat(folder: RunFolder, rows: int) -> None:
    """Tell an open report that the run is alive, and that the latest report has `rows` results."""
    draft = _draft(folder.heartbeat_file, os.getpid())
    draft.write_text(f"heartbeat({json.dumps({'rows': rows, 'time': time.time()})});\n")
    draft.replace(folder.heartbeat_file)


def _give_way() -> None:
    """Let the run have the processors first, and be the first to go if memory runs out."""
    with suppress(OSError):
        os.nice(10)
        Path("/proc/self/oom_score_adj").write_text("1000")


def _write(run: Run) -> None:
    from islands.reporting.html import write_report

    write_report(Survey(run), with_importance=False)


def _draft(file: Path, process: int) -> Path:
    return file.with_name(f".{file.name}.{process}")


def _remove_drafts(folder: RunFolder, process: int) -> None:
    for file in (folder.report_file, folder.heartbeat_file):
        with suppress(OSError):
            _draft(file, process).unlink(missing_ok=True)
