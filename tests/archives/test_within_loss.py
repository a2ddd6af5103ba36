"""Whatever is shown or exported as near-optimal is within the stated loss of the whole front."""

import numpy as np
import pyarrow.csv
import pytest
from click.testing import CliRunner

import islands
from islands.archives import ARCHIVERS, Archiver
from islands.cli import main
from islands.reporting.html.content import gather
from islands.reporting.survey import Survey
from islands.storage import trace
from islands.storage.front import within_loss
from islands.storage.run import write_tables
from problems.signature import Signature
from tests.archives.plain import dominates, is_within_loss
from tests.archives.streams import converging
from tests.reporting.html import runs
from tests.support import column, plane, run

CASES = [
    (name, m, epsilon)
    for name in ("nevmoga", "dxy", "target-select")
    for m, epsilon in ((2, 0.05), (3, None))
]


def plain_front(F):
    return [f for f in F if not ((f >= F).all(axis=1) & (f > F).any(axis=1)).any()]


@pytest.mark.parametrize("seed", range(30))
def test_the_rule_agrees_with_its_definition_and_implies_the_papers(seed):
    rng = np.random.default_rng(seed)
    m = rng.integers(1, 5)
    F, loss = rng.integers(0, 7, (60, m)).astype(float), rng.integers(0, 3, m).astype(float)
    front = plain_front(F)
    near = within_loss(F, np.array(front), loss)
    assert near.tolist() == [is_within_loss(f, front, loss) for f in F]
    assert not any(dominates(other + loss, f) for f in F[near] for other in F)


def test_nearly_best_in_one_objective_is_not_enough():
    front, F = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([[0.05, 9.0], [0.05, 1.05]])
    assert within_loss(F, front, np.array([0.1, 0.1])).tolist() == [False, True]


@pytest.mark.parametrize(("name", "m", "epsilon"), CASES)
def test_every_outlet_holds_the_members_within_the_loss(tmp_path, monkeypatch, name, m, epsilon):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(trace, "_BLOCK_RECORDS", 1)
    monkeypatch.setattr(runs, "ROWS_OF_A_RECORD", 100)
    X, F = converging(300, m, seed=m)
    variables = {f"x{k + 1}": (x.min(), x.max()) for k, x in enumerate(X.T)}
    aims = dict(zip(("f1", "f2", "f3"), ("min", "max", "min")[:m], strict=False))
    options = {"epsilon": epsilon} | ({"size": 30} if name == "target-select" else {})
    spec = {"name": name, "options": options, "near_optimal": True}
    signature = Signature(variables, aims)
    stored = runs.write_run(tmp_path / "run", signature, X, F * signature.signs, archives=[spec])
    loss, front = stored.archive_statistics[name]["epsilon"], plain_front(F)
    held = stored._archive_state["members"][name]
    expected = {int(id_) for id_ in held if is_within_loss(F[id_], front, loss)}
    beyond = len(held) - len(expected)
    assert expected and (beyond or name == "target-select")  # which itself follows the front

    write_tables(stored)
    result = islands.load("run")
    assert CliRunner().invoke(main, ["export", "run", "out.csv", "--table", name]).exit_code == 0
    files = map(pyarrow.csv.read_csv, ("out.csv", f"run/archive-{name}.csv"))
    for table in (result.archives[name], *files):
        assert set(column(table, "_id")) == expected
    dominated = expected - set(column(result.front, "_id"))
    summary = " ".join(repr(result).split())
    assert f"and {len(dominated)} near-optimal" in summary
    assert (f"holds {beyond} more beyond" in summary) == (beyond > 0)

    designs = gather(Survey(stored))["designs"]
    ids = np.array(designs["columns"][0]["values"])
    assert set(ids[np.array(designs["kinds"]) == "near-optimal"]) == dominated
    assert designs["alternatives"] or name == "target-select"
    for pair in designs["alternatives"]:
        assert designs["kinds"][pair["twin"]] == "optimal"
        assert is_within_loss(F[ids[pair["row"]]], [F[ids[pair["twin"]]]], loss)


@pytest.mark.parametrize("name", ["nevmoga", "dxy"])
def test_the_archive_command_leaves_out_what_is_beyond_the_loss(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    X, F = converging(300, 2, seed=0)
    np.savetxt("t.csv", np.hstack([X, F]), delimiter=",", header="x1,x2,f1,f2", comments="")
    archiver = ARCHIVERS.create(name, epsilon=0.05, dx=0.1, dy=0.1)
    archiver.add(X, F)
    front = plain_front(F)
    expected = [f[0] for f in archiver.F if is_within_loss(f, front, [0.05, 0.05])]
    options = f"--archive {name} --epsilon .05 --dx .1 --dy .1 --out kept.csv".split()
    said = CliRunner().invoke(main, ["archive", "t.csv", *options]).stderr
    assert column(pyarrow.csv.read_csv("kept.csv"), "f1") == expected
    assert f"Left out {len(archiver) - len(expected)} that" in said


class Everything(Archiver):
    near_optimal = True

    def __init__(self, epsilon):
        super().__init__()
        self.epsilon = epsilon

    def select(self, X, F):
        return np.ones(len(F), bool), np.arange(len(self) + len(F))

    def statistics(self):
        return {"epsilon": self.epsilon}


@pytest.mark.parametrize("epsilon", [0.2, [0.2, 0.2], None, "wide"])
def test_a_users_archiver_is_held_to_the_loss_that_it_states(tmp_path, epsilon):
    settings = {"evaluations": 60, "algorithms": ["nsga2"], "archives": [Everything(epsilon)]}
    result = run(plane(), tmp_path, **settings)
    F = np.column_stack([result.trace["f"], result.trace["g"]])
    loss, front = [np.inf if epsilon in (None, "wide") else 0.2] * 2, plain_front(F)
    expected = [id_ for id_, f in enumerate(F) if is_within_loss(f, front, loss)]
    assert sorted(column(result.archives["custom"], "_id")) == expected
