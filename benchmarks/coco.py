"""COCO's `bbob-biobj` suite (Brockhoff et al. 2022), its score, and the record of 2016.

The score is the share of 26 targets that a run reaches with everything that it evaluated: gaps to
the best known hypervolume from 1 down to 1e-5, evenly spaced in the logarithm.
"""

import tarfile
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import cocoex
import numpy as np

import islands

TARGETS = np.logspace(0, -5, 26)
BOUND = 5.0  # the optima of both objectives lie within it

cocoex.log_level("error")


def _suite(function, n_variables, instance):
    options = f"dimensions: {n_variables} function_indices: {function}"
    return cocoex.Suite("bbob-biobj", f"instances: {instance}", options)


def problem(function, n_variables, instance):
    """One of the 55 functions, as a user would give it."""
    objective = _suite(function, n_variables, instance)[0]
    lower, upper = [-BOUND] * n_variables, [BOUND] * n_variables
    return islands.Problem.from_arrays(lambda x: objective(x), lower, upper, 2)


def nadir(function, n_variables, instance):
    """The reference point of the score's hypervolume."""
    return _suite(function, n_variables, instance)[0].largest_fvalues_of_interest


def runtimes(function, instance, X):
    """After how many of the designs X each target is reached, according to COCO's own logger."""
    suite = _suite(function, X.shape[1], instance)
    with tempfile.TemporaryDirectory() as folder:
        options = f"outer_folder: {folder} result_folder: run log_nondominated: none"
        objective = suite[0].observe_with(cocoex.Observer("bbob-biobj", options))
        for x in X:
            objective(x)
        objective.free()
        return _first_hits(next(Path(folder).rglob("*_hyp.dat")).read_text())


@cache
def record(function, n_variables):
    """The expected runtime to each target of whichever of the 15 entries of 2016 was quickest."""
    package = Path(find_spec("cocopp").origin).parent  # importing it would go to the network
    name = f"best2016-bbob-biobj/bbob-bestalg_f{function:02}_d{n_variables:02}.dat"
    with tarfile.open(package / "refalgs" / "best2016-bbob-biobj.tar.gz") as archive:
        return _first_hits(archive.extractfile(name).read().decode())


def _first_hits(log):
    rows = [line.split()[:2] for line in log.splitlines() if not line.startswith("%")]
    evaluations, gaps = np.array(rows, float).T
    reached = gaps[:, None] <= TARGETS * (1 + 1e-9)
    return np.where(reached, evaluations[:, None], np.inf).min(axis=0)


def score(runtimes, budget):
    return float(np.mean(np.asarray(runtimes) <= budget))
