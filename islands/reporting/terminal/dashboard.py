"""Shows the state of a run at one moment, as a few lines or as one."""

from collections.abc import Iterator
from dataclasses import replace

from rich.text import Text

from islands.reporting.scale import Scale
from islands.reporting.survey import Survey
from islands.reporting.terminal.output import aligned
from islands.reporting.wording import counted, duration, number, percent, printable
from islands.storage.manifest import Manifest
from islands.storage.status import Status
from problems.signature import Array

_BAR = 24
_MOST_ISLANDS = 16


class Dashboard:
    """Formats a run's progress, and remembers earlier fronts to show the recent gain."""

    def __init__(self, manifest: Manifest) -> None:
        self._name = printable(manifest.name, 40)
        self._signature = manifest.signature
        #: Fronts since about three quarters of the evaluations so far, each with its count.
        self._earlier: list[tuple[int, Array]] = []

    def lines(self, status: Status, front: Array) -> list[Text]:
        """Return the full display: progress bar, quality, archives and a table of islands."""
        filled = min(_BAR * status.evaluations // max(status.budget, 1), _BAR)
        bar = Text.assemble(("━" * filled, "cyan"), ("─" * (_BAR - filled), "dim"))
        failed = Text(f"{status.failures:,} failed", "red" if status.failures else "")
        return [
            Text.assemble((self._name, "bold"), " ", bar, " ", " · ".join(_pace(status))),
            Text("  " + self._quality(status, front)),
            Text.assemble("  ", *(f"{p} · " for p in _archives(status)), failed, *_busy(status)),
            *_islands(status),
        ]

    def line(self, status: Status, front: Array) -> str:
        """Return the progress in one line of plain text, for a log."""
        parts = [*_pace(status), self._quality(status, front), *_archives(status)]
        return f"{self._name}: {'; '.join(parts)}; {status.failures:,} failed"

    def _quality(self, status: Status, front: Array) -> str:
        if not len(front) and status.feasible:  # the archive has yet to hear of them
            return counted(status.feasible, "feasible result")
        if not len(front):
            return "nothing feasible yet" if status.evaluations else "no results yet"
        if front.shape[1] == 1:
            name, best = next(iter(self._signature.objectives)), front.min()
            return f"best {printable(name, 40)} {number(best * self._signature.signs[0], 6)}"
        # The scale moves with the front, so an earlier front is measured again to show the gain.
        scale = Scale(front)
        volume = scale.hypervolume(front)
        then, earlier = self._remember(status.evaluations, front)
        if then == status.evaluations:
            return f"hypervolume {volume:.4f}"
        gain = volume - scale.hypervolume(earlier)
        return f"hypervolume {volume:.4f} ({gain:+.4f} since evaluation {then:,})"

    def _remember(self, evaluations: int, front: Array) -> tuple[int, Array]:
        if not self._earlier or evaluations > 1.05 * self._earlier[-1][0]:
            self._earlier.append((evaluations, front.copy()))
        while len(self._earlier) > 1 and self._earlier[1][0] <= 0.75 * evaluations:
            del self._earlier[0]
        return self._earlier[0]


def last_known(survey: Survey) -> list[Text]:
    """Return the dashboard of a run that is read from its folder, with the counts of its trace."""
    run = survey.run
    status = replace(
        run.status,
        evaluations=survey.evaluations,
        failures=survey.failures.count,
        islands=[replace(i, evaluations=survey.by_island[i.label]) for i in run.status.islands],
        archives=run.archive_statistics,
    )
    front = survey.front
    for table in run.archives.values():
        if "_near_optimal" not in table.schema.names:
            front = run.designs.columns.minimised(table)[0]
            break
    return Dashboard(run.manifest).lines(status, front)


def _pace(status: Status) -> Iterator[str]:
    yield f"{status.evaluations:,} of {counted(status.budget, 'evaluation')}"
    done, left = status.evaluations - status.resumed_at, status.budget - status.evaluations
    if status.state == "running" and done > 0 and left > 0 and status.seconds > 0:
        yield f"{duration(left * status.seconds / done)} left"
    elif status.seconds > 0:
        yield duration(status.seconds)


def _archives(status: Status) -> Iterator[str]:
    for label, statistics in status.archives.items():
        yield f"archive {printable(label, 30)} holds {statistics['size']:,}"


def _busy(status: Status) -> Iterator[str]:
    if status.pending:
        yield f" · {status.pending:,} pending"
    if status.workers and status.busy is not None:
        yield f" · {counted(status.workers, 'evaluator')}, {percent(status.busy)} busy"


def _islands(status: Status) -> list[Text]:
    if not status.islands:
        return []
    header = [Text(title, "dim") for title in ("island", "evaluations", "archived", "budget")]
    rows = [
        (printable(i.label, 30), f"{i.evaluations:,}", f"{i.accepted:,}", f"{i.share:.0%}")
        for i in status.islands[:_MOST_ISLANDS]
    ]
    lines = aligned([header, *rows])
    if (hidden := len(status.islands) - _MOST_ISLANDS) > 0:
        lines.append(Text(f"  and {counted(hidden, 'more island')}", "dim"))
    return lines
