"""What has changed in a model since a run's results were made, so that they may not hold."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from islands.batch import OK
from islands.storage.files import as_json
from islands.storage.folder import RunFolder
from islands.storage.manifest import Manifest
from islands.storage.status import Status
from islands.storage.trace import Trace
from problems.command.problem import CommandProblem
from problems.problem import Problem

IF_RESULTS_HOLD = "If you know that they hold, add --results-hold (results_hold=True)"
_SCRIPT_BYTES = 2**20
_SECONDS_AFTER_A_KILL = 5.0


def change(what: str, before: Any, now: Any) -> Iterator[str]:
    """A phrase that gives both values, if they differ."""
    if before != now:
        old, new = (repr(value) if value is not None else "not set" for value in (before, now))
        yield f"{what} has changed" if len(old + new) > 300 else f"{what} was {old} and is {new}"


def description_changes(problem: Problem, earlier: Manifest) -> dict[str, str]:
    """A phrase for each key of the problem's identity that differs from the run's."""
    before, now = earlier.identity, json.loads(as_json(problem.identity()))
    return {
        key: phrase
        for key in before | now
        for phrase in change(f"the {key}", before.get(key), now.get(key))
    }


def input_changes(
    problem: Problem, now: Mapping[str, Any], earlier: Manifest, trace: Trace
) -> dict[str, str]:
    """A phrase for each of the fingerprints `now` that casts doubt on the run's results."""
    if earlier.fingerprints is None:
        changes = {
            place: f"the run is of an earlier release, whose solver read {place} unfilled"
            for place in _never_filled(problem, trace)
        }
    else:
        before = earlier.fingerprints
        # To a function, `files` only says what to copy to other machines.
        is_whole = isinstance(problem, CommandProblem) and "command" in earlier.identity
        keys = [key for key in {**before, **now} if is_whole or (key in before and key in now)]
        ended = _ending_time(trace.folder.parent)
        changes = {k: p for k in keys for p in _input_change(k, before.get(k), now.get(k), ended)}
    has_results = changes and any((batch.status == OK).any() for batch, _ in trace.batches())
    return changes if has_results else {}


def _ending_time(folder: Path) -> float:
    """When the run's simulators last ran. A killed run's may have outlived its last word."""
    file = RunFolder(folder).status_file
    if (status := Status.read(file)) is None:
        return math.inf
    return file.stat().st_mtime + _SECONDS_AFTER_A_KILL * (status.state == "running")


def _input_change(key: str, before: Any, now: Any, ended: float) -> Iterator[str]:
    if before == now:
        return
    if key.startswith("exit codes"):
        if before and now and not set(before) <= set(now):
            yield f"the {key} were {before} and are {now}"
    elif key.startswith("path of"):
        # The same content is a moved file, and one that changed during the run the program's log.
        if before and now and before[1] != now[1]:
            yield from change(f"the {key}", before[0], now[0])
            if before[0] == now[0] and Path(now[0]).stat().st_mtime > ended:
                yield f"the file {now[0]} has changed"
    elif key in ("input", "output"):
        yield from change(f"the {key}", before, now)
    else:
        yield f"the {key} " + ("is new" if not before else "has changed" if now else "is gone")


def _never_filled(problem: Problem, trace: Trace) -> Iterator[str]:
    """The places at which a solver found the user's own file, when templates lay only at the top.

    Such a run is sound if its command or scripts took the template from there, by its last name.
    """
    if not isinstance(problem, CommandProblem) or not any(
        "/" in place for place in problem.inputs.templates
    ):
        return
    text = " ".join(step.describe() for step in problem.steps)
    for script in [*problem.scripts, *problem.inputs.support]:
        is_run = script in problem.scripts or script.name in text
        if is_run and script.is_file() and script.stat().st_size < _SCRIPT_BYTES:
            text += "\n" + re.sub("(?m)^ *#.*", "", script.read_text(errors="replace"))
    support = {path.name: path.parent for path in problem.inputs.support}
    for place, template in problem.inputs.templates.items():
        path, top = Path(place), Path(place).parts[0]
        if top in support:
            was_there = (support[top] / path).exists()
        else:  # a script was run from where it lies
            was_there = "/" in place and place in text and template.path.exists()
        by_last_name = (
            rf"(?<![\w/.-])(\./)?({re.escape(path.name)}|{re.escape(path.stem)})(?![\w./])"
        )
        entered = rf"(cd|pushd|chdir|cwd|join|Path)\W+{re.escape(top)}\b"
        is_sound = re.search(by_last_name, text) and not re.search(entered, text)
        if was_there and (not is_sound or _has_one_result(trace, problem.signature.measured)):
            yield place


def _has_one_result(trace: Trace, names: list[str]) -> bool:
    """Whether several designs have succeeded, and all gave the same."""
    results = [
        tuple(row.get(name) for name in names)
        for table in trace.tables()
        for row in table.to_pylist()
        if row["_status"] == "ok"
    ]
    return len(results) > 1 == len(set(results))
