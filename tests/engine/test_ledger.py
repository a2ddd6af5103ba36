"""The ledger against a plain dict of states, under any order of transitions."""

import itertools

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from islands.batch import Batch, Designs
from islands.engine.ledger import Ledger
from problems.evaluations import of_evaluations
from tests.support import plane

SIGNATURE, BUDGET = plane().signature, 12
LISTED = ("requested", "ready", "pending", "withheld", "abandoned")
SOME = st.randoms(use_true_random=False)


def designs(ids):
    return Designs(ids, np.zeros_like(ids), np.column_stack([ids, -ids]) / 100)


def results(ids, fail, attempts=1):
    Y = np.full((len(ids), 2), np.nan if fail else 1.0)
    return Batch.of(SIGNATURE, designs(ids), Y, started=0, seconds=0, worker="", attempts=attempts)


class Books(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.ledger, self.states = Ledger(of_evaluations(SIGNATURE), BUDGET, 1), {}
        #: The attempts of each id that has a row in the trace, and the ids whose row is a failure.
        self.attempts, self.failed = {}, set()

    def having(self, *states):
        return [id_ for id_, state in self.states.items() if state in states]

    def move(self, ids, state):
        for id_ in ids:
            self.states.pop(id_, None)
            self.states[id_] = state
        return np.array(ids, np.int64)

    def move_some(self, random, ids, state):
        return self.move(random.sample(ids, random.randint(0, len(ids))), state)

    @rule(n=st.integers(1, 6))
    def request(self, n):
        n = min(n, self.ledger.remaining)
        lowest = list(itertools.islice((k for k in itertools.count() if k not in self.states), n))
        assert self.ledger.request(n).tolist() == self.move(lowest, "requested").tolist()

    @rule(random=SOME)
    def take_back(self, random):
        self.ledger.take_back(ids := self.move_some(random, self.having("requested"), "unused"))
        for id_ in ids.tolist():
            del self.states[id_]

    @rule(random=SOME)
    def propose(self, random):
        ids = self.move_some(random, self.having("requested"), "ready")
        replayed = np.array(self.having("pending", "withheld"), np.int64)
        self.ledger.propose(designs(np.concatenate([replayed, ids])))

    @rule(most=st.none() | st.integers(0, 4))
    def hand_out(self, most):
        self.ledger.hand_out(oldest := self.ledger.next_ready(most))
        assert oldest.ids.tolist() == self.move(self.having("ready")[:most], "pending").tolist()

    @rule(random=SOME, fail=st.booleans(), withhold=st.booleans())
    def record(self, random, fail, withhold):
        ids = self.move_some(random, self.having("pending"), "withheld" if withhold else "recorded")
        batch = self.ledger.with_earlier_attempts(results(ids, fail))
        self.ledger.record(batch)
        if withhold:
            self.ledger.withhold(batch)
        self.attempts |= {id_: self.attempts.get(id_, 0) + 1 for id_ in ids.tolist()}
        (self.failed.update if fail else self.failed.difference_update)(ids.tolist())
        assert batch.attempts.tolist() == [self.attempts[id_] for id_ in ids.tolist()]

    @rule(random=SOME)
    def release(self, random):
        ids = self.move_some(random, self.having("withheld"), "recorded")
        assert np.array_equal(self.ledger.release(ids).X, designs(ids).X)

    @rule(random=SOME)
    def reopen(self, random):
        failed = [id_ for id_ in self.having("withheld", "recorded") if id_ in self.failed]
        ids = self.move_some(random, failed, "ready")
        self.ledger.reopen(results(ids, True, [self.attempts[id_] for id_ in ids.tolist()]))

    @rule(random=SOME)
    def abandon(self, random):
        ids = self.move_some(random, self.having("pending"), "abandoned")
        self.ledger.abandon(designs(ids))
        self.ledger.write_off(ids)

    @invariant()
    def each_id_is_in_its_one_state(self):
        for id_ in range(max(self.states, default=0) + 3):
            assert self.ledger.state(id_) == self.states.get(id_, "unused")
        for state in LISTED:
            assert self.ledger.ids(state).tolist() == sorted(self.having(state))
        for state in ("ready", "pending", "abandoned"):
            assert np.array_equal(self.ledger.designs(state).X, designs(self.ledger.ids(state)).X)

    @invariant()
    def the_books_balance(self):
        assert self.ledger.remaining == BUDGET - len(self.states) + len(self.having("abandoned"))
        totals = self.ledger.totals
        assert (totals.evaluations, totals.failures) == (len(self.attempts), len(self.failed))


TestBooks = Books.TestCase
TestBooks.settings = settings(
    max_examples=40, stateful_step_count=60, derandomize=True, database=None, deadline=None
)
