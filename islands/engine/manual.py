"""Drives the core by hand: each call locks the folder, acts, and leaves everything on the disk.

So any call may come from a new process, be killed, or meet another one.
"""

import json
import operator
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from islands.batch import Batch, Designs
from islands.engine.answers import Answer, is_shortened, shows
from islands.engine.backends import InlineBackend
from islands.engine.job import Job
from islands.engine.optimizer import OptimizerCore
from islands.engine.unasked import own_designs, replicates
from islands.engine.ways import ByHand
from islands.storage import front
from islands.storage.folder import RunFolder
from islands.storage.trace import WITHDRAWN, Trace
from problems.evaluations import DESIGN, SEED
from problems.outputs import Extra
from problems.variables import elements_of

Outcome = Literal[
    "recorded", "changed", "replaced", "repeated", "rounded", "abandoned", "withdrawn", "added"
]

ASKED = "asked."  # before a variable's name, the column of its value before the user changed it


class ConflictError(ValueError):
    """A design has a result already, and it is another one."""


class ManualRun:
    """A run whose designs the user evaluates."""

    def __init__(
        self,
        folder: RunFolder,
        open_job: Callable[[], tuple[Job, Trace]],
        notify: Callable[[str], None],
    ) -> None:
        """`open_job` is called under the lock, whenever the folder has to be read."""
        self.folder, self._open_job, self._notify = folder, open_job, notify
        self._backend = InlineBackend()
        self._core: OptimizerCore | None = None
        self._version: object = None
        with self._opened() as core:
            self.signature = core.job.calls
            self.takes_replicates = (
                list(self.signature.tags) == [DESIGN, SEED]
                and not self.signature.conditions.scatter
            )

    def ask(self, n: int) -> tuple[Designs, str | None]:
        """Up to `n` new designs and, if they are fewer, the reason."""
        with self._opened() as core:
            self._pass_results_on(core)
            before = (
                None  # a plan may make up for new designs that were not found, or follow them up
            )
            while before != (before := (core.promised, core.can_ask_islands)):
                core.request(n - core.promised)
                self._settle(core)
            # A kill between these two writes loses only proposals that nobody has seen.
            self._save_snapshot(core)
            designs = core.take(n)
            designs = designs[designs.ids.argsort()] if self.signature.tags else designs
            core.save_pending()
            return designs, _shortage(core, len(designs)) if len(designs) < n else None

    @property
    def remaining(self) -> int:
        """The part of the budget that is neither used nor pending."""
        with self._opened() as core:
            return core.ledger.remaining + core.promised

    def pending(self) -> Designs:
        with self._opened() as core:
            return core.ledger.designs("pending")

    def tell(self, answers: Sequence[Answer], may_replace: bool = False) -> Counter[Outcome]:
        """Record all the answers, or none if one of them is refused; count what became of them."""
        with self._opened() as core:
            own = [answer for answer in answers if answer.is_replicate]
            unasked = [answer for answer in answers if answer.id < 0 and not answer.is_replicate]
            answers = [answer for answer in answers if answer.id >= 0 and not answer.is_replicate]
            ids = np.array([answer.id for answer in answers], np.int64)
            recorded, withdrawn = self._recorded(core, ids[~core.ledger.are("pending", ids)])
            rows: dict[Outcome, list[Any]] = defaultdict(list)
            for answer in answers:
                if answer.id in withdrawn and not (answer.is_abandoned or may_replace):
                    raise ConflictError(f"The result of design {answer.id} was withdrawn.")
                outcome, row = self._judge(core, answer, recorded.get(answer.id), may_replace)
                rows[outcome].append(row)
            if own:
                trace = self.folder.trace(core.job.manifest)
                told = [trace.columns.batch(trace.table()), *rows["changed"]]
                rows["added"] = replicates(core, Batch.join(told), own)
                rows["repeated"] += own[len(rows["added"]) :]
            if unasked:
                trace = self.folder.trace(core.job.manifest)
                rows["added"] += own_designs(core, trace.columns.batch(trace.table()), unasked)
            if new := rows["recorded"] + rows["changed"] + rows["added"]:
                core.tell(Batch.join(new))
            # These are saved as abandoned first, which counts only once the trace has let them go.
            for row in rows["withdrawn"]:
                core.ledger.abandon(row.designs)
            if corrections := rows["replaced"] + rows["withdrawn"]:
                core.correct(Batch.join(corrections))
            if rows["abandoned"]:
                core.abandon(np.array(rows["abandoned"]))
            if rows["changed"] or corrections or rows["abandoned"] or rows["added"]:
                core = self._reopen()  # it forgets the designs that were never made
            if not core.ledger.count("pending") and core.job.runs_own_archiver:
                # A reader of the folder cannot build that archiver, and has only the snapshot.
                self._pass_results_on(core)
                self._save_snapshot(core)
            for row in rows["changed"] + rows["replaced"]:
                if fault := self.signature.unmet(row.X)[0]:
                    self._notify(f"Design {row.ids[0]} is recorded as it was made, but {fault}.")
        return Counter({outcome: len(found) for outcome, found in rows.items() if found})

    def close(self) -> None:
        """Close the trace's file. A later call opens the run again."""
        with self.folder.locked_in_turn():
            self._close()

    @contextmanager
    def _opened(self) -> Iterator[OptimizerCore]:
        with self.folder.locked_in_turn():
            try:
                if self._core is None or self._version != self.folder.version():
                    self._reopen()
                assert self._core is not None
                yield self._core
                status = self._core.status(self._core.ending or "waiting")
                status.pending = self._core.ledger.count("pending")
                status.write(self.folder.status_file)
                self._version = self.folder.version()
            except BaseException:
                self._close()  # it may be half-way through a change, which the disk never is
                raise

    def _reopen(self) -> OptimizerCore:
        self._close()
        job, trace = self._open_job()
        self._core = OptimizerCore(
            job, ByHand(job), self.folder, trace, self._backend, self._notify
        )
        return self._core

    def _close(self) -> None:
        core, self._core = self._core, None
        if core is not None:
            core.close()

    def _pass_results_on(self, core: OptimizerCore) -> None:
        self._settle(core)
        core.pass_on_due()
        self._settle(core)

    def _save_snapshot(self, core: OptimizerCore) -> None:
        core.snapshot(lambda snapshot: snapshot.write(self.folder.snapshot_file))
        self._settle(core)

    def _settle(self, core: OptimizerCore) -> None:
        """Let the islands and the archive answer every call."""
        while not (core.prepare() and core.archipelago.is_idle):
            core.archipelago.feed_archive()
            self._backend.deliver(0)

    def _recorded(self, core: OptimizerCore, ids: np.ndarray) -> tuple[dict[int, Batch], set[int]]:
        """The trace's rows with these ids, with all cells as extras; and the withdrawn ids."""
        found: dict[int, Batch] = {}
        if not len(ids):
            return found, set()
        trace = self.folder.trace(core.job.manifest)
        for table in filter(len, front.select(trace, ids)):
            batch = trace.columns.batch(table)
            batch.extras[:] = table.to_pylist()
            found |= {id_: batch[row : row + 1] for row, id_ in enumerate(batch.ids.tolist())}
        return found, trace.withdrawn

    def _judge(
        self, core: OptimizerCore, answer: Answer, earlier: Batch | None, may_replace: bool
    ) -> tuple[Outcome, Any]:
        """What is to become of an answer, with its row of the trace or else its id."""
        state = core.ledger.state(answer.id)
        is_pending, was_abandoned = state == "pending", state == "abandoned"
        if not (is_pending or was_abandoned or earlier is not None):
            raise ValueError(
                f"No design with the id {answer.id} was asked for in {self.folder.path}."
            )
        if answer.is_abandoned:
            if earlier is not None:
                return "withdrawn", self._withdrawal(core, earlier, may_replace)
            return "abandoned" if is_pending else "repeated", answer.id
        if earlier is None:
            asked = core.ledger.designs(
                "pending" if is_pending else "abandoned", np.array([answer.id])
            )
            row = self._row(answer, asked, {})
            if is_changed := not np.array_equal(row.X, asked.X):
                _refuse_a_mix_up(core, row)
                row = core.plan.as_made(row)
            return "replaced" if was_abandoned else "changed" if is_changed else "recorded", row
        cells = earlier.extras[0]
        first = {key: v for key, v in cells.items() if key.startswith(ASKED) and v is not None}
        row = self._row(answer, earlier.designs, first, may_replace)
        row.attempts = earlier.attempts
        if np.array_equal(row.X, earlier.X):
            is_same = self._has_same_results(row, earlier, operator.eq)
            if is_same and (not may_replace or _has_same_extras(row.extras[0] or {}, cells)):
                return "repeated", answer.id
            may_be_rounded = answer.is_rounded and not may_replace
            if may_be_rounded and self._has_same_results(row, earlier, shows):
                return "rounded", answer.id
        if not may_replace:
            raise ConflictError(
                f"Design {answer.id} has another result already: it was "
                f"{self._words(earlier, row)} and is now {self._words(row, earlier)}."
            )
        return "replaced", core.plan.as_made(row)

    def _withdrawal(self, core: OptimizerCore, earlier: Batch, may_replace: bool) -> Batch:
        """The row that takes a result back. Readers that do not know such rows see a failure."""
        if earlier.is_supplied[0] and earlier.ids[0] < len(core.job.initial):
            raise ValueError(
                f"The result of design {earlier.ids[0]} came from `initial`, and cannot be "
                "withdrawn: to take it off the front, replace it with a failure."
            )
        if not may_replace:
            raise ConflictError(f"Design {earlier.ids[0]} has a result, so it cannot be abandoned.")
        return self._row(Answer(earlier.ids[0], error=WITHDRAWN), earlier.designs, {})

    def _row(
        self, answer: Answer, asked: Designs, extras: Mapping[str, Extra], corrects: bool = False
    ) -> Batch:
        """The answer as a row of the trace. If it `corrects`, the user's own values are exact."""
        signature, x = self.signature, asked.X[0].copy()
        extras, layout = dict(extras), signature.layout
        for column, (name, element) in enumerate(signature.elements.items()):
            made, owner = answer.design.get(name, x[column]), layout.owners[column]
            may_be_rounded = answer.is_rounded and not (corrects and ASKED + owner in extras)
            if not (may_be_rounded and is_shortened(made, x[column], element)):
                x[column] = made
        x = signature.canonical(x[None])[0]
        before, after = (signature.decode(each) for each in (asked.X[0], x))
        for name in (name for name in after if name not in before and name in signature.inputs):
            if next(iter(elements_of(name, layout.variables[name]))) not in answer.design:
                raise ValueError(
                    f"With these values design {answer.id} has a {name}, which was not asked for: "
                    "give its value too."
                )
        for name in (name for name in before if name in after and before[name] != after[name]):
            cell = json.dumps(cell) if isinstance(cell := before[name], list) else cell
            extras.setdefault(ASKED + name, cell if isinstance(cell, Extra) else str(cell))
        row = answer.as_row(signature, replace(asked, X=x[None]))
        row.extras[0] = (row.extras[0] or {}) | extras or None
        return row

    def _has_same_results(
        self, row: Batch, earlier: Batch, same: Callable[[float, float], bool]
    ) -> bool:
        columns = [self.signature.outputs.index(name) for name in self.signature.measured]
        pairs = zip(row.Y[0, columns], earlier.Y[0, columns], strict=True)
        return all(same(now, was) or (np.isnan(now) and np.isnan(was)) for now, was in pairs)

    def _words(self, row: Batch, other: Batch) -> str:
        """The first few values in which a row differs from the other."""
        if np.isnan(row.Y).any():
            return "a failure"
        own, others = (
            self.signature.decode(batch.X[0])
            | dict(zip(self.signature.outputs, batch.Y[0].tolist(), strict=True))
            for batch in (row, other)
        )
        return ", ".join(
            [f"{key} = {own[key]!r:.200}" for key in own if own[key] != others.get(key)][:4]
        )


def _has_same_extras(extras: Mapping[str, Extra], cells: Mapping[str, Any]) -> bool:
    """Whether a row's `cells` hold these values, perhaps renamed or as text."""
    return all(
        cells.get(f"result.{name}", cells.get(name)) in (value, str(value))
        for name, value in extras.items()
    )


def _refuse_a_mix_up(core: OptimizerCore, row: Batch) -> None:
    """Sorting only some columns of a table puts one design's values beside another's id."""
    others = core.ledger.designs("pending")
    X, made = others.X[:, : core.job.calls.input_width], row.X[0, : core.job.calls.input_width]
    if np.array_equal(X[others.ids == row.ids[0]], [made]):  # only its seed is another
        return
    for id_, x in zip(others.ids.tolist(), X, strict=True):
        if np.allclose(x, made, rtol=1e-5, atol=0) and id_ != row.ids[0]:
            raise ValueError(
                f"Design {row.ids[0]} is given the values of design {id_}: if the result is for "
                f"those, tell it under the id {id_}."
            )


def _shortage(core: OptimizerCore, count: int) -> str:
    given = f"Only {count:,} more {'design' if count == 1 else 'designs'}" if count else "No design"
    if core.ledger.remaining and core.can_ask_islands:
        return f"{given} could be proposed: the rest of the budget waits for pending results."
    if core.ledger.remaining:
        return f"{given} could be proposed: every other one has been tried or is pending."
    results, pending = core.ledger.totals.evaluations, core.ledger.count("pending")
    return (
        f"{given} could be proposed: the budget of {core.job.settings.evaluations:,} is taken by "
        f"{results:,} results and {pending:,} pending designs. To go on, raise `evaluations`."
    )
