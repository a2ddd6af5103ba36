"""Problems of orders, subsets and architectures, each with a front that owes nothing to islands."""

from dataclasses import dataclass
from functools import cache, cached_property

import moocore
import numba
import numpy as np

import islands


@numba.njit(cache=True)
def _cost(kind, order, data):
    n, f = len(order), np.zeros(2)
    if kind == 0:  # two lengths of a round trip
        for k in range(n):
            f[0] += data[0, order[k - 1], order[k]]
            f[1] += data[1, order[k - 1], order[k]]
    elif kind == 1:  # makespan and total tardiness on five machines
        ends = np.zeros(5)
        for job in order:
            for machine in range(5):
                before = ends[machine - 1] if machine else 0.0
                ends[machine] = max(ends[machine], before) + data[0, job, machine]
            f[1] += max(ends[4] - data[1, job, 0], 0.0)
        f[0] = ends[4]
    else:  # two flows between facilities, times the distances between their sites
        for i in range(n):
            for j in range(i):
                f[0] += data[0, order[i], order[j]] * data[2, i, j]
                f[1] += data[1, order[i], order[j]] * data[2, i, j]
    return f


@numba.njit(cache=True)
def _annealed(kind, data, weights, steps, rng):
    """The costs that one simulated annealing of a weighted sum meets in its colder half."""
    n, met = data.shape[1], np.full((steps // 2, 2), np.inf)
    order = np.argsort(rng.random(n))
    value = (_cost(kind, order, data) * weights).sum()
    for step in range(steps):
        i, j = np.sort(rng.integers(0, n, 2))
        child, move = order.copy(), rng.integers(0, 3)
        if move == 0:
            child[i : j + 1] = order[i : j + 1][::-1]
        elif move == 1:
            child[i], child[j] = order[j], order[i]
        else:
            child[i : j + 1] = np.roll(order[i : j + 1], 2 * rng.integers(0, 2) - 1)
        f = _cost(kind, child, data)
        if (f * weights).sum() < value - 0.3 * 0.03 ** (step / steps) * np.log(rng.random()):
            order, value = child, (f * weights).sum()
        met[max(step - steps // 2, 0)] = f
    return met


@dataclass
class Model:
    """Two minimised objectives of a dict of the `variables`."""

    variables: dict
    function: object
    #: Gives results among which the best known front lies.
    reference_search: object
    #: Gives a random design.
    draw: object

    @cached_property
    def front(self):
        return moocore.filter_dominated(self.reference_search())

    @cached_property
    def reference(self):
        """A tenth behind the front, or at the median of random designs where that is worse."""
        rng = np.random.default_rng(0)
        typical = np.median([self.function(self.draw(rng)) for _ in range(1000)], axis=0)
        behind = self.front.max(axis=0) + 0.1 * np.ptp(self.front, axis=0)
        return np.maximum(behind, typical) if "order" in self.variables else behind

    def share(self, F):
        best = moocore.hypervolume(self.front, ref=self.reference)
        return moocore.hypervolume(np.reshape(F, (-1, 2)), ref=self.reference) / best


def _distances(n, rng):
    points = rng.random((n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


def _of_an_order(kind, data):
    n = data.shape[1]

    def reference_search():
        rng = np.random.default_rng(0)
        spread = np.std([_cost(kind, rng.permutation(n), data) for _ in range(200)], axis=0)
        runs = (
            _annealed(kind, data, np.array([share, 1 - share]) / spread, 100_000, rng)
            for share in np.linspace(0.01, 0.99, 120)
        )
        return np.vstack([moocore.filter_dominated(met) for met in runs])

    return Model(
        {"order": islands.Permutation(n)},
        lambda x: _cost(kind, np.array(x["order"]), data),
        reference_search,
        lambda rng: {"order": rng.permutation(n)},
    )


def route(rng):
    return _of_an_order(0, np.array([_distances(30, rng), _distances(30, rng)]))


def flow_shop(rng):
    times = rng.integers(1, 100, (20, 20)).astype(float)
    due = rng.uniform(250, 1100, (20, 1)) + 0 * times
    return _of_an_order(1, np.array([times, due]))


def assignment(rng):
    flows = np.triu(rng.integers(0, 100, (2, 20, 20)) * (rng.random((2, 20, 20)) < 0.5), 1)
    return _of_an_order(2, np.array([*(flows + flows.transpose(0, 2, 1)), _distances(20, rng)]))


def order_and_reals(rng):
    """Nine jobs with changeovers, each at its own speed: weighted waiting against energy."""
    work, weights, changeover = (
        rng.uniform(1, 5, 9),
        rng.uniform(1, 5, 9),
        rng.uniform(0, 3, (9, 9)),
    )

    def function(x):
        order, speeds = np.array(x["order"]), np.array(x["speed"])
        times = (work / speeds)[order] + np.append(0, changeover[order[:-1], order[1:]])
        return weights[order] @ times.cumsum(), work @ speeds**2

    def reference_search():
        """For each order the best speeds are known, so every order is tried."""
        from itertools import permutations

        orders, found = np.array(list(permutations(range(9)))), []
        waiting = weights[orders][:, ::-1].cumsum(axis=1)[:, ::-1]
        setups = (changeover[orders[:, :-1], orders[:, 1:]] * waiting[:, 1:]).sum(axis=1)
        for price in np.geomspace(0.01, 300, 150):
            speeds = np.cbrt(waiting / (2 * price)).clip(0.5, 2)
            F = (
                setups + (work[orders] / speeds * waiting).sum(axis=1),
                (work[orders] * speeds**2).sum(axis=1),
            )
            found.append(np.array(F)[:, (F[0] + price * F[1]).argmin()])
        return np.array(found)

    return Model(
        {"order": islands.Permutation(9), "speed": islands.Real(0.5, 2, count=9)},
        function,
        reference_search,
        lambda rng: {"order": rng.permutation(9), "speed": rng.uniform(0.5, 2, 9)},
    )


def knapsack(rng):
    """The weight against the profit of 100 items, whose exact front dynamic programming gives."""
    weights, profits = rng.integers(10, 100, (2, 100))

    def reference_search():
        best = np.zeros(weights.sum() + 1)
        for weight, profit in zip(weights, profits, strict=True):
            best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
        return np.column_stack([np.arange(len(best)), -best])

    return Model(
        {"items": islands.Subset(100)},
        lambda x: (weights[x["items"]].sum(), -profits[x["items"]].sum()),
        reference_search,
        lambda rng: {"items": np.flatnonzero(rng.random(100) < 0.5)},
    )


def architectures(rng, conditional=True):
    """Four kinds that share a size. Each owns part of the front, and some start badly."""
    kinds, optima = ["a", "b", "c", "d"], rng.uniform(0.15, 0.85, (4, 4))
    steepness, homes = rng.permutation([0.5, 1.5, 5, 12]), rng.permutation([0.1, 0.37, 0.63, 0.9])
    own = {k: [f"{k}{j}" if conditional else f"x{j}" for j in range(4)] for k in kinds}
    variables = {"kind": islands.Choice(kinds), "size": islands.Real(0, 1)}
    for kind, names in own.items():
        variables |= dict.fromkeys(
            names, islands.Real(0, 1, when=f"kind == '{kind}'" if conditional else None)
        )

    def function(x):
        k, size = kinds.index(x["kind"]), x["size"]
        gaps = np.array([x[name] for name in own[x["kind"]]]) - optima[k] - 0.2 * (size - homes[k])
        loss = steepness[k] * (gaps @ gaps + gaps[0] * gaps[1]) + 3 * (size - homes[k]) ** 2
        return size + loss, (1 - size) ** 1.5 + loss

    def reference_search():
        sizes = np.linspace(0, 1, 2001)
        loss = 3 * ((sizes[:, None] - homes) ** 2).min(axis=1)
        return np.column_stack([sizes + loss, (1 - sizes) ** 1.5 + loss])

    return Model(
        variables,
        function,
        reference_search,
        lambda rng: (
            dict(zip(variables, rng.random(len(variables)), strict=True))
            | {"kind": rng.choice(kinds)}
        ),
    )


#: Each with its two budgets.
PROBLEMS = {
    "route": (route, 300, 10_000),
    "flow shop": (flow_shop, 300, 10_000),
    "assignment": (assignment, 300, 10_000),
    "order and reals": (order_and_reals, 300, 10_000),
    "knapsack": (knapsack, 300, 3000),
    "architectures": (architectures, 100, 500),
    "options": (lambda rng: architectures(rng, conditional=False), 100, 500),
}


@cache
def model(name, instance):
    return PROBLEMS[name][0](np.random.default_rng(instance))
