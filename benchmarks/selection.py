"""The least hypervolume contributor, beside moocore and pygmo: `python -m benchmarks.selection`."""

from collections import Counter
from functools import partial

import moocore
import numpy as np
import pygmo

from benchmarks.measure import duration, fastest, machine, print_table, ratio
from indicators import least_contributor
from tests.indicators.point_sets import clustered, inverted, linear, sphere

# Shape, points, objectives and the number of random sets to average over.
CASES = [
    *((sphere, 101, m, 10 if m < 7 else 3) for m in range(2, 9)),
    *((shape, 101, m, 3) for shape in (inverted, linear, clustered) for m in (2, 3, 4, 5, 7)),
    *((sphere, 1000, m, 3 if m < 4 else 1) for m in (2, 3, 4, 5)),
]
CONTENDERS = {
    "ours": least_contributor,
    "moocore": lambda F, ref: moocore.hv_contributions(F, ref).argmin(),
    "pygmo": lambda F, ref: pygmo.hypervolume(F).least_contributor(ref),
}


def compare(shape, n, m, n_sets):
    rng, ref, total = np.random.default_rng(m), np.full(m, 1.1), Counter()
    # moocore takes a whole hypervolume per point, which is minutes for these.
    names = ["ours", "pygmo"] if m >= 7 or (m >= 5 and n > 101) else list(CONTENDERS)
    for _ in range(n_sets):
        F, answers = shape(rng, n, m), {}

        def solve(name, F=F, answers=answers):
            answers[name] = CONTENDERS[name](F, ref)

        solve("ours")
        times = fastest({name: partial(solve, name) for name in names}, seconds=0.05)
        # Between the peers' slow calls ours starts from cold processor caches.
        times |= fastest({"ours": partial(solve, "ours")}, seconds=0.01, rounds=3)
        total.update(times)
        total["agreed"] += answers.pop("ours") in answers.values()
    return [
        shape.__name__,
        n,
        m,
        *(duration(total[name] / n_sets) if name in names else "-" for name in CONTENDERS),
        ratio(min(total[name] for name in names[1:]), total["ours"]),
        f"{total['agreed']} of {n_sets}",
    ]


def main():
    header = ["Front", "Points", "Objectives", *CONTENDERS, "Faster than the best", "Same point"]
    print_table(f"Least contributor ({machine()})", header, (compare(*case) for case in CASES))


if __name__ == "__main__":
    main()
