"""Problems of kinds that the default mix was not tuned on, all run as a user's function is."""

import numpy as np
from pymoo.problems import get_problem

import islands


def _rotated(X):
    """Two ill-conditioned bowls whose axes are not the variables'."""
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]
    lengths = np.geomspace(1, 30, 10)
    bowls = [np.linalg.norm((X - centre) @ axes * lengths, axis=1) for centre in (-0.5, 0.5)]
    return np.column_stack(bowls)


def _scaled(X):
    return get_problem("convex_dtlz2", n_var=12, n_obj=3).evaluate(X) * [1e-4, 1, 1e5]


def _mixed(x):
    """ZDT2's front, reached by one setting of log-scaled, integer and choice variables."""
    miss = sum(
        (np.log10(x[f"rate{k}"]) + k) ** 2 / 4
        + abs(x[f"count{k}"] - 7 * k) / 20
        + (x[f"kind{k}"] != "cadb"[k]) / 2
        for k in range(4)
    )
    return {"f1": x["t"], "f2": 1 + miss - x["t"] ** 2 / (1 + miss)}


def shifted(problem):
    """A built-in problem with the same front, whose optima lie on no bound and not at the centre.

    Each variable after the first m - 1 is folded about a random point, which becomes its lower
    bound.
    """
    signature = problem.signature
    lower, upper, m = signature.lower, signature.upper, len(signature.objectives)
    folds = np.random.default_rng(0).uniform(0.15, 0.85, len(lower))
    folds[: m - 1] = 0

    def function(u):
        x = lower + (upper - lower) * abs(u - folds) / np.maximum(folds, 1 - folds)
        return problem.evaluate(x[None])[0][0]

    return islands.Problem.from_arrays(function, np.zeros(len(lower)), np.ones(len(lower)), m)


def problems():
    variables = {"t": (0.0, 1.0)}
    for k in range(4):
        variables[f"rate{k}"] = islands.Real(1e-6, 1e2, log=True)
        variables[f"count{k}"] = islands.Integer(0, 40)
        variables[f"kind{k}"] = list("abcdef")
    from_pymoo, from_arrays = islands.Problem.from_pymoo, islands.Problem.from_arrays
    wfg = {f"wfg{k}": get_problem(f"wfg{k}", n_var=12, n_obj=3) for k in (1, 2, 4, 6, 8, 9)}
    return {name: from_pymoo(problem) for name, problem in wfg.items()} | {
        "wfg7, 5 objectives": from_pymoo(get_problem("wfg7", n_var=14, n_obj=5)),
        "dascmop1": from_pymoo(get_problem("dascmop1", 4)),
        "dascmop5": from_pymoo(get_problem("dascmop5", 8)),
        "c1dtlz3": from_pymoo(get_problem("c1dtlz3", n_var=7)),
        "kursawe": from_pymoo(get_problem("kursawe")),
        "rotated bowls": from_arrays(_rotated, [-3] * 10, [3] * 10, 2, vectorized=True),
        "scaled convex dtlz2": from_arrays(_scaled, [0] * 12, [1] * 12, 3, vectorized=True),
        "mixed variables": islands.Problem(_mixed, variables, {"f1": "min", "f2": "min"}),
    }
