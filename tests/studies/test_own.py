"""Studies of a user's own problems, algorithms and archivers."""

import sys

import moocore
import numpy as np
import pytest

from islands import RunError
from islands.storage.files import read_state

BOWLS = """
import islands
from model import gain

def bowls(x):
    if x["a"] > 0.9:
        raise RuntimeError("no convergence")
    return {"near": x["a"] ** 2 + x["b"], "gain": gain(x)}

variables = {"a": (0, 1), "b": islands.Real(0, 1, step=0.25)}
problem = islands.Problem(bowls, variables, {"near": "min", "gain": "max"})
"""
GAIN = "def gain(x):\n    return {} - (x['a'] - 1) ** 2 - x['b']\n"
METHODS = """
import numpy as np
from islands.algorithms import Algorithm
from islands.archives import HausdorffArchive

class Blind(Algorithm):
    def start(self, space, n_objectives, rng):
        self.space, self.rng, self.told = space, rng, []

    def ask(self, n):
        return self.space.from_unit(self.rng.random((n, len(self.space.lower))))

    def tell(self, X, F, violation):
        self.told.append((X, F, violation))

class Latest(Blind):
    def __init__(self, keep=3):
        self.keep = keep

    def population(self):
        return tuple(np.concatenate(part) for part in zip(*self.told[-self.keep :]))

class Unfinished(Algorithm):
    def tell(self, X, F, violation):
        pass

class Small(HausdorffArchive):
    def __init__(self):
        super().__init__(size=4)
"""
STUDY = """
problems = [{ name = "bowls.py", label = "bowls" }, "dent"]
algorithms = [
    { name = "nsga2", population = 10 },
    { name = "methods.py:Latest", keep = 20, label = "latest" },
    "methods.py:Blind",
]
archives = [{ name = "methods.py:Small", algorithms = ["methods.py:Blind"] }]
indicators = ["hn", "size"]
evaluations = 60
checkpoints = 2
seeds = 2
"""


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, text in {"bowls": BOWLS, "model": GAIN.format(0), "methods": METHODS}.items():
        (tmp_path / f"{name}.py").write_text(text)


def outcomes(tmp_path, pattern):
    files = sorted((tmp_path / "out" / "runs").glob(pattern))
    return [outcome for file in files for outcome in read_state(file)["outcomes"]]


def true_objectives(X, offset=0):
    a, b = X.T
    return np.column_stack([a**2 + b, (a - 1) ** 2 + b - offset])


def test_every_kept_design_has_the_models_values_and_is_scored_by_them(run, rows, tmp_path):
    output = run(STUDY).stdout
    found = outcomes(tmp_path, "bowls-*")
    assert len(found) == 6
    for outcome in found:
        X = outcome["X"]
        assert outcome["history"][-1] == pytest.approx(true_objectives(X))
        assert (X[:, 0] <= 0.9).all() and set(X[:, 1]) <= {0, 0.25, 0.5, 0.75, 1}

    pool = moocore.filter_dominated(np.vstack([outcome["history"][-1] for outcome in found]))
    F = outcomes(tmp_path, "bowls-nsga2-*-2.npz")[0]["history"][-1]
    expected = moocore.hypervolume((F - pool.min(axis=0)) / np.ptp(pool, axis=0), 1.1) / 1.21
    (score,) = rows("scores.csv", indicator="hn", problem="bowls", method="nsga2", seed="2")
    assert float(score["value"]) == pytest.approx(expected)
    sizes = rows("scores.csv", indicator="size", method="methods.py:Blind + methods.py:Small")
    assert len(sizes) == 4 and all(1 < float(row["value"]) <= 4 for row in sizes)
    assert "Failed evaluations of latest on bowls" in output and "on dent, in all" not in output


def test_ray_gives_the_same_figures(run, shared_ray, tmp_path):
    run(STUDY, backend="ray", out="on-ray")
    run(STUDY)
    on_ray, inline = ((tmp_path / out / "scores.csv").read_bytes() for out in ("on-ray", "out"))
    assert on_ray == inline


def test_an_edit_of_a_file_repeats_the_runs_that_name_it(run, performed, tmp_path):
    for text in (STUDY, STUDY, STUDY.replace("keep = 20", "keep = 9")):
        run(text, "--seeds", "1")
    assert [each.algorithm.heading for each in performed[6:]] == ["latest"] * 2
    (tmp_path / "bowls.py").write_text(BOWLS.replace("0.9", "0.85"))
    run(STUDY, "--seeds", "1")
    assert [each.row for each in performed[8:]] == ["bowls"] * 3


def test_two_folders_may_have_modules_of_the_same_names(run, tmp_path):
    (other := tmp_path / "other").mkdir()
    (other / "bowls.py").write_text(BOWLS.replace('"max"}', '"max"}, name="raised"'))
    (other / "model.py").write_text(GAIN.format(100))
    search_path = list(sys.path)
    run("""
    problems = ["bowls.py", "other/bowls.py"]
    algorithms = ["nsga2", { name = "islands", algorithms = ["methods.py:Blind"] }]
    evaluations = 20
    seeds = 1
    """)
    for pattern, offset in (("bowls-*", 0), ("raised-*", 100)):
        found = outcomes(tmp_path, pattern)
        assert len(found) == 2
        for outcome in found:
            assert outcome["history"][-1] == pytest.approx(true_objectives(outcome["X"], offset))
    assert sys.path == search_path and "model" not in sys.modules


def test_a_simulator_has_the_timeout_and_environment_of_its_run_file(run, tmp_path):
    script = 'if [ "$1" = 2 ]; then sleep 60; fi; echo "f = $1"; echo "g = $((TOTAL - $1))"'
    (tmp_path / "solver.sh").write_text(script)
    (tmp_path / "solver.toml").write_text("""
    timeout = 2
    env = { TOTAL = "7" }
    variables = { k = { integer = [0, 3] } }
    objectives = { f = "min", g = "min" }
    simulator = { command = ["sh", "solver.sh", "{k}"], files = ["solver.sh"] }
    """)
    output = run("""
    problems = ["solver.toml"]
    algorithms = ["grid"]
    archives = ["hd"]
    evaluations = 4
    seeds = 1
    """).stdout
    (outcome,) = outcomes(tmp_path, "*")
    assert sorted(outcome["history"][-1].tolist()) == [[0, 7], [1, 6], [3, 4]]
    assert "Failed evaluations of grid on solver.toml, in all: 1." in output


def test_a_model_that_always_fails_gets_no_score(run, tmp_path):
    (tmp_path / "model.py").write_text("def gain(x):\n    return x['c']\n")
    with pytest.raises(RunError, match="Every evaluation of bowls failed"):
        run(STUDY)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"bowls.py"', '"bowl.py"', "bowl.py does not exist"),
        ('"bowls.py"', '"bowls.py:probelm"', "did you mean 'problem'"),
        ('label = "bowls"', "n_variables = 3", "set n_variables in its file"),
        (":Latest", ":Lastest", "did you mean 'Latest'"),
        (":Latest", "", "Name the class too"),
        (":Latest", ":Unfinished", "needs these methods: ask, start"),
        ("methods.py:Latest", "model.py:gain", "no subclass of Algorithm"),
        ("keep =", "kepe =", "did you mean 'keep'"),
        ('algorithms = ["methods.py:Blind"]', 'algorithms = ["nsga2"]', "keeps no designs"),
        ('"size"', '"target_x"', "Pareto set of bowls is not known"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(run, tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        run(STUDY.replace(old, new))
    assert not (tmp_path / "out").exists()
