"""How the budget is divided, seen in the traces of islands whose progress is scripted."""

import numpy as np
import pytest

import islands
from islands.algorithms import Algorithm
from tests.support import column, outcome, run

LINE = islands.Problem.from_arrays(lambda X: X[:, :1], [0, 0], 1, n_objectives=1, vectorized=True)


class Scripted(Algorithm):
    """Beats the best result so far in each proposal for which `succeeds(results heard)` holds."""

    hears_everything = True

    def __init__(self, name, succeeds, role=None):
        self.name, self.succeeds, self.budget_role = name, succeeds, role

    def start(self, space, n_objectives, rng):
        self.rng, self.best, self.heard = rng, 1.0, 0

    def ask(self, n):
        steps = np.cumsum(np.broadcast_to(self.succeeds(self.heard), n))
        return np.column_stack([self.best - 1e-6 * steps, self.rng.random(n)])

    def tell(self, X, F, violation):
        self.best, self.heard = min(self.best, F.min()), self.heard + len(X)

    def claim(self):
        return 0.5

    def snapshot(self):
        return {"best": self.best, "heard": self.heard}

    def restore(self, state):
        vars(self).update(state)


def always(_):
    return True


def never(_):
    return False


def proposers(out, algorithms, evaluations, **settings):
    """The name of the island of each design, by id."""
    result = run(LINE, out, algorithms=algorithms, evaluations=evaluations, **settings)
    return np.array(column(result.trace, "_island"))


def test_a_model_begins_alone_and_then_makes_way(tmp_path):
    crossing = Scripted("crossing", never, "ignores constraints")
    algorithms = [Scripted("other", always), Scripted("model", always, "models"), crossing]
    names = proposers(tmp_path, algorithms, 100_000)
    assert set(names[:400]) == {"model"}
    assert 0.4 < np.mean(names[900:1000] == "model") < 0.8
    assert np.mean(names[50_000:] == "model") < 0.015
    assert 0.33 <= np.mean(names[50_000:] == "crossing") < 0.4


def test_a_long_run_keeps_a_share_for_local_search_that_earns_nothing(tmp_path):
    algorithms = [Scripted("a", always), Scripted("b", always)]
    names = proposers(tmp_path, [*algorithms, Scripted("local", never, "local search")], 30_000)
    shares = (names == "local").reshape(30, -1).mean(axis=1)
    assert shares[1:20].max() < 0.1 and shares[22:].min() > 0.4


def test_islands_that_earn_nothing_have_equal_shares(tmp_path):
    names = proposers(tmp_path, [Scripted("a", never), Scripted("b", never)], 200)
    assert np.mean(names == "a") == 0.5


def test_shares_follow_recent_progress_per_evaluation(tmp_path):
    a = Scripted("a", lambda heard: 1 / 3)
    b = Scripted("b", lambda heard: heard < 5000)
    shares = (proposers(tmp_path, [a, b], 20_000) == "a").reshape(20, -1).mean(axis=1)
    # A fifth is split evenly, and the rest by the rates of progress: 1 to 3, and then 1 to 0.
    assert shares[2:5] == pytest.approx(0.3, abs=0.01)
    assert shares[-3:] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("role", [None, "claims"])
def test_shares_and_claims_outlast_a_stop(tmp_path, role):
    settings = {"algorithms": [Scripted("a", always), Scripted("b", never, role)], "workers": 7}
    whole = run(LINE, tmp_path / "whole", evaluations=300, **settings)
    stop = {"evaluations": 300, "callback": lambda progress: progress.evaluations > 100}
    assert run(LINE, tmp_path / "run", **stop, **settings).state == "stopped"
    assert outcome(run(LINE, tmp_path / "run", resume=True, **settings)) == outcome(whole)
    share = column(whole.trace, "_island")[100:].count("b") / 200
    assert share == pytest.approx(0.5 if role else 0.1, abs=0.01)


def test_as_many_designs_come_as_were_asked_for_whatever_the_shares(tmp_path):
    rng = np.random.default_rng(0)
    algorithms = [Scripted(str(k), lambda heard, k=k: heard // 60 % 12 == k) for k in range(12)]
    optimizer = islands.Optimizer(LINE, out=tmp_path, algorithms=algorithms, seed=1, report=False)
    for n in rng.integers(1, 40, size=20).tolist():
        designs = optimizer.ask(n)
        assert len(designs) == n
        for design in designs:
            optimizer.tell(design["_id"], [design["x1"]])
