"""Starts the process that runs the objective, and ends everything which that process started.

The evaluator holds the other end of the lifeline. It closes on a timeout, and also if the
evaluator is killed, which no code inside the evaluator could answer. This file is run as a script:

    python supervisor.py LIFELINE CHANNEL JOURNAL CRASH_LOG     (file descriptors)
"""

import contextlib
import ctypes
import os
import selectors
import signal
import sys
import time
from pathlib import Path

import psutil

if (_ROOT := str(Path(__file__).parents[2])) not in sys.path:
    sys.path.insert(0, _ROOT)

from islands.environment import memory_groups

_GRACE = 0.5  # seconds from SIGTERM to SIGKILL, in which a simulator may hand back its licence
_INTERVAL = 0.1
_OWN_NAME = "evaluation/supervisor.py"
_RAYS_THRESHOLD, _AHEAD_OF_RAY = 0.95, 0.01  # shares of the memory
_LEAST_BLAMED = 250e6  # bytes
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


class Supervisor:
    """Watches the process that runs the objective, and ends all its descendants afterwards."""

    def __init__(self, worker: int, lifeline: int) -> None:
        self.worker = worker
        self.lifeline = lifeline
        #: How the worker ended: its exit code, or else the reason for which it was ended.
        self.exit_code: int | None = None
        self.reason: str | None = None
        #: Without a subreaper, orphans are no longer our descendants, so they are noted in time.
        self._seen: set[psutil.Process] = set()
        self._memory_limit = _rays_memory_limit()

    def watch(self, adopts_orphans: bool) -> None:
        """Wait until the worker ends or exhausts memory, the lifeline closes or SIGTERM comes."""
        signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        for number in (signal.SIGCHLD, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        events = selectors.DefaultSelector()  # `select` fails on descriptors above 1,023
        for descriptor in (self.lifeline, signals):
            events.register(descriptor, selectors.EVENT_READ)
        interval = None if adopts_orphans and self._memory_limit is None else _INTERVAL
        self.reap()
        while self.exit_code is None and self.reason is None:
            ready = [key.fd for key, _ in events.select(interval)]
            if self.lifeline in ready or (ready and signal.SIGTERM in os.read(signals, 4096)):
                return
            if not adopts_orphans:
                self._seen = self._descendants()
            if self._memory_limit is not None:
                self._guard_memory(self._memory_limit)
            self.reap()

    def _guard_memory(self, limit: float) -> None:
        """End the evaluation if it is the largest where memory runs out.

        Ray or the kernel would soon kill processes of their own choice.
        """
        memory = psutil.virtual_memory()
        full = [group for group, share in memory_groups().items() if share > limit]
        if is_machine_full := 1 - memory.available / memory.total > limit:
            rivals = _supervisors()
        elif full:
            rivals = [p for p in _supervisors() if memory_groups(p.pid).keys() & full]
        else:
            return
        sizes = {process.pid: _size_below(process) for process in rivals}
        if (size := sizes.get(os.getpid(), 0)) >= max(_LEAST_BLAMED, *sizes.values(), 0):
            self.reason = (
                f"The evaluation was ended for want of memory: it held {size / 1e9:.1f} GB, the "
                f"most {'on its machine' if is_machine_full else 'in its job or container'}."
            )
            for process in self._descendants():
                with contextlib.suppress(psutil.Error):
                    process.kill()

    def _descendants(self) -> set[psutil.Process]:
        found = set(psutil.Process().children(recursive=True))
        for process in self._seen - found:
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found |= {process, *process.children(recursive=True)}
        return found

    def reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self.worker:
                    self.exit_code = os.waitstatus_to_exitcode(ended[1])

    def end_descendants(self) -> None:
        deadline = time.monotonic() + _GRACE
        warned: set[psutil.Process] = set()
        while descendants := self._descendants():
            late = time.monotonic() > deadline
            for process in descendants if late else descendants - warned:
                with contextlib.suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL if late else signal.SIGTERM)
            warned |= descendants
            time.sleep(0.01)
            self.reap()


def _rays_memory_limit() -> float | None:
    """A share of the memory just below the one at which Ray kills actors; None if it does not."""
    is_watched = "RAY_RAYLET_PID" in os.environ and sys.platform == "linux"
    if not is_watched or os.environ.get("RAY_memory_monitor_refresh_ms") == "0":  # noqa: SIM112
        return None
    return float(os.environ.get("RAY_memory_usage_threshold", _RAYS_THRESHOLD)) - _AHEAD_OF_RAY  # noqa: SIM112


def _supervisors() -> list[psutil.Process]:
    """Those of all runs on this machine. A worker has the same command, but leads a group."""
    found = []
    for process in psutil.process_iter(["cmdline"]):
        with contextlib.suppress(ProcessLookupError):
            is_ours = any(word.endswith(_OWN_NAME) for word in process.info["cmdline"] or ())
            if is_ours and os.getpgid(process.pid) == os.getsid(process.pid):
                found.append(process)
    return found


def _size_below(supervisor: psutil.Process) -> int:
    size = 0
    with contextlib.suppress(psutil.Error):
        for process in supervisor.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                size += process.memory_info().rss
    return size


def main(lifeline: int, *worker_files: int) -> None:
    """Start the worker under a supervisor, which writes to `lifeline` how it ended."""
    if os.fork():  # Ray kills an exiting actor's own children, before they could clean up
        os._exit(0)
    if "SLURM_JOB_ID" in os.environ:  # its warning is for the driver; simulators inherit this
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # Ray blocks SIGINT, and masks are inherited
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans, daemons included, stay our descendants
    if worker := os.fork():
        for descriptor in worker_files:
            os.close(descriptor)
        supervisor = Supervisor(worker, lifeline)
        supervisor.watch(adopts_orphans=sys.platform == "linux")
        supervisor.end_descendants()
        with contextlib.suppress(OSError):
            os.write(lifeline, str(supervisor.reason or supervisor.exit_code).encode())
        os._exit(0)
    os.close(lifeline)
    os.setpgid(0, 0)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    from islands.evaluation.worker import serve

    serve(*worker_files)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
