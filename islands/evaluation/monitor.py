"""Watches the failures: it ends a run whose objective never works, and waits out an outage.

After a streak of failures that the run's own record makes unlikely, a design that is known to work
is evaluated again. This probe is neither charged nor recorded. If it succeeds, the failures were
the designs' own. If it fails, something else is down, and no design is to blame.
"""

import math
from collections.abc import Callable

import numpy as np

from islands.backend import designs_of
from islands.batch import INITIAL, OK, Batch, Designs
from islands.errors import RunError
from islands.evaluation.pool import Pool
from problems.outputs import is_misspelling

_FIRST_FAILURES, _MISSPELLINGS = 20, 3
_UNLIKELY = 0.01  # the chance of a streak that calls for a probe
_SHORTEST_STREAK, _LONGEST_STREAK = 3, 50
_FALSE_ALARM, _MOST_PROBES = 0.05, 4  # a model that often fails at random may fail a probe too
_LEAST_PATIENCE, _PATIENCE_IN_EVALUATIONS = 120.0, 10
_FIRST_PAUSE, _GROWTH, _FEWEST_PAUSES = 1.0, 1.5, 8
_KNOWN_KEPT = 100


class FailureMonitor:
    """Stands between the pool and the trace. `screen` every result, and `review` at every turn."""

    def __init__(
        self,
        pool: Pool,
        known: Batch,
        successes: int,
        failures: int,
        patience: float | None,
        probe_id: int,
        notify: Callable[[str], None],
        now: Callable[[], float],
    ) -> None:
        """`known` are the latest of the run's `successes`. No design has the id `probe_id`."""
        self._pool, self._notify, self._now = pool, notify, now
        self._patience, self._probe_id = patience, probe_id
        self._none, self._known = known[:0], known
        #: Whether the model has been seen to work. Results that the user supplied do not show it.
        self._has_worked = bool(known.attempts.any())
        #: The record before the current streak.
        self._successes, self._failures = (successes, failures) if self._has_worked else (0, 0)
        self._streak = 0
        self._first_errors: dict[int, str] = {}
        #: Recorded failures that ended after the latest success began. An outage excuses them.
        self._suspects = self._none
        #: Failures that are not recorded until the probe has answered.
        self._held = self._none
        self._is_probing = False
        self._probes = self._failed_probes = 0
        self._down_since: float | None = None
        self._next_probe = math.inf
        #: Designs that were being evaluated as an outage ended.
        self._exposed: set[int] = set()
        self.has_given_up = False

    def screen(self, batch: Batch) -> Batch:
        """The results that may be recorded now: these, less any in doubt, and any now cleared."""
        if not len(batch):
            return batch
        is_probe = batch.ids == self._probe_id
        if is_probe.any():
            return Batch.join([self.screen(batch[~is_probe]), self._hear_probe(batch[is_probe])])
        if self._down_since is not None or self._exposed:
            is_exposed = np.isin(batch.ids, list(self._exposed)) | (self._down_since is not None)
            spared = is_exposed & (batch.status != OK)
            self._exposed.difference_update(batch.ids.tolist())
            self._pool.submit(designs_of(batch[spared]))
            batch = batch[~spared]
        ok = batch.status == OK
        if ok.all():
            return self._hear_successes(batch) if len(batch) else batch
        end = len(batch) - int(ok[::-1].argmax()) if ok.any() else 0
        cleared = self._hear_successes(batch[:end]) if end else self._none
        return Batch.join([cleared, self._hear_streak(batch[end:])])

    def review(self) -> Batch:
        """Send a probe if one is due; return recorded failures that an outage has excused."""
        if not self._has_worked:
            self._check_first_failures()
        if self._down_since is None:
            if len(self._held) and not self._is_probing:
                self._probe()
            return self._none
        if not self._is_probing and self._now() >= self._next_probe:
            self._probe()
        excused, self._suspects = self._suspects, self._none
        return excused

    def release(self) -> Batch:
        """The failures in doubt, for a run that ends before the probe has answered."""
        held, self._held = self._held, self._none
        return held

    def require_a_success(self) -> None:
        """Raise the first error, unless something has worked."""
        if not self._has_worked and self._first_errors:
            first = self._first_errors[min(self._first_errors)]
            raise RunError(f"The first {len(self._first_errors):,} evaluations all failed. {first}")

    @property
    def _is_suspicious(self) -> bool:
        if not self._has_worked:
            return len(self._known) > 0 and self._streak >= _FIRST_FAILURES
        return len(self._held) > 0 or self._streak >= self._unlikely_streak()

    def _unlikely_streak(self) -> int:
        """By Laplace's rule of succession, which allows for a record that is still short."""
        chance = 1.0
        for length in range(1, _LONGEST_STREAK):
            chance *= (self._failures + length) / (self._successes + self._failures + length + 1)
            if chance < _UNLIKELY:
                return max(length, _SHORTEST_STREAK)
        return _LONGEST_STREAK

    def _check_first_failures(self) -> None:
        """Failures are often quicker than successes, so designs count in the order of their ids."""
        if len(self._first_errors) < _MISSPELLINGS:
            return
        ids = sorted(self._first_errors)
        first = [self._first_errors[id_] for id_ in ids[:_MISSPELLINGS]]
        if all(map(is_misspelling, first)):
            raise ValueError(first[0].partition("\n")[0])
        if len(ids) < _FIRST_FAILURES or len(self._known):
            return
        if not np.any(self._pool.unfinished_ids() < ids[_FIRST_FAILURES - 1]):
            self.require_a_success()

    def _hear_streak(self, failures: Batch) -> Batch:
        """Return the failures, unless they make the streak so long that they are in doubt."""
        self._streak += len(failures)
        if not self._has_worked:
            self._first_errors.update(zip(failures.ids.tolist(), failures.errors, strict=True))
        if len(failures) and self._is_suspicious:
            self._held = Batch.join([self._held, failures])
            return self._none
        self._suspects = Batch.join([self._suspects, failures])
        return failures

    def _hear_successes(self, batch: Batch) -> Batch:
        """Return results that end with a success, and any failures that it has cleared."""
        failed = batch.status != OK
        successes = batch[~failed] if failed.any() else batch
        self._has_worked = True
        self._known = Batch.join([self._known[-_KNOWN_KEPT:], successes[-_KNOWN_KEPT:]])
        if self._down_since is not None:  # it began before the outage, and says nothing of it
            return batch
        self._successes += len(successes)
        self._failures += self._streak + int(failed.sum())
        self._streak = self._failed_probes = 0
        if len(self._suspects) or len(self._held) or failed.any():
            began = successes.started.max()
            cleared = self._held.started + self._held.seconds <= began
            batch, self._held = Batch.join([self._held[cleared], batch]), self._held[~cleared]
            suspects = Batch.join([self._suspects, batch[batch.status != OK]])
            self._suspects = suspects[suspects.started + suspects.seconds > began]
        return batch

    def _probe(self) -> None:
        """The known designs take turns, the latest first, in case one of them worked by luck."""
        X = self._known.X[[-1 - self._probes % len(self._known)]]
        self._probes += 1
        self._is_probing = True
        self._pool.submit_probe(Designs(np.array([self._probe_id]), np.array([INITIAL]), X))

    def _hear_probe(self, probe: Batch) -> Batch:
        """Return the failures that it has cleared."""
        self._is_probing = False
        if probe.status[0] == OK:
            if self._down_since is None:
                self._successes, self._failures = self._successes + 1, self._failures + self._streak
            else:
                self._end_outage()
            self._has_worked, self._suspects = True, self._none
            self._streak = self._probes = self._failed_probes = 0
            return self.release()
        if not len(self._held) and self._down_since is None:
            return self._none  # later successes have cleared them
        self._failed_probes += 1
        if not self._has_worked:  # the supplied design fails too, so this is no outage
            if self._failed_probes >= min(len(self._known), _MOST_PROBES):
                self._known = self._none
                return self.release()
        elif self._down_since is not None:
            self._pause(self._down_since)
        elif self._failed_probes >= _MOST_PROBES or self._rate**self._failed_probes < _FALSE_ALARM:
            self._begin_outage(probe.errors[0].partition("\n")[0])
        return self._none

    @property
    def _rate(self) -> float:
        return (self._failures + 1) / (self._successes + self._failures + 2)

    @property
    def _longest_wait(self) -> float:
        measured = self._known.seconds[self._known.attempts > 0]
        typical = float(np.median(measured)) if len(measured) else 0.0
        return self._patience or max(_LEAST_PATIENCE, _PATIENCE_IN_EVALUATIONS * typical)

    def _begin_outage(self, reason: str) -> None:
        self._down_since, self._failed_probes = self._now(), 0
        self._pool.is_paused = True
        self._pool.submit(designs_of(self.release()))
        self._notify(
            f"This is an outage: a design that worked before now fails too. {reason}\nThe run "
            f"waits for up to {self._longest_wait:.3g} s, and the designs that were hit get "
            "another turn at no cost."
        )
        self._pause(self._down_since)

    def _pause(self, down_since: float) -> None:
        now, patience = self._now(), self._longest_wait
        self.has_given_up = now >= down_since + patience
        pause = min(
            _FIRST_PAUSE * _GROWTH ** min(self._failed_probes, 99), patience / _FEWEST_PAUSES
        )
        self._next_probe = min(now + pause, down_since + patience)

    def _end_outage(self) -> None:
        assert self._down_since is not None
        self._notify(f"The outage is over, after {self._now() - self._down_since:,.0f} s.")
        self._down_since, self._pool.is_paused = None, False
        self._exposed = set(self._pool.running_ids().tolist())
