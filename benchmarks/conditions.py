"""Cases, fidelities and scatter, each against what a user would do without it, at the same cost.

`python -m benchmarks.conditions [cases|fidelities|scatter [SEEDS [BUDGET]]]`. Every front is scored
by the true results of its designs.
"""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import islands
from benchmarks.conditioned_problems import CHEAP_LEVELS, WITH_CASES, WITH_LEVELS, WITH_SCATTER
from benchmarks.measure import print_table


def front(model, function, evaluations, seed, **conditions):
    """The designs of the front that a search finds, and its table."""
    variables = {f"x{k}": tuple(map(float, bounds)) for k, bounds in enumerate(model.bounds)}
    limits = [f"ratio{k}" for k in range(model.worst(np.array(model.bounds).T).shape[1] - 2)]
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        problem = islands.Problem(
            lambda x: function(np.array([[x[name] for name in variables]]), x),
            variables,
            {"f1": "min", "f2": "min"},
            dict.fromkeys(limits, "<= 1"),
            **conditions,
        )
        quiet = {"backend": "inline", "progress": False, "report": False}
        table = islands.optimize(
            problem, evaluations=evaluations, seed=seed, out=folder, **quiet
        ).front
    return np.column_stack([table[name].to_numpy() for name in variables]), table


def with_cases(name, seed, budget):
    model, names = WITH_CASES[name], list(next(iter(WITH_CASES[name].cases.values())))
    loop, _ = front(model, lambda X, x: model.worst(X), budget // len(model.cases), seed)
    own, _ = front(
        model,
        lambda X, x: model.function(X, **{n: x[n] for n in names}),
        budget,
        seed,
        cases=model.cases,
    )
    return model.worst(loop), model.worst(own)


def with_levels(name, seed, budget):
    model = WITH_LEVELS[name]
    (lower, upper), found = (
        np.array(model.bounds).T,
        [front(model, lambda X, x: model.worst(X), budget, seed)[0]],
    )
    for cheap in CHEAP_LEVELS.values():

        def function(X, x, cheap=cheap):
            return model.worst(X) if x["fine"] else cheap(model, X, (X - lower) / (upper - lower))

        levels = [{"fine": False, "_cost": 0.1}, {"fine": True}]
        found.append(front(model, function, budget, seed, fidelities=levels)[0])
    return list(map(model.worst, found))


def with_scatter(name, seed, budget):
    """For each of three ways, the front's mean objectives and reliabilities; and our claims."""
    model, rng = WITH_SCATTER[name], np.random.default_rng(seed)

    def worst_of_20(X, x):
        Y = model.builds(X, 20, rng)[0]
        return [*Y[:, :2].mean(axis=0), *Y[:, 2:].max(axis=0)]

    scatter = {f"x{k}": "2%" for k in range(len(model.bounds))}
    fronts = [
        front(model, lambda X, x: model.worst(X), budget, seed),
        front(model, worst_of_20, budget // 20, seed),
        front(model, lambda X, x: model.worst(X), budget, seed, scatter=scatter),
    ]
    found = []
    for X, _ in fronts:
        builds = (model.builds(x[None], 20_000, rng)[0] for x in X)
        rows = [(*Y[:, :2].mean(axis=0), (Y[:, 2:] <= 1).all(axis=1).mean()) for Y in builds]
        found.append(np.array(rows).reshape(-1, 3))
    return found, fronts[-1][1]["_reliability_low"].to_numpy()


def results(pool, function, models, seeds, budget):
    jobs = {n: [pool.submit(function, n, seed, budget) for seed in range(seeds)] for n in models}
    for name, futures in jobs.items():
        yield name, models[name], [future.result() for future in futures]


def gain(own, other):
    return f"{np.mean(own - other):+.3f} ({np.count_nonzero(own < other)} lost)"


def cases(pool, seeds=10, budget=200):
    def rows():
        for name, model, found in results(pool, with_cases, WITH_CASES, seeds, budget):
            loop, own = np.array([list(map(model.share, pair)) for pair in found]).T
            yield name, f"{loop.mean():.3f}", f"{own.mean():.3f}", gain(own, loop)

    print_table(f"Cases: {budget} calls, {seeds} seeds", ["", "A loop", "Cases", "Gain"], rows())


def fidelities(pool, seeds=10, budget=40):
    def rows():
        for name, model, found in results(pool, with_levels, WITH_LEVELS, seeds, budget):
            alone, *others = np.array([list(map(model.share, each)) for each in found]).T
            yield name, f"{alone.mean():.3f}", *(gain(own, alone) for own in others)

    print_table(
        f"Fidelities: a cost of {budget}, {seeds} seeds",
        ["", "True level alone", *CHEAP_LEVELS],
        rows(),
    )


def scatter(pool, seeds=5, budget=2000):
    def rows():
        for name, model, found in results(pool, with_scatter, WITH_SCATTER, seeds, budget):
            for way, title in enumerate(["nominal", "worst of 20", "scatter"]):
                fronts = [each[way] for each, _ in found]
                shares = [
                    np.mean([model.share(f[f[:, 2] >= least, :2]) for f in fronts])
                    for least in (0, 0.93)
                ]
                truth, claims = (
                    np.concatenate(fronts)[:, 2],
                    np.concatenate([low for _, low in found]),
                )
                holds = f"{np.mean(truth >= claims - 0.003):.0%}" if title == "scatter" else ""
                reliabilities = np.median(truth), truth.min(initial=1)
                yield (
                    name,
                    title,
                    *(f"{v:.3f}" for v in (*shares, *reliabilities)),
                    f"{np.mean(truth >= 0.93):.0%}",
                    holds,
                )

    header = [
        "",
        "",
        "Share",
        "Of designs ≥ 0.93",
        "Median reliability",
        "Least",
        "≥ 0.93",
        "Bound holds",
    ]
    print_table(f"Scatter of 2%: {budget} calls, {seeds} seeds", header, rows())


def main(kind=None, *numbers):
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        for each in (cases, fidelities, scatter):
            if kind in (None, each.__name__):
                each(pool, *map(int, numbers))


if __name__ == "__main__":
    main(*sys.argv[1:])
