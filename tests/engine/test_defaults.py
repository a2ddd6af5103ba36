"""The default islands, their credit and their shares of the budget."""

import json
import shutil

import numpy as np
import pytest

import islands
import problems
from indicators import normalized_hypervolume
from islands.archives.host import ProgressMeter
from islands.defaults import default_algorithms
from tests.support import column, has_whole_budget, outcome, plane, run

ALL = "surrogate libea2 moead local-search mo-cma cma-es"


def archive_of(name, evaluations, tmp_path, **settings):
    quiet = {"backend": "inline", "progress": False, "report": False}
    result = islands.optimize(
        name, evaluations=evaluations, seed=1, out=tmp_path / "run", **quiet, **settings
    )
    objectives = problems.get(name).signature.objectives
    return np.column_stack([result.archives["hd"][k] for k in objectives]), result


@pytest.mark.parametrize(
    ("n_variables", "evaluations", "costly", "names"),
    [
        (10, 1, True, "surrogate"),
        (10, 400, True, "surrogate"),
        (10, 401, True, ALL),
        (10, 10**9, True, ALL),
        (10, 10_000, False, ALL),
        (10, 20_000, False, "libea2 moead local-search"),
        (500, 20_000, True, "surrogate libea2 moead local-search"),
        (3000, 1, True, "libea2 moead local-search"),
    ],
)
def test_the_mix_follows_the_budget_and_the_size(n_variables, evaluations, costly, names):
    signature = problems.get("zdt1", n_variables=n_variables).signature
    assert [a.name for a in default_algorithms(signature, evaluations, costly)] == names.split()


def test_the_default_finds_a_narrow_feasible_region_behind_a_plateau(tmp_path):
    problem = islands.Problem.from_pymoo(pytest.importorskip("pymoo.problems").get_problem("mw1"))
    *_, crossing = default_algorithms(problem.signature, 1000)
    quiet = {"backend": "inline", "progress": False, "report": False, "out": tmp_path / "run"}
    result = islands.optimize(problem, algorithms=[crossing], evaluations=4000, seed=1, **quiet)
    assert len(result.front) > 10


def test_the_default_islands_state_their_roles():
    algorithms = default_algorithms(problems.get("osy").signature, 100_000, costly=True)
    roles = ["models", None, None, "local search", None, "claims", "ignores constraints"]
    assert [each.budget_role for each in algorithms] == roles


def test_a_short_run_also_seeks_the_alternatives_that_were_asked_for(tmp_path):
    _, result = archive_of("sympart", 150, tmp_path, archives=["hd", "nevmoga"])
    assert result.trace["_island"].to_pylist().count("archive-ea") == pytest.approx(50, abs=2)


def test_the_default_finds_both_pieces_of_uf9(tmp_path):
    F, _ = archive_of("uf9", 200_000, tmp_path)
    assert normalized_hypervolume(F, [0] * 3, [1.1] * 3) > 0.758  # the paper's best


def test_the_budget_leaves_an_island_that_achieves_nothing(tmp_path):
    blind = {"name": "nsga2", "variation": {"name": "mutation", "rate": 1, "index": 0}}
    _, result = archive_of("zdt1", 10_000, tmp_path, algorithms=[blind, "nsga2"])
    assert 0.1 <= np.mean(result.trace["_island"].to_numpy() == "nsga2") < 0.25


@pytest.mark.parametrize("scale", [[1, 1], [1e-9, 1e9]])
def test_credit_is_for_progress_in_any_units(scale):
    t = np.linspace(0, 1, 2000)[:, None]
    front = np.hstack([t, 1 - t]) * scale
    records = ProgressMeter(2)
    assert not records.credit(front, np.full(2000, -1), 3, front).any()
    F = np.array([[0.3001, 0.6999], [0.49, 0.49], [0.7, 0.2]]) * scale
    sideways, little, much = records.credit(F, np.arange(3), 3, front)
    assert 100 * sideways < 5 * little < much
    assert not records.credit(F, np.arange(3), 3, front).any()


def test_like_islands_that_evaluate_have_equal_shares_so_that_neither_waits(tmp_path):
    blind = {"name": "nsga2", "variation": {"name": "mutation", "rate": 1, "index": 0}}
    _, result = archive_of("zdt1", 10_000, tmp_path, algorithms=["nsga2", blind, "nsga2"])
    _, counts = np.unique(result.trace["_island"].to_numpy(), return_counts=True)
    least, second, most = np.sort(counts)
    assert most - second <= 2 and least < most / 3


def islands_of(folder):
    specs = json.loads((folder / "run.json").read_text())["settings"]["algorithms"]
    return {spec["name"]: spec["options"]["population"] for spec in specs}


def test_an_extended_run_gains_the_islands_of_its_new_budget(tmp_path):
    first = outcome(run(plane(), tmp_path / "a", evaluations=30))
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    whole = run(plane(), tmp_path / "a", evaluations=600, resume=True)
    assert outcome(whole)[:30] == first and len(set(column(whole.trace, "_island"))) == 6
    assert json.loads((tmp_path / "a/run.json").read_text())["settings"]["migration"]["size"]

    again = {"evaluations": 600, "resume": True}
    run(plane(), tmp_path / "b", callback=lambda progress: progress.evaluations > 450, **again)
    assert outcome(run(plane(), tmp_path / "b", **again)) == outcome(whole)


def test_an_extension_replaces_only_the_islands_that_are_far_too_small(tmp_path):
    run("zdt1", tmp_path, evaluations=10_001)
    small = islands_of(tmp_path)
    run("zdt1", tmp_path, evaluations=15_000, resume=True)
    assert islands_of(tmp_path) == small
    result = run("zdt1", tmp_path, evaluations=60_000, resume=True)
    assert islands_of(tmp_path)["libea2"] == 91 and has_whole_budget(result, 60_000)


def test_an_extension_keeps_the_islands_that_the_user_chose(tmp_path):
    run(plane(), tmp_path, evaluations=20, algorithms=["nsga2"])
    run(plane(), tmp_path, evaluations=500, resume=True)
    assert list(islands_of(tmp_path)) == ["nsga2"]
