"""Fronts under noise, scored by the true values of the designs that each tool reports.

`python -m benchmarks.noise [CALLS [SEEDS [TOOL…]]]`. BoTorch is measured only if it is named, and
has to be installed.
"""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import moocore
import numpy as np

from benchmarks.measure import print_table
from benchmarks.noisy_problems import HARD, SMOOTH

PROBLEMS = SMOOTH | HARD


def ours(problem, calls, seed, noisy=True, draws=1):
    """The front's designs, figures and errors. Without `noisy`, a result is a mean of `draws`."""
    import islands

    m, width = problem.n_objectives, problem.deviations(np.zeros((1, 1))).shape[1]
    names, own = [f"y{k}" for k in range(width)], np.random.default_rng(seed)
    variables = {f"u{k}": (0.0, 1.0) for k in range(problem.n_variables)}

    def model(x):
        U = np.tile([x[name] for name in variables], (draws, 1))
        return problem.draw(U, np.random.default_rng(x["_seed"]) if noisy else own).mean(axis=0)

    results = dict.fromkeys(names[:m], "min"), dict.fromkeys(names[m:], "<= 0")
    with tempfile.TemporaryDirectory() as folder:
        front = islands.optimize(
            islands.Problem(model, variables, *results, noisy=noisy),
            evaluations=calls // draws,
            seed=seed,
            out=folder,
            backend="inline",
            progress=False,
            report=False,
        ).front
    groups = (variables, names, [f"error.{name}" for name in names if noisy])
    return [np.array([front[name].to_numpy() for name in group]).T for group in groups]


def botorch(problem, calls, seed):
    """qLogNEHVI as its tutorial runs it, reporting the front of the model's means."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, d, m = np.random.default_rng(seed), problem.n_variables, problem.n_objectives
    U = torch.quasirandom.SobolEngine(d, scramble=True, seed=seed).draw(2 * d + 2).double()
    Y = torch.tensor(-problem.draw(U.numpy(), rng))
    # It is given the reference point of the scoring, which we are not.
    reference = -(problem.front.max(axis=0) + 0.1 * np.ptp(problem.front, axis=0))
    while True:
        model = SingleTaskGP(U, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(U) == calls:
            break
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model,
            reference.tolist(),
            U,
            objective=IdentityMCMultiOutputObjective(list(range(m))),
            constraints=[lambda Z, k=k: -Z[..., k] for k in range(m, Y.shape[1])] or None,
            prune_baseline=True,
        )
        box = torch.tensor([[0.0] * d, [1.0] * d]).double()
        new, _ = optimize_acqf(acquisition, box, 1, num_restarts=5, raw_samples=128)
        U, Y = torch.cat([U, new]), torch.cat([Y, torch.tensor(-problem.draw(new.numpy(), rng))])
    belief = model.posterior(U)
    means, errors = -belief.mean.detach().numpy(), belief.variance.sqrt().detach().numpy()
    rows = np.flatnonzero((means[:, m:] <= 0).all(axis=1))
    rows = rows[moocore.is_nondominated(means[rows, :m])]
    return U.numpy()[rows], means[rows], errors[rows]


TOOLS = {
    "noisy": ours,
    "plain": partial(ours, noisy=False),
    **{f"mean-of-{n}": partial(ours, noisy=False, draws=n) for n in (2, 4, 8)},
    "botorch": botorch,
}


def scores(tool, calls, name, seed):
    problem = PROBLEMS[name]
    U, Y, errors = TOOLS[tool](problem, calls, seed + 1000 * list(PROBLEMS).index(name))
    if not len(U):
        return 0.0, np.nan, np.nan, np.nan, 0
    truth, m = problem.truth(U), problem.n_objectives
    return (
        problem.share(U),
        ((truth - Y) / problem.deviations(U))[:, :m].mean(),
        np.mean(abs(truth - Y) <= 1.96 * errors) if errors.size else np.nan,
        np.mean((truth[:, m:] > 0).any(axis=1)) if truth.shape[1] > m else np.nan,
        len(U),
    )


def rows(pool, tool, calls, seeds, groups):
    def row(title, found):
        with warnings.catch_warnings(action="ignore"):
            share, flattery, held, infeasible, size = np.nanmean(found, axis=0)
        shares = ["" if np.isnan(value) else f"{value:.0%}" for value in (held, infeasible)]
        return title, f"{share:.3f}", f"{flattery:+.2f}", *shares, f"{size:.0f}"

    for title, group in groups.items():
        jobs = {n: [pool.submit(scores, tool, calls, n, s) for s in range(seeds)] for n in group}
        found = []
        for name, futures in jobs.items():
            found += [future.result() for future in futures]
            yield row(name, found[-seeds:])
        yield row(f"**{title}**", found)


def main(calls="80,600", seeds="10", *tools):
    header = ["Problem", "Share", "Flatters", "Intervals hold", "Infeasible", "Designs"]
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for count in map(int, calls.split(",")):
            for tool in tools or [name for name in TOOLS if name != "botorch"]:
                groups = {"smooth": SMOOTH} | ({"hard": HARD} if tool != "botorch" else {})
                title = f"{tool}: {count} calls, {seeds} seeds"
                print_table(title, header, rows(pool, tool, count, int(seeds), groups))


if __name__ == "__main__":
    main(*sys.argv[1:])
