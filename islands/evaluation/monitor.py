"""Watches the failures, to tell a design's own fault from that of a node or of a licence server.

After a streak of failures on a node that the run's own record makes unlikely, a design that is
known to work is evaluated there again. This probe is neither charged nor recorded. If it succeeds,
the failures were the designs' own. If it fails, the node is down: it is set aside until a probe
succeeds, and its failures are excused. An outage is the time in which every node is down.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from islands.batch import INITIAL, OK, Batch, Designs
from islands.errors import RunError
from islands.evaluation.pool import Pool
from islands.evaluation.provisioning import Slot
from problems.outputs import is_misspelling

_FIRST_FAILURES, _FIRST_FAILURES_OF_A_NODE, _MISSPELLINGS = 20, 5, 3
_UNLIKELY = 0.01  # the chance of a streak that calls for a probe
_SHORTEST_STREAK, _LONGEST_STREAK = 3, 50
_FALSE_ALARM, _MOST_PROBES = 0.05, 4  # a model that often fails at random may fail a probe too
_LEAST_PATIENCE, _PATIENCE_IN_EVALUATIONS = 120.0, 10
_FIRST_PAUSE, _GROWTH, _FEWEST_PAUSES = 1.0, 1.5, 8
_BATCHES_KEPT = 30


@dataclass
class _Node:
    """A node with failures that no later success has cleared."""

    name: str
    #: Recorded failures that ended after its latest success began. They are excused if it is down.
    suspects: Batch
    #: Failures that are not recorded until the probe has answered.
    held: Batch
    streak: int = 0
    failed_slots: set[Slot] = field(default_factory=set)
    #: Whether it waits for the run's first success, which will tell if it works at all.
    is_waiting: bool = False
    is_probing: bool = False
    failed_probes: int = 0
    down_since: float | None = None
    next_probe: float = math.inf
    #: The probe that showed it to be down.
    proof: Batch | None = None
    #: Designs that were being evaluated as it came back.
    exposed: set[int] = field(default_factory=set)

    @property
    def reason(self) -> str:
        return "" if self.proof is None else str(self.proof.errors[0]).partition("\n")[0]


class FailureMonitor:
    """Holds back failures until it is clear that the design, and not an outage, caused them.

    Stands between the pool and the trace. `screen` every result, and `review` at every turn.
    """

    def __init__(
        self,
        pool: Pool,
        known: Batch,
        successes: int,
        failures: int,
        patience: float | None,
        first_spare_id: int,
        notify: Callable[[str], None],
        now: Callable[[], float],
    ) -> None:
        """`known` are the latest of the run's `successes`. Probes get ids that no design has."""
        self._pool, self._notify, self._now, self._patience = pool, notify, now, patience
        self._first_spare_id = first_spare_id
        self._probe_ids: dict[str, int] = {}
        self._none = known[:0]
        #: The batches of successes that came last.
        self._latest = deque([known] * bool(len(known)), maxlen=_BATCHES_KEPT)
        #: Whether the model has been seen to work. Results that the user supplied do not show it.
        self._has_worked = not known.is_supplied.all()
        #: The record, without the streaks that are under way.
        self._successes, self._failures = (successes, failures) if self._has_worked else (0, 0)
        self._first_errors: dict[int, str] = {}
        self._nodes: dict[str, _Node] = {}
        self._named: set[str] = set()
        self._outage_since: float | None = None
        self.has_given_up = False

    def screen(self, results: list[tuple[Slot, Batch]]) -> Batch:
        """The results that may be recorded now: these, less any in doubt, and any now cleared."""
        parts = []
        for slot, batch in results:
            name = str(slot.node)
            if batch.ids[0] == self._probe_ids.get(name):
                parts.append(self._hear_probe(self._node(name), batch))
            elif name in self._nodes or batch.status.any():
                parts += self._hear(self._node(name), slot, batch)
            else:
                parts.append(batch)
        cleared = Batch.join(parts or [self._none])
        if n_ok := int(np.count_nonzero(ok := cleared.status == OK)):
            self._has_worked, self._successes = True, self._successes + n_ok
            self._latest.append(cleared if n_ok == len(cleared) else cleared[ok])
            self._name_bad_nodes(self._latest[-1])
        return cleared

    def review(self) -> Batch:
        """Send the probes that are due; return recorded failures that are to have another turn."""
        if not self._nodes:
            return self._none
        if not self._has_worked:
            self._check_first_failures()
        evaluators, excused = self._pool.evaluators, [self._none]
        for node in list(self._nodes.values()):
            is_in_doubt = len(node.held) > 0 or (node.is_waiting and self._has_worked)
            if node.name not in evaluators.nodes and not evaluators.expects_more:
                self._forget(node)
            elif not node.is_probing and (is_in_doubt or self._now() >= node.next_probe):
                self._probe(node)
            if node.down_since is not None:
                excused.append(node.suspects)
                node.suspects = self._none
        self._check_for_outage()
        return Batch.join(excused)

    @property
    def has_node_down(self) -> bool:
        return any(node.down_since is not None for node in self._nodes.values())

    def release(self) -> Batch:
        """The failures in doubt, for a run that ends before the probes have answered."""
        return Batch.join([self._none, *map(self._release, self._nodes.values())])

    def require_a_success(self) -> None:
        """Raise the first error, unless something has worked."""
        if not self._has_worked and self._first_errors:
            first = self._first_errors[min(self._first_errors)]
            raise RunError(f"The first {len(self._first_errors):,} evaluations all failed. {first}")

    # Results

    def _node(self, name: str) -> _Node:
        return self._nodes.setdefault(name, _Node(name, self._none, self._none))

    def _hear(self, node: _Node, slot: Slot, batch: Batch) -> Iterator[Batch]:
        if node.down_since is not None or node.exposed:
            is_exposed = np.isin(batch.ids, list(node.exposed)) | (node.down_since is not None)
            spared = is_exposed & (batch.status != OK)
            node.exposed.difference_update(batch.ids.tolist())
            self._pool.submit(batch[spared].designs)
            batch = batch[~spared]
        if node.down_since is not None:  # these began before it went down, and say nothing of now
            yield batch
            return
        ok = batch.status == OK
        if end := len(batch) - int(ok[::-1].argmax()) if ok.any() else 0:
            yield self._hear_success(node, batch[:end])
        if end < len(batch):
            node.failed_slots.add(slot)
            yield self._hear_streak(node, batch[end:])
        elif not (len(node.suspects) or len(node.held) or node.exposed or node.is_probing):
            self._forget(node)

    def _hear_success(self, node: _Node, batch: Batch) -> Batch:
        """Return results that end with a success, and any failures that it has cleared."""
        self._failures += node.streak + int(np.count_nonzero(batch.status != OK))
        node.streak = node.failed_probes = 0
        node.failed_slots.clear()
        began = batch.started[batch.status == OK].max()
        cleared = node.held.started + node.held.seconds <= began
        batch, node.held = Batch.join([node.held[cleared], batch]), node.held[~cleared]
        suspects = Batch.join([node.suspects, batch[batch.status != OK]])
        node.suspects = suspects[suspects.started + suspects.seconds > began]
        return batch

    def _hear_streak(self, node: _Node, failures: Batch) -> Batch:
        """Return the failures, unless they make the streak so long that they are in doubt."""
        node.streak += len(failures)
        if self._has_worked:
            is_in_doubt = len(node.held) > 0 or node.streak >= self._unlikely_streak()
        else:
            self._first_errors.update(zip(failures.ids.tolist(), failures.errors, strict=True))
            is_in_doubt = bool(self._latest) and len(self._first_errors) >= _FIRST_FAILURES
        if is_in_doubt:
            node.held = Batch.join([node.held, failures])
            return self._none
        node.suspects = Batch.join([node.suspects, failures])
        return failures

    def _unlikely_streak(self) -> int:
        """By Laplace's rule of succession, which allows for a record that is still short."""
        chance = 1.0
        for length in range(1, _LONGEST_STREAK):
            chance *= (self._failures + length) / (self._successes + self._failures + length + 1)
            if chance < _UNLIKELY:
                return max(length, _SHORTEST_STREAK)
        return _LONGEST_STREAK

    def _release(self, node: _Node) -> Batch:
        held, node.held = node.held, self._none
        return held

    def _forget(self, node: _Node) -> None:
        self._pool.submit(self._release(node).designs)
        self._pool.cancel_probe(node.name)
        self._pool.evaluators.bring_back(node.name)
        del self._nodes[node.name]

    # Before the first success

    def _check_first_failures(self) -> None:
        """Hold back nodes that only fail while others may work, and stop if none does."""
        ids, evaluators = sorted(self._first_errors), self._pool.evaluators
        first = [self._first_errors[id_] for id_ in ids[:_MISSPELLINGS]]
        if len(first) == _MISSPELLINGS and all(map(is_misspelling, first)):
            raise ValueError(first[0].partition("\n")[0])
        failing = {
            name
            for name, node in self._nodes.items()
            if node.streak >= _FIRST_FAILURES_OF_A_NODE
            and len(node.failed_slots) >= evaluators.nodes[name]
        }
        others_may_work = bool(evaluators.nodes.keys() - failing) or evaluators.expects_more
        for name in failing:
            self._nodes[name].is_waiting = others_may_work
            (evaluators.set_aside if others_may_work else evaluators.bring_back)(name)
        if len(ids) < _FIRST_FAILURES or self._latest or (failing and others_may_work):
            return
        # Failures are often quicker than successes, so designs count in the order of their ids.
        if not np.any(self._pool.unfinished_ids() < ids[_FIRST_FAILURES - 1]):
            self.require_a_success()

    # Probes

    @property
    def _known(self) -> Batch:
        return Batch.join([self._none, *self._latest])

    def _probe(self, node: _Node) -> None:
        """The known designs take turns, the latest first, in case one of them worked by luck."""
        id_ = self._probe_ids.setdefault(node.name, self._first_spare_id + len(self._probe_ids))
        X = self._known.X[[-1 - node.failed_probes % len(self._known)]]
        node.is_probing = True
        self._pool.submit_probe(node.name, Designs(np.array([id_]), np.array([INITIAL]), X))

    def _hear_probe(self, node: _Node, probe: Batch) -> Batch:
        """Return the failures that it has cleared."""
        node.is_probing = False
        if probe.status[0] == OK:
            return self._pass(node)
        if not (len(node.held) or node.is_waiting or node.down_since is not None):
            return self._none  # later successes have cleared them
        node.failed_probes += 1
        rate = (self._failures + 1) / (self._successes + self._failures + 2)
        if not self._has_worked:  # the supplied design fails too, so nothing has gone down
            if node.failed_probes >= min(len(self._known), _MOST_PROBES):
                self._latest.clear()
                return self.release()
        elif node.down_since is not None:
            self._pause(node)
        elif node.failed_probes >= _MOST_PROBES or rate**node.failed_probes < _FALSE_ALARM:
            node.down_since, node.failed_probes, node.is_waiting = self._now(), 0, False
            node.proof = probe
            self._pool.evaluators.set_aside(node.name)
            self._pool.submit(self._release(node).designs)
            self._pause(node)
        return self._none

    def _pass(self, node: _Node) -> Batch:
        """The node works. Return the failures that were held, which are the designs' own."""
        self._has_worked, cleared = True, self._release(node)
        self._forget(node)
        if node.down_since is None:
            self._successes, self._failures = self._successes + 1, self._failures + node.streak
            return cleared
        self._node(node.name).exposed = set(self._pool.running_ids(node.name).tolist())
        if self._outage_since is not None:
            self._notify(f"The outage is over, after {self._now() - self._outage_since:,.0f} s.")
            self._outage_since = None
        elif node.name in self._named:
            self._notify(f"The node {node.name} works again.")
        return cleared

    def _pause(self, node: _Node) -> None:
        patience = self._longest_wait
        pause = min(
            _FIRST_PAUSE * _GROWTH ** min(node.failed_probes, 99), patience / _FEWEST_PAUSES
        )
        node.next_probe = self._now() + pause
        if self._outage_since is not None:
            self.has_given_up = self._now() >= self._outage_since + patience
            node.next_probe = min(node.next_probe, self._outage_since + patience)

    @property
    def _longest_wait(self) -> float:
        measured = self._known.seconds[~self._known.is_supplied]
        typical = float(np.median(measured)) if len(measured) else 0.0
        return self._patience or max(_LEAST_PATIENCE, _PATIENCE_IN_EVALUATIONS * typical)

    def _check_for_outage(self) -> None:
        down = {name: node for name, node in self._nodes.items() if node.down_since is not None}
        if not down or self._pool.evaluators.nodes.keys() - down.keys():
            self._outage_since = None
        elif self._outage_since is None:
            self._outage_since = self._now()
            self._notify(
                "This is an outage: a design that worked before now fails too. "
                f"{next(iter(down.values())).reason}\nThe run waits for up to "
                f"{self._longest_wait:,.4g} s, and the designs that were hit get another turn at "
                "no cost."
            )

    def _name_bad_nodes(self, successes: Batch) -> None:
        """A node is to blame once an evaluation that began later has worked on another."""
        for node in self._nodes.values():
            if node.proof is None or node.name in self._named:
                continue
            if successes.started.max() > node.proof.started[0] + node.proof.seconds[0]:
                self._named.add(node.name)
                self._notify(
                    f"The node {node.name} is set aside, since a design that works elsewhere fails "
                    f"there. {node.reason}\nIts designs go to the others at no cost."
                )
