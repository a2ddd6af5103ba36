"""Compiled rounds: the islands evaluate a built-in problem themselves, and report in batches.

A call to an actor costs far more than such an evaluation, so there is no pool of evaluators.
"""

from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from islands.backend import Backend
from islands.batch import Batch
from islands.engine.loop import TICK, Loop
from islands.engine.optimizer import OptimizerCore
from islands.engine.ways import InOrderedRounds, InRounds, Way
from islands.storage.status import State

_ROUNDS_AHEAD = 2  # so that an island has its next turn while the driver records the last


@dataclass
class _Round:
    size: int
    batches: list[Batch] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return sum(map(len, self.batches)) == self.size


class Rounds(Loop):
    """Divides the budget into rounds, and hands their results to the core."""

    _most_at_once = _ROUNDS_AHEAD

    def __init__(self, core: OptimizerCore, backend: Backend) -> None:
        self._core, self._backend, self._settings = core, backend, core.job.settings
        self._archipelago = core.archipelago
        self._rounds: deque[_Round] = deque()
        self._arrived: list[Batch] = []

    def turn(self, stopping: bool = False) -> None:
        self._advance(stopping)
        try:
            self._backend.deliver(TICK)
        finally:
            if self._arrived:
                batch, self._arrived = Batch.join(self._arrived), []
                self._take(batch)

    @property
    def outcome(self) -> State | None:
        return None if self._rounds else self._core.outcome

    @property
    def is_busy(self) -> bool:
        return bool(self._rounds)

    def _advance(self, stopping: bool) -> None:
        core = self._core
        is_ready = core.prepare()
        if core.archipelago is not self._archipelago:  # its rounds were lost with it
            self._archipelago, self._rounds = core.archipelago, deque()
        if not is_ready:
            return
        may_begin = self._end_rounds() and not stopping
        while (
            may_begin
            and core.ledger.remaining
            and len(self._rounds) < self._most_at_once
            and core.archipelago.backlog < _ROUNDS_AHEAD * self._settings.round_size
        ):
            self._begin_round()
        core.archipelago.feed_archive()

    def _end_rounds(self) -> bool:
        """Drop the rounds that are complete; return whether another may begin at once."""
        while self._rounds and self._rounds[0].is_complete:
            self._rounds.popleft()
        return True

    def _take(self, batch: Batch) -> None:
        self._core.record(batch)
        self._core.pass_on(batch, to_parents=False)

    def _begin_round(self) -> None:
        ledger, archipelago = self._core.ledger, self._core.archipelago
        self._rounds.append(round_ := _Round(min(self._settings.round_size, ledger.remaining)))
        for island, n in enumerate(archipelago.allocation.allocate(round_.size).tolist()):
            if n:
                archipelago.request(
                    island, ledger.request(n), partial(self._evolved, round_, island)
                )

    def _evolved(self, round_: _Round, island: int, batch: Batch) -> None:
        batch = replace(batch, islands=np.full(len(batch), island))
        round_.batches.append(batch)
        if not (recorded := self._core.ledger.are("withheld", batch.ids)).all():
            self._arrived.append(batch[~recorded] if recorded.any() else batch)


class OrderedRounds(Rounds):
    """Runs one round at a time, and passes its results on only when it is complete."""

    _most_at_once = 1

    @property
    def allows_snapshot(self) -> bool:
        return not self._rounds  # a replay cannot begin in the middle of a round

    def _end_rounds(self) -> bool:
        if not (self._rounds and self._rounds[0].is_complete):
            return True
        ledger = self._core.ledger
        for batch in self._rounds.popleft().batches:
            # The trace wins, should a replayed round come out differently on other software.
            if (recorded := ledger.are("withheld", batch.ids)).any():
                batch = Batch.join([ledger.release(batch.ids[recorded]), batch[~recorded]])
                batch = batch[np.argsort(batch.ids)]
            self._core.pass_on(batch, to_parents=False)
        return False  # the next round waits for the archive's answer

    def _take(self, batch: Batch) -> None:
        self._core.record(batch)


ROUNDS: dict[type[Way], type[Rounds]] = {InRounds: Rounds, InOrderedRounds: OrderedRounds}
