"""Touches a file every second, to show other nodes that a process is alive.

This file is also the program of the process that beats, so it imports nothing of ours.
"""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

INTERVAL = 1.0  # seconds


@contextmanager
def beating(file: Path, with_process: bool) -> Iterator[None]:
    """Keep touching the file for the length of a `with` block.

    A thread costs next to nothing, but stands still while an objective's native code holds the
    interpreter. `with_process` adds a process, which does not.
    """
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(INTERVAL):
            _touch(file)

    with ExitStack() as stack:
        stack.callback(ended.set)
        with suppress(RuntimeError):  # no thread can start while the interpreter exits
            _thread.start_new_thread(beat, ())  # unlike Thread.start, it does not wait for a core
        if with_process and sys.executable:
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", __file__, file, str(os.getpid())],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                stack.callback(process.wait)
                stack.callback(process.kill)
        yield


def _touch(file: Path) -> None:
    with suppress(OSError):  # the next beat may work, and a file that is gone must stay gone
        os.utime(file)


def _beat_for(parent: int, file: Path) -> None:
    """Beat until the parent is gone, except while it is suspended."""
    for number in (signal.SIGTERM, signal.SIGUSR1):  # a scheduler warns every process of a job
        signal.signal(number, signal.SIG_IGN)
    time.sleep(INTERVAL)
    import psutil  # only now, so that a short run does not pay for it

    while os.getppid() == parent:
        if psutil.Process(parent).status() != psutil.STATUS_STOPPED:
            _touch(file)
        time.sleep(INTERVAL)


if __name__ == "__main__":
    _beat_for(int(sys.argv[2]), Path(sys.argv[1]))
