"""The default's fronts beside those of pygmo, pymoo and Optuna: `python -m benchmarks.quality`.

Ours are calls of `islands.optimize` with no setting but the budget. Every figure is a mean Hn: the
hypervolume to 1.1 of the objectives scaled to the true front's box, as a share of the whole box.
Where the true front is unknown, the front of all the runs in the table stands for it.
"""

import argparse
import time
from contextlib import nullcontext
from functools import partial
from unittest import mock

import numpy as np

import problems
from benchmarks import contenders, unseen
from benchmarks.contenders import ours
from benchmarks.measure import duration, machine, print_table
from indicators import normalized_hypervolume
from indicators.dominance import non_dominated
from islands.defaults import default_algorithms
from islands.engine.allocation import Allocation

UF = [f"uf{number}" for number in range(1, 11)]
#: The best of the four algorithms in Table 3 of Zapotecas-Martinez et al. (2022).
PAPER = [0.667, 0.705, 0.612, 0.279, 0.018, 0.333, 0.561, 0.367, 0.758, 0.000]
SMALL = {"zdt1": 10, "zdt3": 10, "dtlz2": 8, "dtlz7": 8}  # with their numbers of variables
MOST_FOR_SMS_EMOA = 3  # objectives; with more, one run of pymoo's takes minutes or hours
SUITES = {
    "ZDT": ["zdt1", "zdt2", "zdt3", "zdt4", "zdt5", "zdt6"],
    "DTLZ": [f"dtlz{number}" for number in range(1, 8)],
    "RWA": [
        *("rwa1", "rwa2", "rwa3", "goel2007", "subasi2016"),
        *("liao2008", "ganesan2013", "padhi2016", "xu2020", "gao2020"),
    ],
    "constrained": ["osy", "tnk", "welded_beam", "c2dtlz2"],
}


def scores(problem, searches, seeds):
    """The mean Hn of each of `searches`, which map a problem and a seed to minimised objectives."""
    fronts = [[search(problem, seed) for seed in range(1, seeds + 1)] for search in searches]
    best = problem.front() if hasattr(problem, "front") else None
    if best is None:
        best = np.concatenate([front for runs in fronts for front in runs])
        best = best[non_dominated(best)]
    else:
        best = best * problem.signature.signs
    ideal, reference = best.min(axis=0), best.min(axis=0) + 1.1 * np.ptp(best, axis=0)
    return [np.mean([normalized_hypervolume(F, ideal, reference) for F in runs]) for runs in fronts]


def table(title, header, rows):
    """Print pairs of a label and its scores as they come, and then the means of the full rows."""

    def with_means():
        seen = []
        for label, values in rows:
            if np.isfinite(values).all():
                seen.append(values)
            yield [label, *(f"{value:.3f}".replace("nan", "–") for value in values)]
        yield ["mean", *(f"{value:.3f}" for value in np.mean(seen, axis=0))]

    print_table(title, ["Problem", *header], with_means())


def large(seeds=10):
    searches = [partial(ours, 200_000), partial(contenders.pygmo_moead, 200_000)]
    rows = (
        (name, [*scores(problems.get(name), searches, seeds), printed])
        for name, printed in zip(UF, PAPER, strict=True)
    )
    table(f"200,000 evaluations, seeds: {seeds}", ["islands", "pygmo MOEA/D", "paper"], rows)


def _few_evaluations(peers, seeds):
    searches = {"islands": partial(contenders.ours_in_flight, 200)} | peers
    seconds = dict.fromkeys(searches, 0.0)

    def timed(label, problem, seed):
        started = time.process_time()
        front = searches[label](problem, seed)
        seconds[label] += time.process_time() - started
        return front

    timers = [partial(timed, label) for label in searches]
    rows = (
        (f"{name}, {n} variables", scores(problems.get(name, n_variables=n), timers, seeds))
        for name, n in SMALL.items()
    )
    table(f"200 evaluations, eight in flight, seeds: {seeds}", searches, rows)
    each = (duration(total / (200 * seeds * len(SMALL))) for total in seconds.values())
    print("| time per design |", " | ".join(each), "|")


def small(seeds=10):
    tpe = partial(contenders.optuna_front, "TPESampler", 200)
    nsga2 = partial(contenders.pymoo_front, 200)
    _few_evaluations({"Optuna TPE": tpe, "pymoo NSGA-II": nsga2}, seeds)


def gp(seeds=1):
    """Needs torch, and takes minutes for each seed."""
    _few_evaluations({"Optuna GP": partial(contenders.optuna_front, "GPSampler", 200)}, seeds)


def _beside_pymoo(budget, groups, seeds):
    peers = [partial(contenders.pymoo_population, name, budget) for name in ("nsga2", "sms-emoa")]
    searches = [partial(ours, budget), *peers]

    def row(problem):
        if len(problem.signature.objectives) > MOST_FOR_SMS_EMOA:
            return [*scores(problem, searches[:2], seeds), np.nan]
        return scores(problem, searches, seeds)

    rows = ((label, row(problem)) for label, problem in groups)
    header = ["islands", "pymoo NSGA-II", "pymoo SMS-EMOA"]
    table(f"{budget:,} evaluations, seeds: {seeds}", header, rows)


def _suites():
    return ((name, problems.get(name)) for suite in SUITES.values() for name in suite)


def short(seeds=1):
    _beside_pymoo(2000, _suites(), seeds)


def middle(seeds=2):
    _beside_pymoo(20_000, _suites(), seeds)


def outside(seeds=1):
    """Problems that played no part in choosing the default."""
    _beside_pymoo(10_000, unseen.problems().items(), seeds)


def _variant(budget, problem, seed, *, islands=slice(None), shifting=True, **settings):
    algorithms = default_algorithms(problem.signature, budget)[islands]
    with nullcontext() if shifting else mock.patch.object(Allocation, "update"):
        return ours(budget, problem, seed, algorithms=algorithms, **settings)


def ablation(seeds=2):
    variants = {
        "default": {},
        "no migration": {"migration": "none"},
        "equal shares": {"shifting": False},
        "no LIBEA-II": {"islands": slice(1, None)},
        "no MOEA/D": {"islands": slice(None, None, 2)},
        "no local search": {"islands": slice(2)},
        "LIBEA-II alone": {"islands": slice(1)},
    }

    def row(label, names, budget):
        searches = [partial(_variant, budget, **settings) for settings in variants.values()]
        means = np.mean([scores(problems.get(name), searches, seeds) for name in names], axis=0)
        return f"{label}, {budget:,}", means

    groups = [("UF", UF, 200_000), ("UF", UF, 20_000)]
    groups += [(label, SUITES[label], 20_000) for label in ("ZDT", "DTLZ", "constrained")]
    table(f"Ablation, seeds: {seeds}", variants, (row(*group) for group in groups))


PARTS = {part.__name__: part for part in (large, small, short, middle, outside, ablation, gp)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="by default all but gp")
    parser.add_argument("--seeds", type=int)
    arguments = parser.parse_args()
    print(machine())
    for name in [arguments.part] if arguments.part else [part for part in PARTS if part != "gp"]:
        PARTS[name](*[arguments.seeds] if arguments.seeds else [])


if __name__ == "__main__":
    main()
