"""The archivers line by line, as slow and as close to their descriptions as can be.

Each takes a whole stream and returns the rows kept, oldest first, and which were accepted.
"""

import itertools

import moocore
import numpy as np
from scipy.spatial.distance import cdist


def dominates(a, b):
    return bool((a <= b).all() and (a != b).any())


def within(a, b, tolerance):
    return bool((np.abs(a - b) <= tolerance).all())


def hausdorff(F, N, delta0, theta=1.0, kappa=1.0):
    """Algorithms 3 and 4 of Hernandez & Schuetze (2022). Also returns Δ."""
    A, accepted, coin = [], [], 1
    delta = delta_min = np.full(F.shape[1], delta0, dtype=float)

    def distance(a, b):
        return sum(((F[a] - F[b]) / delta_min) ** 2)

    for p in range(len(F)):
        if not any(dominates(F[a] - theta * delta, F[p]) for a in A) or (
            not any(dominates(F[a], F[p]) for a in A)
            and not any(within(F[a], F[p], theta * delta) for a in A)
        ):
            A.append(p)
        for a in list(A):
            if dominates(F[p], F[a]):
                A = [b for b in A if b not in (a, p)] + [p]
                if (any if F.shape[1] == 2 else all)(F[a] - F[p] > delta):
                    delta = delta_min = kappa * delta_min
        if len(A) == N + 1:
            delta = delta * ((N + 1) / N)
            if F.shape[1] == 2:
                a = sorted(A, key=lambda a: F[a, 0])
                m = np.argmin([distance(a[i], a[i + 1]) for i in range(N)])
                if m == 0:
                    A.remove(a[1])
                elif m == N - 1:
                    A.remove(a[N - 1])
                else:
                    dl, dr = distance(a[m + 1], a[m - 1]), distance(a[m + 2], a[m])
                    A.remove(a[m] if dl < dr else a[m + 1])
            else:
                best = {A[k] for k in F[A].argmin(axis=0)}
                pairs = [pair for pair in itertools.combinations(A, 2) if set(pair) - best]
                pair = min(pairs, key=lambda pair: distance(*pair), default=(A[0], A[-1]))
                pair = [a for a in pair if a not in best] or [p]
                if len(pair) == 2:
                    coin = coin * 48271 % (2**31 - 1)
                A.remove(pair[0] if coin % 2 else pair[-1])
        accepted.append(p in A)
    return A, accepted, delta


def adaptive_hausdorff(F, N):
    """The rules at the top of `hausdorff_adaptive`, with every distance measured afresh."""
    A, accepted, scale, anchors = [], [], np.ones(F.shape[1]), F.copy()
    for p in range(len(F)):
        if not any((F[a] <= F[p]).all() for a in A):
            A = [a for a in A if not dominates(F[p], F[a])] + [p]
            if len(A) > N:
                k, is_replaced = _adaptive_victim(F[A], anchors[A], scale)
                if is_replaced:
                    anchors[p] = anchors[A[k]]
                del A[k]
        accepted.append(p in A)
        for i, values in enumerate(np.sort(F[A].T)):
            extent, bulk = np.ptp(values), values[: -min(len(A) // 10 + 1, 10)]
            if len(bulk) and 0 < 3 * np.ptp(bulk) < extent:
                extent = np.ptp(bulk) * max(9 * (np.ptp(bulk) / extent), 1)
            if extent and not scale[i] / 1.2 < extent < scale[i] * 1.2:
                scale[i] = extent
    return A, accepted


def _adaptive_victim(F, anchors, scale):
    p = len(F) - 1
    lead = (F[None] - F[:, None]) * (1 / scale)  # [a, b]: by how much a is better than b
    gain = np.maximum(lead, 0).max(axis=2)
    resistant = (gain < 0.01 * np.minimum(gain.T, 1) ** 2).any(axis=1)
    if resistant.any():
        return p if resistant[p] else resistant.argmax(), False
    distance = (lead**2).sum(axis=2) + np.diag(np.full(len(F), np.inf))
    crowding = distance[:p, :p].min(axis=1)
    spacing = np.sort(crowding)[p // 3]

    def is_best(x):
        return (F[x] < np.delete(F, x, axis=0).min(axis=0)).any()

    def weakness(x, partner):
        others = [k for k in range(len(F)) if k not in (x, partner)]
        return not is_best(x), sum(1 / (np.maximum(lead[x, k], 0) ** 2).sum() for k in others)

    if distance[p].min() <= spacing:
        a, second = distance[p].argmin(), np.sort(distance[p])[1]
        anchored = (((anchors[a] - F[p]) / scale) ** 2).sum() <= spacing
        fits = is_best(p) or second >= crowding[a] or second > spacing
        if anchored and fits and not is_best(a) and weakness(a, p) > weakness(p, a):
            return a, True
        if not is_best(p):
            return p, False
    a = crowding.argmin()
    b = distance[a, :p].argmin()
    return a if weakness(a, b) > weakness(b, a) else b, False


def nevmoga(X, F, epsilon, dx, dy, strict=False):
    """Algorithm 3 of Pajares et al. (2021)."""
    A, accepted = [], []
    for p in range(len(F)):
        near = [a for a in A if within(X[a], X[p], dx)]
        similar = [a for a in near if within(F[a], F[p], dy)]
        beaten = [a for a in A if dominates(F[p] + epsilon, F[a])]
        if (
            not any(dominates(F[a] + epsilon, F[p]) for a in A)
            and not any(dominates(F[a], F[p]) for a in near)
            and not similar
        ):
            gone = beaten + [a for a in near if dominates(F[p], F[a])]
            A = [a for a in A if a not in gone] + [p]
        elif gone := [a for a in similar if dominates(F[p], F[a])]:
            A = [a for a in A if a not in gone and not (strict and a in beaten)] + [p]
        accepted.append(p in A)
    return A, accepted


def dxy(X, F, epsilon, dx, dy):
    """Algorithm 1 of Pajares et al. (2021), with the maximum norm."""
    A, accepted = [], []
    for p in range(len(F)):
        if not any(dominates(F[a] + epsilon, F[p]) for a in A) and not any(
            within(F[a], F[p], dy) and within(X[a], X[p], dx) for a in A
        ):
            A.append(p)
            core = [a for a in A if not any(dominates(F[b] + (epsilon + dy), F[a]) for b in A)]
            for a in [a for a in A if a not in core]:
                distance = np.abs(X[core] - X[a]).max(axis=1).min()
                if dominates(F[p] + (epsilon + dy), F[a]) and distance >= 2 * dx:
                    A.remove(a)
        accepted.append(p in A)
    return A, accepted


def target_select(X, F, size, epsilon, weight):
    """Equations 13 and 14 of Pajares et al. (2021), for designs in the unit cube."""
    A, accepted = [], []
    for p in range(len(F)):
        front = moocore.filter_dominated(F[: p + 1])
        A = [a for a in [*A, p] if not any(dominates(y + epsilon, F[a]) for y in front)]
        if len(A) > size:
            ideal = front.min(axis=0)
            scaled = (F - ideal) / (1.1 * (front.max(axis=0) + epsilon - ideal))
            G = []
            for T in ([b for b in A if b != a] for a in A):
                volume = moocore.hypervolume(scaled[T], ref=np.ones(F.shape[1]))
                diversity = np.linalg.inv(np.exp(-10 * cdist(X[T], X[T]))).sum()
                G.append(weight * volume + (1 - weight) * diversity / size)
            del A[np.argmax(G)]
        accepted.append(p in A)
    return A, accepted


def is_within_loss(f, front, loss):
    """Whether `f` is worse than some design of the front by at most `loss` in every objective."""
    return any(all(a <= b + e for a, b, e in zip(f, best, loss, strict=True)) for best in front)
