"""Acquisition functions: they score a design by the models and one of several tactics."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.dominance import non_dominated
from indicators.jit import jit
from islands.algorithms.base import Array
from islands.algorithms.surrogate.gaussian_process import distances, squared_distances
from islands.algorithms.surrogate.memory import Memory, Region
from islands.algorithms.surrogate.models import Models, features
from operators.space import INTEGER

#: For predicted objectives: parts of a gain, which designs may share, and a score for ties.
Promise = Callable[[Array], tuple[Array, Array]]

_RAYS = 256
_LEAST_APART = 0.025  # of designs that are out at the same time, as a share of the region
_SWEEPS, _WIDEST_MARGIN = 4, 2.0  # of a step to within the limits; the margin in standard errors
_LEAST_CHANCE = 0.05  # of a feasible result, below which a design is a last resort
_TRADE_OFF = 0.02  # beyond it a design is dominance-resistant, and does not set the reference


class Tactic(NamedTuple):
    """The settings of one way of scoring designs, from cautious to exploring."""

    exploration: float = 0.0  # standard errors; below 0 it keeps to where the models are sure
    margin: float = 0.1  # of the reference point behind the front, as a share of its extent
    least_extent: float = 0.05  # of the front, as a share of the objectives' typical spread
    gap: float = 0.001  # from every earlier design, as a share of the region
    between_ends: bool = False  # whether to disbelieve values below each objective's best
    novelty: bool = False  # whether to seek unseen objective values, and not hypervolume


#: Each proposal draws one. No single tactic both refines a front and finds its missing pieces.
TACTICS = (
    Tactic(exploration=-1),
    Tactic(exploration=-1, between_ends=True),
    Tactic(exploration=-1, margin=0.3, least_extent=0.3, gap=0.01),
    Tactic(),
    Tactic(margin=3),  # only a far reference point makes it pay to extend a flat end of the front
    Tactic(gap=0.01, between_ends=True),
    Tactic(exploration=1, least_extent=0.3, gap=0.01),
    Tactic(exploration=2, least_extent=0.3, gap=0.03, between_ends=True),
    Tactic(gap=0.03, novelty=True),
)


class Acquisition:
    """Ranks designs by one tactic. The designs `pending` count as their predictions."""

    def __init__(
        self,
        tactic: Tactic,
        models: Models,
        results: Memory,
        region: Region,
        pending: Array,
        spread: Array,
        rng: Generator,
    ) -> None:
        self._tactic, self._models = tactic, models
        self._region, self._space = region, results.space
        pending = self._points(pending)
        self._known = np.vstack([models.points, pending])
        # With one objective, the designs that are out would all crowd around the predicted optimum.
        self._apart = tactic.gap if len(spread) > 1 else max(6 * tactic.gap, _LEAST_APART)
        self._gaps = np.repeat([tactic.gap, self._apart], [len(models.points), len(pending)])
        self._any_feasible = bool(results.violation[results.best[0]] == 0)

        seen = results.F[np.isfinite(results.violation)]
        low = seen.min(axis=0)
        # Several designs at an objective's best value show a floor, which models undershoot.
        ties = (low + 1e-6 * spread >= seen).sum(axis=0)
        self._floor = np.where((ties >= 3) | tactic.between_ends, low, -np.inf)

        expected = seen[:0]
        if len(pending):
            chance = models.success(pending) * np.exp(models.log_feasibility(pending))
            expected = models.objectives(pending)[chance > 0.3]
        front = results.F[np.intersect1d(results.best, region.rows)]
        if tactic.novelty:
            near = results.F[region.rows[np.isfinite(results.violation[region.rows])]]
            self._promise = _novelty(front, np.vstack([near, expected]), spread)
        else:
            reference, extent = _reference(front, tactic.least_extent * spread, tactic.margin)
            covered = np.vstack([results.F[results.best], expected])
            self._promise = hypervolume_gain(covered, reference, extent, rng)

    def slopes(self, X: Array) -> Array:
        """For each objective and design, the direction in the unit cube in which it rises."""
        slopes, ordered = self._models.slopes(self._points(X)), self._space.ordered
        whole = np.zeros((len(slopes), *X.shape))
        whole[:, :, ordered] = slopes[:, :, : ordered.sum()]
        return whole

    def within_limits(self, X: Array, rng: Generator) -> Array:
        """The designs after a Newton step of their reals to where each constraint likely holds.

        Where several constraints bind, a step that ignores them nearly always breaks one.
        """
        space = self._space
        is_real = space.kinds[columns := np.flatnonzero(space.ordered)] < INTEGER
        if not (self._models.constraints and is_real.any()):
            return X
        margins, slopes = self._models.margins(self._points(X))
        margins -= rng.uniform(0, _WIDEST_MARGIN, len(X))
        slopes = slopes[:, :, : len(columns)] * is_real / self._region.size
        U = space.to_unit(X)
        start, moved = U[:, columns], U[:, columns]
        for _ in range(_SWEEPS):  # projections onto each limit's tangent plane in turn
            for margin, slope in zip(margins, slopes, strict=True):
                lack = -np.minimum(margin + np.vecdot(slope, moved - start), 0)
                free = slope * np.where(slope > 0, moved < 1, moved > 0)
                moved += free * (lack / (np.vecdot(free, free) + 1e-30))[:, None]
                moved.clip(0, 1, out=moved)
        U[:, columns] = moved
        return space.from_unit(U)

    def best(self, X: Array, n: int, together: bool) -> NDArray[np.int64]:
        """The rows of the `n` best designs. `together`, each counts only what it adds."""
        points, models = self._points(X), self._models
        chance, log_feasibility = models.success(points), models.log_feasibility(points)
        if self._any_feasible:
            F = np.maximum(models.objectives(points, self._tactic.exploration), self._floor)
            gains, lead = self._promise(F)
            chance *= np.exp(log_feasibility)
        else:
            gains, lead = np.zeros((len(X), 0)), log_feasibility - 1e-3
        # The order among designs that gain nothing.
        fallback = np.where(lead > 0, lead * chance, np.maximum(lead / chance.clip(0.01), -1e6))
        fallback = np.where(chance > _LEAST_CHANCE, fallback, chance - 1e7)
        fallback[(squared_distances(points, self._known) <= self._gaps**2).any(axis=1)] = -1e8
        chance[fallback < -1e6] = 0.0

        if not together:
            return np.lexsort((-fallback, -chance * gains.sum(axis=1)))[:n]
        chosen = np.empty(n, np.int64)
        close = squared_distances(points, points) <= self._apart**2
        _choose_greedily(np.ascontiguousarray(gains), chance, fallback, close, chosen)
        return chosen

    def _points(self, X: Array) -> Array:
        return self._region.magnified(features(self._space, X))


@jit(allocates=False, fastmath={"reassoc"})
def _choose_greedily(
    gains: Array,
    chance: Array,
    fallback: Array,
    close: NDArray[np.bool_],
    chosen: NDArray[np.int64],
) -> None:
    """Fill `chosen` with rows, each for what it adds to those before. It uses up its arguments."""
    for place in range(len(chosen)):
        best, most = 0, 0.0
        for row in range(len(gains)):
            total = 0.0
            for ray in range(gains.shape[1] if chance[row] else 0):
                total += gains[row, ray]
            if total == 0:
                chance[row] = 0.0
            if chance[row] * total > most:
                best, most = row, chance[row] * total
            elif most == 0 and fallback[row] > fallback[best]:
                best = row
        for row in range(len(gains)):
            if row == best or close[best, row]:
                chance[row], fallback[row] = 0.0, min(fallback[row], -1e8)
            for ray in range(gains.shape[1] if chance[row] else 0):
                gains[row, ray] = max(gains[row, ray] - gains[best, ray], 0.0)
        chosen[place], fallback[best] = best, -np.inf


def hypervolume_gain(front: Array, reference: Array, extent: Array, rng: Generator) -> Promise:
    """What each point adds to the hypervolume along each of many rays, and its greatest lead.

    A hypervolume is the mean m-th power of the distance from the reference point to the front
    along random rays (Deng and Zhang 2019), so the cost grows only linearly with m.
    """
    m = len(reference)
    rays = np.abs(rng.standard_normal((m, _RAYS))) + 1e-9
    if m == 2:  # evenly spaced, they leave no gap in the front unseen
        angles = (np.arange(_RAYS) + rng.uniform(0.01, 0.99)) * np.pi / 2 / _RAYS
        rays = np.array([np.cos(angles), np.sin(angles)])
    factors = np.linalg.norm(rays, axis=0) / rays / np.sqrt(m)

    def lengths(F: Array) -> Array:
        room, least = np.clip((reference - F) / extent, -1e6, 100.0), np.empty((len(F), _RAYS))
        _measure_rays(np.ascontiguousarray(room), factors, least)
        return least

    reach = lengths(front[(front < reference).all(axis=1)]).max(axis=0, initial=0.0)

    def gain(F: Array) -> tuple[Array, Array]:
        own = lengths(F)
        lead = own - reach
        gains, ahead = np.zeros(own.shape), np.nonzero(lead > 0)
        gains[ahead] = own[ahead] ** m - (reach**m)[ahead[1]]
        return gains, lead.max(axis=1)

    return gain


@jit(allocates=False, fastmath=True)
def _measure_rays(room: Array, factors: Array, lengths: Array) -> None:
    """Set how far each ray runs within the box that each row of `room` spans."""
    for row in range(len(room)):
        for k in range(room.shape[1]):
            side = room[row, k]
            for ray in range(_RAYS):
                length = side * factors[k, ray]
                lengths[row, ray] = min(lengths[row, ray], length) if k else length


def _reference(front: Array, least_extent: Array, margin: float) -> tuple[Array, Array]:
    """The reference point, and the extent of the front that it bounds."""
    shifted = front - front.min(axis=0)
    scaled = shifted / np.maximum(shifted.max(axis=0), least_extent)
    core = non_dominated(scaled + _TRADE_OFF * scaled.sum(axis=1, keepdims=True))
    extent = np.maximum(shifted[core].max(axis=0), least_extent)
    return front[core].max(axis=0) + margin * extent, extent


def _novelty(front: Array, seen: Array, spread: Array) -> Promise:
    """High for objective values that are far from all `seen`, yet nearly not dominated."""
    low, extent = front.min(axis=0), np.maximum(np.ptp(front, axis=0), spread)

    def scaled(F: Array) -> Array:
        return np.asarray(np.clip((F - low) / extent, -1e6, 1e6))

    def novelty(F: Array) -> tuple[Array, Array]:
        shortfall = (scaled(F)[:, None] - scaled(front)).min(axis=2).max(axis=1)
        distance = distances(scaled(F), scaled(seen)).min(axis=1)
        return F[:, :0], np.exp(np.minimum(distance, 0.5) - 2 * np.maximum(shortfall, 0))

    return novelty
