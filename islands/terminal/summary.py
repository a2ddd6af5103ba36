"""A run's outcome in a few lines."""

from islands.results.run import Run


def as_text(run: Run) -> str:
    return f"{run.manifest.name}: {run.status.state}, {len(run.front_ids):,} designs on the front"


def show(run: Run) -> None:
    print(as_text(run))
