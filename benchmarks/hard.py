"""Where a search has it hardest: `python -m benchmarks.hard [PART [SEEDS]]`.

Ours are calls of `islands.optimize` with no setting but the budget, or rounds of ask and tell. The
part `tiny` needs BoTorch, and runs only if it is named.
"""

import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy.spatial.distance import cdist

import islands
from benchmarks import hard_problems
from benchmarks.hard_problems import SINGLE, SMALL, WIDE
from benchmarks.measure import duration, print_table


def ours(model, budget, seed, batch=1):
    """Every design, and its results."""
    problem, U, Y = model.problem, [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        islands.Optimizer(problem, evaluations=budget, seed=seed, out=folder) as search,
    ):
        while len(U) < budget:
            for design in search.ask(min(batch, budget - len(U))):
                U.append([design[name] for name in problem.signature.variables])
                Y.append(list(model.function(np.array(U[-1]))))
                search.tell(design["_id"], Y[-1])
    return np.array(U), np.array(Y)


def our_front(model, budget, seed):
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"backend": "inline", "progress": False, "report": False}
        result = islands.optimize(model.problem, evaluations=budget, seed=seed, out=folder, **quiet)
        return np.column_stack([result.front[f"y{k}"] for k in range(model.n_objectives)])


def nsga2(model, budget, seed, size):
    """The objectives of the feasible designs."""
    m, seen = model.n_objectives, []

    class Peer(ElementwiseProblem):
        def _evaluate(self, u, out):
            seen.append(y := np.array(model.function(u)))
            out["F"], out["G"] = y[:m], y[m:]

    peer = Peer(n_var=model.n_variables, n_obj=m, n_ieq_constr=model.n_constraints, xl=0, xu=1)
    minimize(peer, NSGA2(size), ("n_eval", budget), seed=seed)
    return model.feasible(np.array(seen[:budget]))


def botorch(model, budget, seed, batch):
    """qLogNEHVI as its tutorial runs it. Unlike us, it is told the score's reference point."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    d = model.n_variables
    first = batch * -(-(2 * d + 2) // batch)
    U = torch.quasirandom.SobolEngine(d, scramble=True, seed=seed).draw(first).double()
    while True:
        Y = np.array([model.function(u) for u in U.numpy()])
        if len(U) == budget:
            return U.numpy(), Y
        belief = SingleTaskGP(U, torch.tensor(-Y), torch.full(Y.shape, 1e-6).double())
        fit_gpytorch_mll(ExactMarginalLogLikelihood(belief.likelihood, belief))
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            belief, (-model.reference).tolist(), U, prune_baseline=True
        )
        box, q = torch.tensor([[0.0] * d, [1.0] * d]).double(), min(batch, budget - len(U))
        new, _ = optimize_acqf(acquisition, box, q, 5, raw_samples=128, sequential=True)
        U = torch.cat([U, new])


def _wide(name, n, budget, seed):
    model = WIDE[name](n, np.random.default_rng(seed))
    fronts = [our_front(model, budget, seed), *(nsga2(model, budget, seed, k) for k in (10, 40))]
    return [model.share(F) for F in fronts]


def wide(pool, seeds):
    """The peer has a population of 10 or 40, whichever did better."""
    yield ["Problem", "Variables", "Evaluations", "islands", "pymoo NSGA-II", "Seeds lost"]
    for n, budget, name in product((200, 1000), (500, 5000), WIDE):
        own, *peers = _scores(pool, _wide, seeds, name, n, budget)
        peer = max(peers, key=np.mean)
        yield name, n, budget, f"{own.mean():.3f}", f"{peer.mean():.3f}", (own < peer).sum()


def _tiny(search, name, batch, seed):
    model = SMALL[name]()
    began = time.process_time()
    _, Y = search(model, 30, seed, batch)
    return time.process_time() - began, model.share(Y)


def tiny(pool, seeds):
    """30 evaluations, as shares of the true front's hypervolume, and processor time."""
    yield ["Problem", "Batch", "islands", "BoTorch", "Our time", "Its time"]
    for batch, name in product((1, 8), SMALL):
        both = [_scores(pool, _tiny, seeds, each, name, batch) for each in (ours, botorch)]
        times, shares = np.mean(both, axis=2).T
        yield name, batch, *(f"{each:.3f}" for each in shares), *map(duration, times)


def _single(name, batch, seed):
    U, Y = ours(model := SINGLE[name], 96, seed, batch)
    later = np.triu(np.full((8, 8), np.inf))
    gaps = [(cdist(b, b) + later).min(axis=1) for b in U.reshape(-1, 8, model.n_variables)]
    return Y.min(), np.mean(np.array(gaps) < 0.02)


def single(pool, seeds):
    """One objective and 96 evaluations. A copy lies within 0.02 of another design of its batch."""
    yield ["Problem", "Mean regret, singly", "In batches of eight", "Copies"]
    for name in SINGLE:
        (alone, _), (regret, copies) = (_scores(pool, _single, seeds, name, b) for b in (1, 8))
        yield name, f"{alone.mean():.2g}", f"{regret.mean():.2g}", f"{copies.mean():.0%}"


def _machine(instance, seed):
    model = hard_problems.machine(instance)
    return our_front(model, 400, seed), nsga2(model, 400, seed, 20)


def machines(pool, seeds):
    """400 evaluations, as shares of the hypervolume of all the runs' pooled front."""
    yield ["Instance", "islands", "Its worst seed", "pymoo NSGA-II"]
    for instance in range(4):
        runs = list(pool.map(_machine, [instance] * seeds, range(seeds)))
        best = moocore.filter_dominated(np.vstack([F for run in runs for F in run]))
        model = hard_problems.machine(instance)._replace(front=best)
        own, peer = np.array([[model.share(F) for F in run] for run in runs]).T
        yield instance, *(f"{each:.3f}" for each in (own.mean(), own.min(), peer.mean()))


def _scores(pool, function, seeds, *arguments):
    """A row for each figure, and a column for each seed."""
    futures = [pool.submit(function, *arguments, seed) for seed in range(seeds)]
    return np.array([future.result() for future in futures]).T


def main(name=None, seeds=5):
    parts = {part.__name__: part for part in (wide, single, machines, tiny)}
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for part in [parts[name]] if name else (wide, single, machines):
            rows = part(pool, int(seeds))
            print_table(f"{part.__doc__} {seeds} seeds", next(rows), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
