"""The archiver `nevmoga`, which keeps the near-optimal designs that are best in their region.

It is Archive_nevMOGA, Algorithm 3 of Pajares et al. (2021).
"""

from typing import Any

import numpy as np

from indicators.dominance_kernel import BETTER, WORSE, compare_values, dominates
from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask
from islands.archives.near_optimal import NearOptimalArchiver
from islands.archives.relations import within
from islands.archives.tolerances import Tolerance

# A member's flags are its comparison with the candidate, and this bit if some objective differs
# by more than dy.
DISSIMILAR = 4
REPLACEABLE = WORSE


class NevMogaArchive(NearOptimalArchiver):
    """Keeps near-optimal designs that no neighbour dominates: the best of each region.

    Designs within `dx` in every variable are neighbours, and of neighbours within `dy` in every
    objective one is kept. The paper's replacement step can leave members that are no longer within
    `epsilon` of the front; `strict` removes them. Tolerances that are left out are derived.

    Each tolerance is one number, one per column, or numbers by name. This is Algorithm 3 of Pajares
    et al. (2021), and a candidate takes O(N(m + d)) time.
    """

    name = "nevmoga"

    def __init__(
        self,
        epsilon: Tolerance = None,
        dx: Tolerance = None,
        dy: Tolerance = None,
        *,
        strict: bool = False,
    ) -> None:
        super().__init__(epsilon=epsilon, dx=dx, dy=dy)
        if not isinstance(strict, bool):
            raise ValueError(f"strict must be true or false, not {strict!r}.")
        self._strict = strict

    def options(self) -> dict[str, Any]:
        return super().options() | {"strict": self._strict}

    def select(self, X: Array, F: Array) -> tuple[Mask, Indices]:
        now, (accepted, kept) = self._resolution, self._undecided(len(F))
        X, F = self._rows(X, F)
        Z, flags = np.empty(F.shape[::-1]), np.empty(len(F), np.int64)
        Z[:, : len(self)] = self.F.T
        count = _update(X, F, accepted, kept, now.epsilon, now.dx, now.dy, self._strict, Z, flags)
        return accepted, kept[:count]


@jit(allocates=False)
def _update(
    X: Array,
    F: Array,
    accepted: Mask,
    kept: Indices,
    epsilon: Array,
    dx: Array,
    dy: Array,
    strict: bool,
    Z: Array,
    flags: Indices,
) -> int:
    """`Z` repeats the members' objectives, one member per column, for vector instructions."""
    first = count = len(F) - len(accepted)
    rival = count  # whoever beat the last candidate by ε is likely to beat the next
    for p in range(first, len(F)):
        enters = not (rival < count and dominates(F, kept[rival], F, p, epsilon))
        may_replace = _compare(Z, count, F, p, dy, flags)
        k = count - 1  # the newest members are the likeliest neighbours
        while enters and k >= 0:  # line 3
            if not flags[k] & WORSE and dominates(F, kept[k], F, p, epsilon):
                enters, rival = False, k
            elif ~flags[k] & (WORSE | DISSIMILAR) and within(X, kept[k], p, dx):
                enters = False
            k -= 1
        if not (enters or (may_replace and _replaces(X, kept, count, p, dx, flags))):
            continue
        left = 0
        for k in range(count):  # lines 5-6 and 9
            a, is_dominated = kept[k], flags[k] & (BETTER | WORSE) == WORSE
            if is_dominated and (enters or not flags[k] & DISSIMILAR) and within(X, a, p, dx):
                continue
            if is_dominated and (enters or strict) and dominates(F, p, F, a, epsilon):
                continue
            if left < k:
                kept[left] = a
                for i in range(len(Z)):
                    Z[i, left] = F[a, i]
            left += 1
        kept[left], count = p, left + 1
        for i in range(len(Z)):
            Z[i, left] = F[p, i]
        accepted[p - first] = True
    return count


@inner
def _replaces(X: Array, kept: Indices, count: int, p: int, dx: Array, flags: Indices) -> bool:
    """Whether `p` dominates a neighbour with similar objectives (line 8)."""
    for k in range(count - 1, -1, -1):
        if flags[k] == REPLACEABLE and within(X, kept[k], p, dx):
            return True
    return False


@inner
def _compare(Z: Array, count: int, F: Array, p: int, dy: Array, flags: Indices) -> bool:
    """Fill in the members' flags; return whether `p` dominates one with similar objectives."""
    for k in range(count):
        flags[k] = 0
    for i in range(len(Z)):
        values, own, tolerance = Z[i], F[p, i], dy[i]
        for k in range(count):
            dissimilar = abs(values[k] - own) > tolerance
            flags[k] |= compare_values(values[k], own) | DISSIMILAR * dissimilar
    found = False
    for k in range(count):
        found |= flags[k] == REPLACEABLE
    return found
