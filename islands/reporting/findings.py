"""Words what a run has found, in the sentences that the terminal and the report share."""

from collections.abc import Iterator

import numpy as np

from islands.batch import OK
from islands.evaluation.sameness import same_results
from islands.reporting import noise
from islands.reporting.survey import Survey
from islands.reporting.wording import counted, duration, number, percent, printable
from islands.storage.doubts import Doubts
from islands.storage.status import State
from problems.evaluations import of_evaluations
from problems.variables import is_number

LUCK_WINS = (
    "The front shows a design's luckiest row, which flatters it. If the model is noisy, say so "
    "with noisy=True (in a run file, noisy = true), and the front shows means with their errors."
)

_MOST_NAMED, _MOST_COMPARED = 10, 10_000
_STATES: dict[State, str] = {
    "running": "Still running, at",
    "waiting": "Waiting for results, at",
    "stopped": "Stopped by its callback after",
    "outage": "Stopped by an outage after",
    "finished": "Finished",
    "exhausted": "No untried design was left after",
    "interrupted": "Interrupted after",
    "terminated": "Terminated after",
    "time limit": "Stopped at its time limit, after",
    "error": "Stopped by an error after",
    "killed": "Killed after",
}


def outcome(survey: Survey) -> str:
    """Say what state the run is in, and how much of its budget it has used."""
    status, budget = survey.run.status, survey.run.manifest.settings.evaluations
    done = "" if survey.evaluations == budget else f"{survey.evaluations:,} of "
    spent = f"{done}{counted(budget, 'evaluation')}"
    if survey.signature.conditions.fidelities and not survey.signature.conditions.repeats:
        cost = f"{survey.run.trace.cost:,.1f} of {budget:,}"
        spent = f"{counted(survey.evaluations, 'evaluation')} at a cost of {cost}"
    sentence = f"{_STATES[status.state]} {spent}"
    if status.state in ("finished", "exhausted") and status.seconds and not status.resumed_at:
        sentence += f" in {duration(status.seconds)}"
    if survey.supplied:
        sentence += f", beside {counted(survey.supplied, 'supplied result')}"
    return sentence + "."


def front(survey: Survey) -> str:
    """Say how many designs the front holds, or why there is none."""
    size, rows = len(survey.front), survey.run.trace.rows
    if not rows:
        return "There are no results yet."
    if survey.failures.count == rows:
        return "Every evaluation failed, so there is no front."
    if not survey.run.designs.rows:
        return "No design has all its results yet."
    if not size and survey.signature.has_errors:
        return "No design surely meets the constraints, so there is no front. These come closest."
    if not size:
        return (
            "No design meets the constraints, so there is no front. Those shown are infeasible: "
            "they violate the constraints least."
        )
    if len(survey.signature.objectives) == 1:
        sentence = "One design is best" if size == 1 else f"{size:,} designs share the best value"
    else:
        sentence = f"The front holds {counted(size, 'design')} that no other dominates"
    if survey.signature.constraints:
        share, kind = (
            survey.feasible / survey.run.designs.rows,
            (
                "results",
                "complete designs"
                if survey.signature.conditions.cases or survey.signature.conditions.fidelities
                else "designs",
            ),
        )
        sentence += f"; {percent(share)} of all {kind[bool(survey.run.gathered)]} are feasible"
    return sentence + "."


def spacing(survey: Survey) -> Iterator[str]:
    """Yield a sentence on the size and the spacing Δ of each archive that has a Δ."""
    for label, statistics in survey.run.archive_statistics.items():
        if delta := _by_objective(survey, statistics.get("delta")):
            yield (
                f"The archive {printable(label)} keeps {counted(statistics['size'], 'design')}, "
                f"spaced about Δ = {delta} apart. Δ estimates the spacing along the "
                "front found so far; it says nothing about a better front not yet found."
            )


def near_optimal(survey: Survey) -> Iterator[str]:
    """Yield a sentence for each near-optimal archive, on how many of its designs are dominated."""
    for label, table in survey.run.archives.items():
        if "_near_optimal" not in table.schema.names or not len(survey.front):
            continue
        loss = survey.run.loss(label)
        epsilon = _by_objective(survey, None if loss is None else loss.tolist())
        margin = f"worse than a design of the front by at most {epsilon}" if epsilon else ""
        beyond = survey.run.archive_statistics[label]["size"] - len(table)
        count = sum(table["_near_optimal"].to_pylist())
        yield (
            f"The archive {printable(label)} keeps {counted(len(table), 'design')}: "
            f"{len(table) - count:,} on the front and {count:,} near-optimal, that is, dominated "
            f"but {margin or 'almost as good'}."
        ) + f" It holds {beyond:,} more beyond that loss, which no table shows." * (beyond > 0)


def evaluators(survey: Survey) -> Iterator[str]:
    """Yield a sentence on how busy the evaluators were, if that is known."""
    status = survey.run.status
    if status.busy is not None:
        yield (
            f"The evaluators were busy {percent(status.busy)} of the time between start-up and "
            "the last dispatch."
        )


def failures(survey: Survey) -> str:
    """Say how many evaluations failed."""
    count, rows = survey.failures.count, survey.run.trace.rows
    if not count:
        return "No evaluation failed."
    return f"{counted(count, 'evaluation')} failed ({percent(count / rows)})."


def doubts(survey: Survey) -> Iterator[str]:
    """Yield a warning for each reason to doubt the run's results. It may have several lines."""
    run = survey.run
    if same := same_results(
        of_evaluations(survey.signature), (batch for batch, _ in run.trace.batches())
    ):
        yield f"Warning: {printable(same)}"
    yield from noise.doubts(survey)
    if survey.signature.conditions.is_plain and _repeats_differ(survey):
        yield f"Warning: repeats of a design gave different results. {LUCK_WINS}"
    for doubted in Doubts(run.folder.doubts_file).by_topic.values():
        ids = ", ".join(map(str, sorted(doubted.ids))) + ", …" * (doubted.count > len(doubted.ids))
        count = counted(doubted.count, "evaluation" if run.gathered else "design")
        opening = f"Warning for {count} ({ids})." if doubted.count > 1 else "Warning:"
        yield "\n".join(map(printable, f"{opening} {doubted.text}".split("\n")))


def _repeats_differ(survey: Survey) -> bool:
    """Whether a design of the front has another row with other results."""
    run = survey.run
    if (run.manifest.settings.unique and not survey.supplied) or len(survey.front) > _MOST_COMPARED:
        return False
    front = run.trace.columns.batch(run.table(run.front_ids))
    results = {x.tobytes(): y for x, y in zip(front.X, front.Y, strict=True)}
    for batch, _ in run.trace.batches():
        batch = batch[(batch.status == OK) & np.isin(batch.X[:, 0], front.X[:, 0])]
        if any(
            (results.get(x.tobytes(), y) != y).any() for x, y in zip(batch.X, batch.Y, strict=True)
        ):
            return True
    return False


def _by_objective(survey: Survey, values: object) -> str:
    """Word one number for each objective, as in "0.5 in mass, 2 in cost".

    The text is empty unless there is a list to show: a user's own archiver may report anything.
    """
    if not isinstance(values, list) or not any(values) or not all(map(is_number, values)):
        return ""
    pairs = zip(survey.signature.objectives, values, strict=False)
    phrases = [f"{number(value, 3)} in {printable(name, 40)}" for name, value in pairs]
    return ", ".join(phrases[:_MOST_NAMED]) + ", …" * (len(phrases) > _MOST_NAMED)
