"""Moves designs a short way, until they meet a group of constraints after rounding."""

import numpy as np
from numpy.random import Generator

from problems.decimals import ROUND_OFF, Array, without_round_off
from problems.region.group import Group, Mask
from problems.region.search import searched

#: Inequalities are met with this much to spare, so that they hold in any order of summation.
_MARGIN = 1e-11
_NEWTON_STEPS, _GRID_MOVES, _PASSES = 40, 24, 2


def repaired(group: Group, V: Array, rng: Generator) -> tuple[Array, Mask]:
    """Rounded values near V, and which rows of them meet the constraints."""
    if not group.has_jumps:
        return _by_slopes(group, V, rng)
    V, (counts, others) = group.valid(group.rounded(V), rng), group.stages
    for _ in range(_PASSES):
        V = V if counts is None else searched(counts, V, rng)
        if others is not None and (broken := ~others.holds(V)).any():
            V[broken] = _by_slopes(others, V[broken], rng)[0]
        if (holds := group.holds(V)).all():
            return V, holds
        V[~holds] = searched(group, V[~holds], rng)
    return V, group.holds(V)


def _by_slopes(group: Group, V: Array, rng: Generator) -> tuple[Array, Mask]:
    targets = project(group, V, group.upper > group.lower)
    V = group.rounded(targets)
    holds = group.holds(V)
    if not group.is_discrete.any():
        return V, holds
    smooth = ~group.is_discrete & (group.upper > group.lower)
    rows, last_moved = np.flatnonzero(~holds), np.full(len(V), -1)
    for turn in range(_GRID_MOVES):
        if not len(rows):
            break
        if turn or not smooth.any():
            V[rows], last_moved[rows] = _move_one(
                group, V[rows], targets[rows], last_moved[rows], rng
            )
        if smooth.any():
            V[rows] = group.rounded(project(group, V[rows], smooth))
        holds[rows] = group.holds(V[rows])
        rows = rows[~holds[rows]]
    return V, holds


def project(group: Group, V: Array, movable: Mask) -> Array:
    """Newton's method on the broken constraints, within the bounds and without rounding."""
    start, V, rows = V, V.copy(), np.arange(len(V))
    for _ in range(_NEWTON_STEPS):
        part = V[rows]
        values = group.values(part, clean=False)
        J = group.slopes(part, values)
        size = np.einsum("rcv,rv->rc", np.abs(J), np.abs(part))
        size += np.abs(np.clip(values, group.least, group.most))
        margin = np.maximum(_MARGIN * group.sizes, 20 * ROUND_OFF * size)
        margin = np.minimum(margin, (group.most - group.least) / 2)
        excess = values - np.clip(values, group.least + margin, group.most - margin)
        broken = np.abs(excess) > ROUND_OFF * size
        going = broken.any(axis=1) & np.isfinite(values).all(axis=1)
        if not going.any():
            break
        # 1 for a constraint at or beyond its upper limit, -1 at its lower limit, 0 for neither.
        side = 1.0 * (values >= group.most - 2 * margin) - (values <= group.least + 2 * margin)
        rows, part = rows[going], part[going]
        step = _newton_step(group, part, movable, J[going], excess[going], side[going])
        V[rows] = np.clip(part + step, group.lower, group.upper)
        if not len(rows := rows[(V[rows] != part).any(axis=1)]):
            break
    # Many designs end in the same corner. With round-off they would not be seen to be repeats.
    size = np.maximum(np.abs(V), np.minimum(group.scale(V), np.abs(V).max(axis=1)[:, None]))
    return np.where(start == V, V, without_round_off(V, 2 * size))


def _newton_step(
    group: Group, V: Array, movable: Mask, J: Array, excess: Array, side: Array
) -> Array:
    """The shortest step that removes the excess and keeps to the limits already reached.

    Length is measured in shares of each variable's range. Unlike dividing a mixture by its sum,
    this takes small parts to exactly 0, where optima often lie.
    """
    scale = group.scale(V) * movable
    active = (side != 0) | (excess != 0) | group.is_equality
    identity = np.eye(J.shape[1])
    for _ in range(4):
        A = J * scale[:, None] * active[:, :, None]
        norms = np.linalg.norm(A, axis=2)
        norms = np.where((norms > 0) & np.isfinite(norms), norms, np.inf)
        A /= norms[:, :, None]
        gram = A @ A.transpose(0, 2, 1) + 1e-12 * identity  # constraints may repeat each other
        multipliers = np.linalg.solve(gram, (excess / norms)[:, :, None])
        step = np.nan_to_num(-scale * (multipliers * A).sum(axis=1))
        blocked = ((group.lower >= V) & (step < 0)) | ((group.upper <= V) & (step > 0))
        needless = active & (multipliers[:, :, 0] * side < 0)
        if not blocked.any() and not needless.any():
            break
        scale = np.where(blocked & ~needless.any(axis=1, keepdims=True), 0.0, scale)
        active &= ~needless
    if not group.is_linear.all():  # slopes hold only nearby
        reach = (np.abs(step) / np.where(movable, group.upper - group.lower, 1.0)).max(axis=1)
        step /= np.maximum(2 * reach, 1.0)[:, None]
    return np.asarray(step)


def _move_one(
    group: Group, V: Array, targets: Array, last_moved: Array, rng: Generator
) -> tuple[Array, Array]:
    """Change the one discrete variable of each row that leaves the least excess; say which.

    Among equals, it is likely one that rounding took far from its target. The variable moved last
    is left alone and a change may be for the worse, so that 3a + 5b = 47 is solved too.
    """
    values = group.values(V, clean=False)
    J = group.slopes(V, values)
    norms = np.linalg.norm(J * group.coarseness, axis=2, keepdims=True)
    norms[norms == 0] = np.inf
    excess = (values - np.clip(values, group.least, group.most))[:, :, None] / norms
    pull = J / norms * (excess != 0)
    change = np.nan_to_num(-(pull * excess).sum(axis=1) / (pull**2).sum(axis=1), posinf=0, neginf=0)
    moved = _at_least_one_step(group, V, change * group.is_discrete)

    after = values[:, :, None] + J * (moved - V)[:, None]
    left = np.abs(after - np.clip(after, group.least[:, None], group.most[:, None])) / norms
    remainder = np.clip((targets - V) / (moved - V), 0, 1)
    score = left.sum(axis=1) / np.abs(excess).sum(axis=1)
    score -= 0.1 * (remainder + 0.02) * rng.random(V.shape)
    score[np.arange(V.shape[1]) == last_moved[:, None]] += 1e6
    column = np.where((moved == V) | np.isnan(score), np.inf, score).argmin(axis=1)
    return np.where(np.arange(V.shape[1]) == column[:, None], moved, V), column


def _at_least_one_step(group: Group, V: Array, change: Array) -> Array:
    """V + change, rounded; or the next value in that direction, where rounding undoes it."""
    change = np.sign(change) * np.maximum(np.abs(change), 0.75 * group.step)
    moved = group.rounded(V + change)
    while (stuck := (moved == V) & (change != 0) & _inside(group, V + change)).any():
        longer = np.sign(change) * np.maximum(2 * np.abs(change), group.coarseness / 4)
        change, rows = np.where(stuck, longer, change), stuck.any(axis=1)
        moved[rows] = group.rounded(V[rows] + change[rows])
    return moved


def _inside(group: Group, V: Array) -> Mask:
    return (group.lower < V) & (group.upper > V)
