"""format-3/ was written in format 3, and must load and go on in every later release.

It is a noisy run of ask and tell. Design 0 was supplied twice without seeds, 6 is a replicate of
2, 5 failed, and 19 is pending.
"""

import shutil
from pathlib import Path

import pytest

import islands
from tests.conditions.models import CASES, CONSTANTS, FEATURES, LEVELS, bar, problem
from tests.noise.models import drawn, noisy
from tests.support import column, has_whole_budget, outcome, run

FIXTURE = Path(__file__).with_name("format-3")
PROBLEM = noisy(constraints={"load": "<= 0"}, reliability=0.8)


@pytest.fixture(params=["with its snapshot", "without"])
def folder(tmp_path, request):
    ignored = shutil.ignore_patterns("snapshots") if request.param == "without" else None
    return Path(shutil.copytree(FIXTURE, tmp_path / "run", ignore=ignored))


def test_it_opens_whole(folder):
    result = islands.load(folder)
    assert column(result.trace, "_id") == list(range(19))
    assert column(result.trace, "_design")[:7] == [0, 0, 2, 3, 4, 5, 2]
    for row in result.trace.to_pylist():
        assert (row["_seed"] is None) == (row["_id"] in (0, 1, 6))
        assert row["_seed"] is None or row["_id"] == 5 or drawn(row).items() <= row.items()
    assert sum(column(result.designs, "_evaluations")) == 19
    assert "_reliability_low" in result.designs.schema.names


def test_it_goes_on(folder):
    before, (pending,) = (
        outcome(islands.load(folder)),
        islands.Optimizer(PROBLEM, out=folder).pending,
    )
    result = run(PROBLEM, folder, resume=True)
    assert has_whole_budget(result, 33) and outcome(result)[:19] == before
    assert pending.items() <= outcome(result)[19].items()


@pytest.mark.parametrize("ignored", [None, shutil.ignore_patterns("snapshots")])
def test_a_run_with_every_condition_opens_whole_and_goes_on(tmp_path, ignored):
    """It has cases, levels, noise and scatter; 40 results were told, and 2 are pending."""
    folder = shutil.copytree(f"{FIXTURE}-conditions", tmp_path / "run", ignore=ignored)
    before = outcome(islands.load(folder))
    for row in before:
        given = CONSTANTS | CASES[row["_case"]] | LEVELS[row["_fidelity"]] | row
        built = {name: row[f"built.{name}"] for name in FEATURES["scatter"]}
        assert bar(given | built).items() <= row.items()
    options = {"constants": CONSTANTS | {"xs": [1, 2]}, "derived": {"top": "max(xs * width)"}}
    result = run(problem(**FEATURES, **options), folder, resume=True)
    assert len(before) == 40 and outcome(result)[:40] == before and result.state == "finished"
