"""Random calls of ask and tell from several optimizers, some killed, against a plain dict."""

import itertools
import os
import random
import shutil
import warnings

import pytest

import islands
from tests.support import column

PROBLEM = islands.Problem(
    None,
    variables={
        "a": islands.Real(0, 1, step=0.1),
        "b": islands.Real(0, 1, step=0.1),
        "size": islands.Choice(["S", "M", "L"], ordered=True),
    },
    objectives={"f": "min", "ratio": "max"},
    constraints={"total": "<= 0.7"},
    derived={"total": "a + b", "ratio": "g / (1 + a)"},
)
VARIABLES = list(PROBLEM.signature.variables)
SETTINGS = {
    "evaluations": 25,
    "algorithms": [{"name": name, "population": 4} for name in ("nsga2", "libea2")],
    "migration": islands.Migration("ring", 2, 2),
    "initial": [{"a": 0.1, "b": 0.1, "size": "S"}, {"a": 0.2, "b": 0.1, "size": "L"}],
    "report": False,
}


class Ledger:
    """What the run should hold: by id, the design and "pending", "abandoned", None or results."""

    def __init__(self):
        self.entries = {}

    def ids(self, state):
        return [id_ for id_, (_, now) in self.entries.items() if now == state]

    def act(self, optimizer, rng):
        if not self.entries or rng.random() < 0.3:
            self.ask(optimizer, rng.randint(1, 4))
        else:
            self.answer(optimizer, rng)

    def answer(self, optimizer, rng):
        is_due = self.ids("pending") and rng.random() < 0.7
        id_ = rng.choice(self.ids("pending") if is_due else list(self.entries))
        design, state = self.entries[id_]
        results = None if rng.random() < 0.2 else {"f": rng.random(), "g": rng.random()}
        made = design | {"a": rng.randint(0, 10) / 10} if rng.random() < 0.2 else design
        if any(self.entries[other][0] == made for other in self.ids("pending")):
            made = design  # that would be refused as a mix-up
        if state in ("pending", "abandoned") and rng.random() < 0.25:
            optimizer.abandon(id_)
            made, results = design, "abandoned"
        elif state in ("pending", "abandoned"):
            optimizer.tell(id_, results, design=made, replace=state == "abandoned")
        elif rng.random() < 0.3:
            optimizer.abandon(id_, replace=True)
            made, results = design, "abandoned"
        elif (made, results) != (design, state):
            optimizer.tell(id_, state, design=design)
            with pytest.raises(ValueError, match="another result"):
                optimizer.tell(id_, results, design=made)
            optimizer.tell(id_, results, design=made, replace=True)
        self.entries[id_] = made, results

    def ask(self, optimizer, n):
        taken = [design for design, state in self.entries.values() if state != "abandoned"]
        with warnings.catch_warnings(action="ignore"):
            designs = optimizer.ask(n)
        assert len(designs) == max(min(n, SETTINGS["evaluations"] - len(taken)), 0)
        for design in designs:
            id_ = design.pop("_id")
            assert id_ not in self.entries and design not in taken
            assert round(design["a"] + design["b"], 9) <= 0.7
            self.entries[id_] = design, "pending"
            taken.append(design)

    def expected(self):
        return {id_: entry for id_, entry in self.entries.items() if entry[1] != "abandoned"}


def contents(optimizer):
    found = {design.pop("_id"): (design, "pending") for design in optimizer.pending}
    for row in optimizer.result.trace.to_pylist():
        assert row["_id"] not in found
        results = {"f": row["f"], "g": row["g"]} if row["_status"] == "ok" else None
        assert results is None or row["ratio"] == pytest.approx(row["g"] / (1 + row["a"]))
        found[row["_id"]] = {name: row[name] for name in VARIABLES}, results
    return found


@pytest.mark.parametrize("seed", [3])
def test_the_folder_holds_what_was_said_whichever_process_said_it(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    ledgers = []
    for count in (1, 2):
        rng, ledger, out = random.Random(seed), Ledger(), tmp_path / str(count)
        optimizers = [
            islands.Optimizer(PROBLEM, out=out, seed=seed, **SETTINGS) for _ in range(count)
        ]
        for step in range(60):
            ledger.act(optimizer := optimizers[step % count], rng)
            if step % 10 == 9:
                assert contents(optimizer) == ledger.expected()
        for optimizer in optimizers:
            optimizer.close()
        result = optimizer.result
        assert set(column(result.archives["hd"], "_id")) <= set(column(result.front, "_id"))
        ledgers.append(ledger.entries)
    assert ledgers[0] == ledgers[1]


def test_a_call_that_is_killed_at_any_write_has_happened_whole_or_not_at_all(tmp_path, monkeypatch):
    rng, ledger, out, copies = random.Random(0), Ledger(), tmp_path / "lab", []
    numbers = itertools.count()

    def copy_folder(_descriptor):
        copies.append(shutil.copytree(out, tmp_path / str(next(numbers))))

    with islands.Optimizer(PROBLEM, out=out, seed=0, **SETTINGS) as optimizer:
        for _ in range(14):
            before = ledger.expected()
            monkeypatch.setattr(os, "fsync", copy_folder)
            ledger.act(optimizer, rng)
            monkeypatch.setattr(os, "fsync", lambda _: None)
            while copies:
                survivor = islands.Optimizer(PROBLEM, out=copies.pop(), **SETTINGS)
                assert contents(survivor) in (before, ledger.expected())
