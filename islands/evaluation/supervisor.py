"""Starts the process that runs the objective, and ends everything which that process started.

The evaluator holds the other end of the lifeline. It closes on a timeout, and also if the
evaluator is killed, which no code inside the evaluator could answer. This file is run as a script:

    python supervisor.py LIFELINE CHANNEL JOURNAL CRASH_LOG     (file descriptors)
"""

import contextlib
import ctypes
import os
import select
import signal
import sys
import time
from pathlib import Path

import psutil

_GRACE = 0.5  # seconds from SIGTERM to SIGKILL, in which a simulator may hand back its licence
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


class Supervisor:
    def __init__(self, worker: int, lifeline: int) -> None:
        self.worker = worker
        self.lifeline = lifeline
        self.exit_code: int | None = None

    def watch(self) -> None:
        """Until the worker ends, the lifeline closes or a SIGTERM comes."""
        signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        for number in (signal.SIGCHLD, signal.SIGTERM):
            signal.signal(number, lambda *_: None)
        self.reap()
        while self.exit_code is None:
            if self.lifeline in select.select([self.lifeline, signals], [], [])[0]:
                return
            if signal.SIGTERM in os.read(signals, 4096):
                return
            self.reap()

    def reap(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self.worker:
                    self.exit_code = os.waitstatus_to_exitcode(ended[1])

    def end_descendants(self) -> None:
        deadline = time.monotonic() + _GRACE
        warned: set[psutil.Process] = set()
        while descendants := set(psutil.Process().children(recursive=True)):
            late = time.monotonic() > deadline
            for process in descendants if late else descendants - warned:
                with contextlib.suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL if late else signal.SIGTERM)
            warned |= descendants
            time.sleep(0.01)
            self.reap()


def main(lifeline: int, *worker_files: int) -> None:
    if os.fork():  # Ray kills an exiting actor's own children, before they could clean up
        os._exit(0)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # Ray blocks SIGINT, and masks are inherited
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans, daemons included, stay our descendants
    if worker := os.fork():
        for descriptor in worker_files:
            os.close(descriptor)
        supervisor = Supervisor(worker, lifeline)
        supervisor.watch()
        supervisor.end_descendants()
        with contextlib.suppress(OSError):
            os.write(lifeline, str(supervisor.exit_code).encode())
        os._exit(0)
    os.close(lifeline)
    os.setpgid(0, 0)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if (root := str(Path(__file__).parents[2])) not in sys.path:
        sys.path.insert(0, root)
    from islands.evaluation.worker import serve

    serve(*worker_files)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
