"""Clears up after a private Ray when the driver's end of standard input closes.

A killed driver leaves Ray's agents running for a minute, and its folder for ever. Run as a script:

    python cleanup.py FOLDER PID...
"""

import contextlib
import shutil
import sys

import psutil


def main(folder: str, pids: list[int]) -> None:
    """Wait until standard input closes, then kill the processes and delete the folder."""
    processes = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(pid))  # it notices if the id passes to another process
    sys.stdin.buffer.read()
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1], [int(pid) for pid in sys.argv[2:]])
