"""Performs the runs that a study's folder lacks, scores them all and writes the results."""

from collections.abc import Callable, Iterable
from typing import Any

from islands.studies.folder import StudyFolder
from islands.studies.plan import Plan
from islands.studies.runs import Outcome, Run, perform
from islands.studies.scores import Scoring, score
from islands.studies.statistics import compare
from islands.studies.tables import Summary, summarise

#: Applies a function to items, here or elsewhere, and yields each item with its result when done.
Tasks = Callable[[Callable[[Any], Any], list[Any]], Iterable[tuple[Any, Any]]]
#: Is told a stage's name, how many of its steps are done, and how many it has.
Progress = Callable[[str, int, int], None]


def run_study(plan: Plan, folder: StudyFolder, tasks: Tasks, progress: Progress) -> Summary:
    """Perform the missing runs through `tasks`, write all results, and return the tables."""
    # Seed by seed, so that an interrupted study can be evaluated with fewer seeds.
    runs = {one.file_name(seed): one.run(seed) for seed in plan.seeds for one in plan.series}
    missing = [(name, run) for name, run in runs.items() if not folder.holds(name)]
    done = len(runs) - len(missing)
    progress("Runs", done, len(runs))
    for (name, _), outcomes in tasks(_perform_named, missing) if missing else ():
        folder.save(name, outcomes)
        done += 1
        progress("Runs", done, len(runs))

    scores = {}
    progress("Problems scored", 0, len(plan.problems))
    for scoring, result in tasks(score, [_gather(plan, folder, row) for row in plan.problems]):
        scores[scoring.row] = result
        progress("Problems scored", len(scores), len(plan.problems))

    comparisons = compare(plan, scores)
    summary = summarise(plan, scores, comparisons)
    folder.write_results(scores, comparisons, summary)
    return summary


def _perform_named(item: tuple[str, Run]) -> list[Outcome]:
    return perform(item[1])


def _gather(plan: Plan, folder: StudyFolder, row: str) -> Scoring:
    outcomes: dict[str, list[Outcome]] = {}
    for series in plan.series:
        if series.first.row == row:
            runs = [folder.load(series.file_name(seed)) for seed in plan.seeds]
            for position, column in enumerate(series.columns):
                outcomes[column] = [run[position] for run in runs]
    settings = plan.settings
    return Scoring(
        row,
        plan.problems[row],
        outcomes,
        settings.indicators,
        list(dict.fromkeys(name for names in plan.curves for name in names)),
        plan.references.get(row),
        settings.reference_points,
    )
