"""Shows a run's progress: redrawn in a terminal or notebook, otherwise a line now and then."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from islands.reporting.terminal import output
from islands.reporting.terminal.dashboard import Dashboard
from islands.reporting.wording import printable
from islands.storage.manifest import Manifest
from islands.storage.status import Status
from problems.signature import Array

_SHARE_OF_TIME = 0.02  # a drawing that is slow, as with many objectives, is made less often
_LONGEST_PAUSE = 10.0  # seconds
_FEWEST_SECONDS_A_LINE, _MOST_SECONDS_A_LINE = 5.0, 300.0


class Watcher:
    """Receives a run's progress and notices. This base class shows only the notices."""

    def update(self, status: Status, front: Array) -> None:
        """Show the progress, if it is due. `front` holds the archive's minimised objectives."""

    def notice(self, sentence: str) -> None:
        """Print a message for the user on standard error."""
        output.Stream(sys.stderr).write("\n".join(map(printable, sentence.split("\n"))) + "\n")

    def close(self) -> None:
        """End the display, and leave the terminal as it was."""


class _Paced(Watcher):
    def __init__(self, manifest: Manifest) -> None:
        self._dashboard = Dashboard(manifest)
        self._due = 0.0

    def update(self, status: Status, front: Array) -> None:
        began = time.monotonic()
        if began >= self._due or status.state != "running":
            self._draw(status, front)
            cost = time.monotonic() - began
            self._due = began + max(min(cost / _SHARE_OF_TIME, _LONGEST_PAUSE), self._pause(status))

    def _draw(self, status: Status, front: Array) -> None:
        raise NotImplementedError

    def _pause(self, status: Status) -> float:
        return 0.0


class _Lines(_Paced):
    def _draw(self, status: Status, front: Array) -> None:
        output.Stream(sys.stdout).write(self._dashboard.line(status, front) + "\n")

    def _pause(self, status: Status) -> float:
        """Longer as the run goes on, so that a week of it still makes a readable log."""
        return min(max(status.seconds / 10, _FEWEST_SECONDS_A_LINE), _MOST_SECONDS_A_LINE)


class _Terminal(_Paced):
    def __init__(self, manifest: Manifest, console: Console) -> None:
        super().__init__(manifest)
        # Whatever else is written to this terminal goes through `Live`, which puts it above.
        shared = output.Stream(sys.stderr).isatty()
        self._live = Live(console=console, auto_refresh=False, redirect_stderr=shared)

    def _draw(self, status: Status, front: Array) -> None:
        lines = self._dashboard.lines(status, front)
        self._live.start()
        self._live.update(Text("\n").join(lines), refresh=True)

    def close(self) -> None:
        self._live.stop()


class _Notebook(_Paced):
    def __init__(self, manifest: Manifest) -> None:
        super().__init__(manifest)
        self._output = output.NotebookOutput()

    def _draw(self, status: Status, front: Array) -> None:
        self._output.show(Text("\n").join(self._dashboard.lines(status, front)).plain)

    def _pause(self, status: Status) -> float:
        return 0.5


@contextmanager
def watch(manifest: Manifest, enabled: bool) -> Iterator[Watcher]:
    """Yield the watcher that suits the output, or one for notices only if not `enabled`."""
    watcher = _fitting_watcher(manifest) if enabled else Watcher()
    try:
        yield watcher
    finally:
        watcher.close()


def _fitting_watcher(manifest: Manifest) -> Watcher:
    if output.in_notebook():
        return _Notebook(manifest)
    console = output.console()
    if console.is_terminal and not console.is_dumb_terminal:
        return _Terminal(manifest, console)
    return _Lines(manifest)
