"""Acquisition functions: they score a design by the models and one of several tactics."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from indicators.dominance import non_dominated
from islands.algorithms.base import Array
from islands.algorithms.surrogate.gaussian_process import distances
from islands.algorithms.surrogate.models import Models

_RAYS = 256
_LEAST_CHANCE = 0.05  # of a feasible result, below which a design is a last resort
_TRADE_OFF = 0.02  # beyond it a design is dominance-resistant, and does not set the reference


class Tactic(NamedTuple):
    optimism: float = 0.0  # standard errors; below 0 it keeps to where the models are sure
    margin: float = 0.1  # of the reference point behind the front, as a share of its extent
    least_extent: float = 0.05  # of the front, as a share of the objectives' typical spread
    gap: float = 0.001  # from every earlier design, in the unit cube
    between_ends: bool = False  # whether to disbelieve values below each objective's best
    novelty: bool = False  # whether to seek unseen objective values, and not hypervolume


#: Each proposal draws one. No single tactic both refines a front and finds its missing pieces.
TACTICS = (
    Tactic(optimism=-1),
    Tactic(optimism=-1, between_ends=True),
    Tactic(optimism=-1, margin=0.3, least_extent=0.3, gap=0.01),
    Tactic(),
    Tactic(gap=0.01, between_ends=True),
    Tactic(optimism=1, least_extent=0.3, gap=0.01),
    Tactic(optimism=2, least_extent=0.3, gap=0.03, between_ends=True),
    Tactic(gap=0.03, novelty=True),
)


def acquisition_function(
    tactic: Tactic, models: Models, pending: Array, spread: Array, rng: Generator
) -> Callable[[Array], Array]:
    """A score for points of the unit cube. Those `pending` count as their predictions."""
    known = np.vstack([models.points, pending])
    low = models.F.min(axis=0)
    expected = models.objectives(pending)[models.chance(pending) > 0.3]
    # Several designs at an objective's best value show a floor, which a smooth model undershoots.
    ties = (low + 1e-6 * spread >= models.F).sum(axis=0)
    floor = np.where((ties >= 3) | tactic.between_ends, low, -np.inf)
    if tactic.novelty:
        promise = _novelty(models.front, np.vstack([models.F, expected]), spread)
    else:
        reference, extent = _reference(models.front, tactic.least_extent * spread, tactic.margin)
        promise = hypervolume_gain(np.vstack([models.front, expected]), reference, extent, rng)

    def acquisition(points: Array) -> Array:
        if models.any_feasible:
            score = promise(np.maximum(models.objectives(points, tactic.optimism), floor))
        else:
            score = -models.violation(points, tactic.optimism)
        chance = models.chance(points)
        score = np.where(score > 0, score * chance, np.maximum(score / chance.clip(0.01), -1e6))
        score = np.where(chance > _LEAST_CHANCE, score, chance - 1e7)
        return np.where(distances(points, known).min(axis=1) > tactic.gap, score, -np.inf)

    return acquisition


def hypervolume_gain(
    front: Array, reference: Array, extent: Array, rng: Generator
) -> Callable[[Array], Array]:
    """Proportional to the volume that a point adds; if none, minus its least shortfall.

    A hypervolume is the mean m-th power of the distance from the reference point to the front
    along random rays (Deng and Zhang 2019), so the cost grows only linearly with m.
    """
    m = len(reference)
    rays = np.abs(rng.standard_normal((m, _RAYS))) + 1e-9
    factors = (np.linalg.norm(rays, axis=0) / rays / np.sqrt(m)).astype(np.float32)

    def lengths(F: Array) -> Array:
        room = np.clip((reference - F) / extent, -1e6, 100.0).astype(np.float32)
        least = np.outer(room[:, 0], factors[0])
        for k in range(1, m):
            np.minimum(least, np.outer(room[:, k], factors[k]), out=least)
        return least

    reach = lengths(front).max(axis=0, initial=0.0).astype(np.float64)

    def gain(F: Array) -> Array:
        lead = lengths(F) - reach
        rows, ahead = np.nonzero(lead > 0)
        added = (reach[ahead] + lead[rows, ahead]) ** m - reach[ahead] ** m
        volume = np.bincount(rows, added, minlength=len(F))
        return np.where(volume > 0, volume, lead.max(axis=1))

    return gain


def _reference(front: Array, least_extent: Array, margin: float) -> tuple[Array, Array]:
    """The reference point, and the extent of the front that it bounds."""
    shifted = front - front.min(axis=0)
    scaled = shifted / np.maximum(shifted.max(axis=0), least_extent)
    core = non_dominated(scaled + _TRADE_OFF * scaled.sum(axis=1, keepdims=True))
    extent = np.maximum(shifted[core].max(axis=0), least_extent)
    return front[core].max(axis=0) + margin * extent, extent


def _novelty(front: Array, seen: Array, spread: Array) -> Callable[[Array], Array]:
    """High for objective values that are far from all `seen`, yet nearly not dominated."""
    low, extent = front.min(axis=0), np.maximum(np.ptp(front, axis=0), spread)

    def scaled(F: Array) -> Array:
        return np.asarray(np.clip((F - low) / extent, -1e6, 1e6))

    def novelty(F: Array) -> Array:
        shortfall = (scaled(F)[:, None] - scaled(front)).min(axis=2).max(axis=1)
        distance = distances(scaled(F), scaled(seen)).min(axis=1)
        return np.asarray(np.exp(np.minimum(distance, 0.5) - 2 * np.maximum(shortfall, 0)))

    return novelty
