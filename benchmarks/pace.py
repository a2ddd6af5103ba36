"""What a deterministic run pays for keeping its evaluators busy: `python -m benchmarks.pace`.

Eight evaluators with log-normal times (σ = 1) run on the simulated clock. Hn is that of everything
evaluated, with the pooled front of all runs of a problem scaled to the unit cube.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import islands
import problems
from benchmarks.measure import machine, print_table
from benchmarks.simulation import SimulatedBackend, simulate
from indicators import normalized_hypervolume
from indicators.dominance import non_dominated
from islands.engine import job

WORKERS, EVALUATIONS, SEEDS = 8, 400, 5
PROBLEMS = ("rwa1", "liao2008", "sympart")
PACES = {"asynchronous": None, "2 designs out for each": 2, "8 designs out for each": 8}


def one_run(name, lookahead, seed):
    """The minimised objectives of its front, and its share of busy time."""
    built_in = problems.get(name)
    signature = built_in.signature
    problem = islands.Problem(built_in.function, signature.variables, signature.objectives)
    lengths = partial(np.random.default_rng(seed).lognormal, -2.5, 1)
    backend = SimulatedBackend(WORKERS, lengths, lambda: 1e-4)
    job._LOOKAHEAD = lookahead or 2
    settings = {"evaluations": EVALUATIONS, "workers": WORKERS, "deterministic": bool(lookahead)}
    with tempfile.TemporaryDirectory() as out:
        status = simulate(problem, Path(out), backend, seed=seed, **settings)
        front = islands.load(out).front
    return np.column_stack(
        [front[key] for key in signature.objectives]
    ) * signature.signs, status.busy


def rows():
    scores, busy = {pace: [] for pace in PACES}, {pace: [] for pace in PACES}
    for name in PROBLEMS:
        runs = {
            pace: [one_run(name, k, seed) for seed in range(SEEDS)] for pace, k in PACES.items()
        }
        pooled = np.concatenate([F for results in runs.values() for F, _ in results])
        pooled = pooled[non_dominated(pooled)]
        ideal, extent = pooled.min(axis=0), np.ptp(pooled, axis=0)
        for pace, results in runs.items():
            values = [normalized_hypervolume(F, ideal, ideal + 1.1 * extent) for F, _ in results]
            scores[pace].append(f"{np.mean(values):.3f} ± {np.std(values, ddof=1):.3f}")
            busy[pace] += [share for _, share in results]
    for pace in PACES:
        yield [pace, f"{np.mean(busy[pace]):.0%} (least {min(busy[pace]):.0%})", *scores[pace]]


if __name__ == "__main__":
    title = f"Hn after {EVALUATIONS} evaluations, {SEEDS} seeds ({machine()})"
    print_table(title, ["Pace", "Busy", *PROBLEMS], rows())
