"""Getting built-in problems by name, and what every one of them promises."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pymoo.problems import get_problem

import problems
from problems import catalogue


@pytest.mark.parametrize("entry", catalogue.listing(), ids=lambda entry: entry.name)
def test_every_way_to_evaluate_agrees_and_survives_travel(entry):
    problem = problems.get(entry.name)
    signature = problem.signature
    X = np.array([signature.lower, signature.upper])
    Y = np.hstack(problem.evaluate(X))
    assert Y.shape == (2, entry.n_objectives + entry.n_constraints) and np.isfinite(Y).all()

    function, parameters = problem.kernel
    y = np.full(Y.shape[1], np.nan)
    function(X[1], parameters, y)
    assert y.tolist() == Y[1].tolist() == list(problem.open()(X[1], 0)[0])

    source = json.loads(json.dumps(problem.source))
    rebuilt = problems.get(source["builtin"], **source["options"])
    for copy in (rebuilt, pickle.loads(pickle.dumps(problem))):
        assert np.array_equal(np.hstack(copy.evaluate(X)), Y)
    for alias in entry.aliases:
        assert problems.get(alias).source == problem.source


@pytest.mark.parametrize(
    ("name", "m", "n"),
    [(f"zdt{k}", 2, 7) for k in (1, 2, 3, 4, 6)] + [(f"dtlz{k}", 4, 9) for k in range(1, 8)],
)
def test_other_sizes_agree_with_pymoo(name, m, n):
    scalable = name.startswith("dtlz")
    ours = problems.get(name, n_variables=n, **({"n_objectives": m} if scalable else {}))
    theirs = get_problem(name, n_var=n, **({"n_obj": m} if scalable else {}))
    X = np.random.default_rng(1).uniform(theirs.xl, theirs.xu, (20, n))
    assert ours.evaluate(X)[0] == pytest.approx(theirs.evaluate(X), rel=1e-9, abs=1e-9)


def test_a_pickle_holds_the_name_and_options_only():
    data = pickle.dumps(problems.get("dtlz2", n_objectives=np.int64(5)))
    assert len(data) < 300
    assert len(pickle.loads(data).signature.objectives) == 5


def test_the_spellings_of_the_papers_are_understood():
    names = [problems.get(name).name for name in ("SYM-PART", "C2-DTLZ2", "MaF1", "Welded beam")]
    assert names == ["sympart", "c2dtlz2", "maf1", "welded_beam"]


def test_awkward_matrices():
    problem = problems.get("tnk")
    X = np.random.default_rng(1).random((6, 4))[::2, ::2]
    X.flags.writeable = False
    assert np.array_equal(problem.evaluate(X)[0], X)
    assert np.array_equal(problem.evaluate_together(X)[:, :2], X)
    assert [A.shape for A in problem.evaluate(np.empty((0, 2)))] == [(0, 2), (0, 2)]
    with pytest.raises(ValueError, match="has 2 variables"):
        problem.evaluate(np.ones((3, 1)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt11", {}, "did you mean 'zdt1'"),
        ("injecter", {}, "did you mean 'injector'"),
        ("dtlz2", {"n_objective": 4}, "did you mean 'n_objectives'"),
        ("rwa1", {"n_variables": 4}, "there are none"),
        ("dtlz2", {"n_objectives": 1}, "n_objectives must be a whole number from 2"),
        ("dtlz2", {"n_objectives": 5, "n_variables": 4}, "n_variables must be .* from 5"),
        ("uf8", {"n_variables": 4}, "from 5"),
        ("zdt1", {"n_variables": 2.5}, "not 2.5"),
        ("zdt1", {"n_variables": 10**12}, "to 10000"),
    ],
)
def test_mistakes_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        problems.get(name, **options)


def test_only_the_problem_asked_for_is_compiled_even_with_nowhere_to_cache_it():
    script = """
import sys, numba.core.caching as caching
caching.CacheImpl._locator_classes = []
import problems
print(problems.get("zdt1", n_variables=2).evaluate([1, 0])[0].tolist())
print(problems.get("zdt2").kernel[0].signatures, "problems.suites.uf" in sys.modules)
"""
    environment = {**os.environ, "PYTHONWARNINGS": "error"}
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert output.splitlines() == ["[[1.0, 0.0]]", "[] False"]
