"""Computes what a set loses in hypervolume and in diversity without each of its points."""

import moocore
import numpy as np

from indicators.contributions import hv_contributions
from indicators.diversity import RIDGE, similarities
from indicators.volume import hypervolume
from islands.archives.base import Array


def of_hypervolume(F: Array) -> Array:
    """Return the hypervolume, up to (1, …, 1), that is lost without each row.

    Unlike in a contribution, dominated points make up for part of the loss.
    """
    ref = np.ones(F.shape[1])
    if F.shape[1] == 2:
        return np.asarray(moocore.hv_contributions(F, ref, ignore_dominated=False))
    loss = hv_contributions(F, ref)
    covers = (F[:, None] <= F).all(axis=2) & ~np.eye(len(F), dtype=np.bool_)
    is_sole_dominator = covers[:, covers.sum(axis=0) == 1].any(axis=1)
    for i in np.flatnonzero(is_sole_dominator & (loss > 0)):
        others = np.maximum(np.delete(F, i, axis=0), F[i])
        loss[i] = np.prod(ref - F[i]) - hypervolume(others, ref)
    return loss


def inverse_similarities(points: Array, theta: float) -> Array:
    """Return M⁻¹, the inverse similarity matrix, whose entries sum to Solow-Polasky diversity."""
    M = similarities(points, points, theta) + RIDGE * np.eye(len(points))
    return np.asarray(np.linalg.inv(M))


def of_diversity(points: Array, inverse: Array, theta: float) -> Array:
    """Return the Solow-Polasky diversity that is lost without each point.

    For point i it is (row sum i of M⁻¹)² / (M⁻¹)ii. M⁻¹ comes from a rank-one update of `inverse`,
    which is that of all points but the last.
    """
    column = similarities(points[:-1], points[-1:], theta)[:, 0]
    solved = inverse @ column
    pivot = max(1 + RIDGE - column @ solved, RIDGE)
    border = np.append(solved, -1.0)
    sums = np.append(inverse.sum(axis=1), 0) + border * border.sum() / pivot
    diagonal = np.append(inverse.diagonal(), 0) + border**2 / pivot
    return np.asarray(sums**2 / diagonal)
