"""The default's fronts beside its peers': `python -m benchmarks.quality [PART]`.

Ours are calls of `islands.optimize` with no setting but the budget. Every contender is scored by
everything that it evaluated, except in the part `large`. A figure is a mean over the seeds, with
the standard deviation between them.
"""

import argparse
import time
from functools import partial

import numpy as np
from pymoo.problems import get_problem

import islands
import problems
from benchmarks import coco, contenders, engineering, unseen
from benchmarks.contenders import como_cma, ours, pymoo_nsga2
from benchmarks.measure import duration, machine, print_table
from indicators import normalized_hypervolume
from indicators.dominance import non_dominated
from islands.defaults import default_algorithms

UF = [f"uf{number}" for number in range(1, 11)]
#: The best of the four algorithms in Table 3 of Zapotecas-Martinez et al. (2022).
PAPER = [0.667, 0.705, 0.612, 0.279, 0.018, 0.333, 0.561, 0.367, 0.758, 0.000]
SMALL = {"zdt1": 10, "zdt3": 10, "dtlz2": 8, "dtlz7": 8}  # with their numbers of variables
COCO_FUNCTIONS = range(2, 56, 3)  # a third of the 55, with every kind of objective among them
FEW_COCO_FUNCTIONS = (5, 17, 29, 35, 44)
RUGGED_COCO_FUNCTIONS = (8, 17, 32, 38, 47, 50)  # those of the third that have Schaffer's function
TUNED_INSTANCES = 5  # a run takes the instance that lies as far beyond these as its seed says
CURVE = (50, 100, 200, 400, 1200, 3500, 10_000, 100_000)
TPE, GP = (partial(contenders.optuna_sampler, name) for name in ("TPESampler", "GPSampler"))


def table(title, header, rows):
    """Print pairs of a label and its scores, by contender and seed, and then their means."""

    def cells(scores):
        spread = [f" ± {np.std(each, ddof=1):.3f}" if len(each) > 1 else "" for each in scores]
        return [f"{np.mean(each):.3f}{s}" for each, s in zip(scores, spread, strict=True)]

    def with_means():
        seen = []
        for label, scores in rows:
            seen.append(scores)
            yield [label, *cells(scores)]
        if len(seen) > 1:
            yield ["mean", *cells(np.mean(seen, axis=0))]

    print_table(title, ["Problem", *header], with_means())


def hypervolumes(problem, searches, budget, seeds, front=None):
    """Hn in the box of the true `front`, or else the share of the pooled runs' hypervolume."""
    runs = [[search(budget, problem, seed).F for seed in seeds] for search in searches]
    runs = [[F[non_dominated(F)] for F in fronts] for fronts in runs]
    best = np.concatenate([F for fronts in runs for F in fronts]) if front is None else front
    if not len(best := best[non_dominated(best)]):
        return np.zeros((len(searches), len(seeds)))
    ideal, reference = best.min(axis=0), best.min(axis=0) + 1.1 * np.ptp(best, axis=0) + 1e-12
    whole = normalized_hypervolume(best, ideal, reference) if front is None else 1.0
    return [
        [normalized_hypervolume(F, ideal, reference) / whole for F in fronts] for fronts in runs
    ]


def coco_runtimes(search, budget, function, seed, n_variables=10):
    instance = TUNED_INSTANCES + seed
    if search is como_cma:
        search = partial(search, reference=coco.nadir(function, n_variables, instance))
    evaluated = search(budget, coco.problem(function, n_variables, instance), seed)
    return coco.runtimes(function, instance, evaluated.X)


def coco_scores(search, budget, function, seeds, n_variables=10):
    runs = (coco_runtimes(search, budget, function, seed, n_variables) for seed in seeds)
    return [coco.score(runtimes, budget) for runtimes in runs]


def _beside_the_record(budget, peers, seeds):
    searches = {"islands": ours} | peers

    def row(function):
        record = [coco.score(coco.record(function, 10), budget)] * len(seeds)
        return [*(coco_scores(each, budget, function, seeds) for each in searches.values()), record]

    rows = ((f"f{function}", row(function)) for function in COCO_FUNCTIONS)
    table(f"COCO, 10 variables, {budget:,} evaluations", [*searches, "record of 2016"], rows)


def coco_200(seeds):
    _beside_the_record(200, {"pymoo NSGA-II": pymoo_nsga2}, seeds)


def coco_20000(seeds):
    _beside_the_record(20_000, {"COMO-CMA-ES": como_cma, "pymoo NSGA-II": pymoo_nsga2}, seeds)


def _coco_mean(search, budget, seeds, n_variables=10, functions=FEW_COCO_FUNCTIONS):
    return np.mean([coco_scores(search, budget, f, seeds, n_variables) for f in functions], axis=0)


def budgets(seeds):
    sizes = (400, 1200, 3500, 10_000)
    rows = (
        (f"{n} variables", [_coco_mean(ours, budget, seeds, n) for budget in sizes])
        for n in (10, 20, 40)
    )
    table("COCO, by the budget", [f"{budget:,}" for budget in sizes], rows)


def flight(seeds):
    workers = (1, 64)
    scores = [_coco_mean(partial(ours, workers=n), 1000, seeds) for n in workers]
    table("COCO, 1,000 evaluations", [f"{n} in flight" for n in workers], [("COCO", scores)])


def curve(seeds):
    """Writes quality.svg. Needs torch.

    Optuna's samplers do not depend on the budget, so one run serves all that they can afford.
    The GP sampler takes minutes for each, and has at most three seeds.
    """
    from matplotlib.figure import Figure

    def fresh(search):
        return [_coco_mean(search, budget, seeds) for budget in CURVE]

    def continued(search, longest, seeds):
        runs = [[coco_runtimes(search, longest, f, s) for f in FEW_COCO_FUNCTIONS] for s in seeds]
        return [[coco.score(r, budget) for r in runs] for budget in CURVE if budget <= longest]

    record = [coco.record(f, 10) for f in FEW_COCO_FUNCTIONS]
    lines = {
        "islands": fresh(ours),
        "best of 15 entries, COCO 2016": [[coco.score(record, budget)] for budget in CURVE],
        "COMO-CMA-ES": fresh(como_cma),
        "pymoo NSGA-II": fresh(pymoo_nsga2),
        "Optuna GP": continued(GP, 200, seeds[:3]),
        "Optuna TPE": continued(TPE, 200, seeds),
    }
    axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    for label, scores in lines.items():
        spread = [np.std(each, ddof=1) if len(each) > 1 else 0 for each in scores]
        mean = np.mean(scores, axis=1)
        axes.errorbar(CURVE[: len(mean)], mean, spread, marker=".", capsize=2, label=label)
        print(label, *(f"{value:.3f}" for value in mean))
    axes.set(xlabel="Budget of evaluations", ylabel="Share of COCO's targets reached", xscale="log")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    axes.figure.savefig("quality.svg", metadata={"Date": None})


def _beside_nsga2(title, named, budget, seeds):
    rows = (
        (name, hypervolumes(p, [ours, pymoo_nsga2], budget, seeds)) for name, p in named.items()
    )
    table(f"{title}, {budget:,} evaluations", ["islands", "pymoo NSGA-II"], rows)


def narrow(seeds):
    names = [*(f"mw{k}" for k in range(1, 15)), *(f"ctp{k}" for k in range(1, 9))]
    named = {name: islands.Problem.from_pymoo(get_problem(name)) for name in names}
    _beside_nsga2("Narrow feasible regions", named, 10_000, seeds)


def design(seeds):
    named = {name: islands.Problem.from_pymoo(p) for name, p in engineering.problems().items()}
    _beside_nsga2("Engineering problems", named, 400, seeds)


def outside(seeds):
    searches = [ours, partial(_without, ("surrogate", "mo-cma", "cma-es", "nsga2")), pymoo_nsga2]
    named = unseen.problems().items()
    rows = ((name, hypervolumes(problem, searches, 10_000, seeds)) for name, problem in named)
    header = ["islands", "its three plain islands", "pymoo NSGA-II"]
    table("Other problems, 10,000 evaluations", header, rows)


def _few_evaluations(peers, seeds):
    searches = {"islands": partial(ours, workers=8)} | peers
    seconds = dict.fromkeys(searches, 0.0)

    def timed(label, *arguments):
        started = time.process_time()
        evaluated = searches[label](*arguments)
        seconds[label] += time.process_time() - started
        return evaluated

    def row(name, n):
        problem, timers = problems.get(name, n_variables=n), [partial(timed, k) for k in searches]
        return hypervolumes(unseen.shifted(problem), timers, 200, seeds, problem.front())

    rows = ((f"{name}, {n} variables", row(name, n)) for name, n in SMALL.items())
    table("Shifted optima, 200 evaluations, eight in flight", searches, rows)
    each = (duration(total / (200 * len(seeds) * len(SMALL))) for total in seconds.values())
    print("| time per design |", " | ".join(each), "|")


def small(seeds):
    _few_evaluations({"Optuna TPE": partial(TPE, workers=8), "pymoo NSGA-II": pymoo_nsga2}, seeds)


def gp(seeds):
    """Needs torch, and takes minutes for each seed."""
    _few_evaluations({"Optuna GP": partial(GP, workers=8)}, seeds)


def large(seeds):
    def row(name, printed):
        problem, searches = problems.get(name), [contenders.our_archive, contenders.pygmo_moead]
        scores = hypervolumes(problem, searches, 200_000, seeds, problem.front())
        return name, [*scores, [printed] * len(seeds)]

    table("200,000 evaluations", ["islands", "pygmo MOEA/D", "paper"], map(row, UF, PAPER))


def _without(names, budget, problem, seed, search=ours, costly=True):
    default = default_algorithms(problem.signature, budget, costly)
    return search(budget, problem, seed, algorithms=[a for a in default if a.name not in names])


def ablation(seeds):
    """The default with each island left out in turn, on problems of different kinds."""
    names = ("surrogate", "libea2", "moead", "local-search", "mo-cma", "cma-es", "nsga2")
    searches = [ours, *(partial(_without, [name]) for name in names)]
    chosen = {"wfg4": unseen.problems()["wfg4"], "dtlz1": unseen.shifted(problems.get("dtlz1"))}
    chosen |= {name: islands.Problem.from_pymoo(get_problem(name)) for name in ("mw5", "mw11")}

    def rows():
        yield "COCO", [_coco_mean(s, 10_000, seeds, functions=(5, 29, 44)) for s in searches]
        for name, problem in chosen.items():
            yield name, hypervolumes(problem, searches, 10_000, seeds)

    table("10,000 evaluations", ["default", *(f"no {name}" for name in names)], rows())

    searches = [ours, partial(_without, ["cma-es"])]
    rugged = [_coco_mean(s, 20_000, seeds, functions=RUGGED_COCO_FUNCTIONS) for s in searches]
    table("20,000 evaluations", ["default", "no cma-es"], [("COCO, many local optima", rugged)])

    plain, archived = names[1:4], contenders.our_archive
    searches = [archived, *(partial(_without, [k], search=archived, costly=False) for k in plain)]
    uf = [hypervolumes(p, searches, 200_000, seeds, p.front()) for p in map(problems.get, UF)]
    header = ["default", *(f"no {name}" for name in plain)]
    table("200,000 evaluations", header, [("UF1 to UF10", np.mean(uf, axis=0))])


_ALL = (coco_200, coco_20000, budgets, flight, narrow, design, outside, small, large)
PARTS = {part.__name__: part for part in (*_ALL, ablation, curve, gp)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="by default all before ablation")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    print(machine())
    for part in [PARTS[arguments.part]] if arguments.part else _ALL:
        part(range(1, arguments.seeds + 1))


if __name__ == "__main__":
    main()
