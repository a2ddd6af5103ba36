"""Archive_nevMOGA: Algorithm 3 of Pajares et al. (2021)."""

from typing import Any

import numpy as np

from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask
from islands.archives.near_optimal import NearOptimalArchiver
from islands.archives.relations import dominates, dominates_by, dominator, within
from islands.archives.tolerances import Tolerance


class NevMogaArchive(NearOptimalArchiver):
    """Near-optimal designs that no neighbour dominates: the best of each region of the space.

    Designs within `dx` in every variable are neighbours, and of neighbours within `dy` in every
    objective one is kept. The paper's replacement step can leave members that are no longer within
    `epsilon` of the front; `strict` removes them. Tolerances that are left out are derived.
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
        tolerances = now.epsilon, now.dx, now.dy, self._strict
        count = _update(*self._rows(X, F), accepted, kept, *tolerances, np.empty(F.shape[1]))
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
    worst: Array,
) -> int:
    first = count = len(F) - len(accepted)
    _find_worst(F, kept, count, worst)
    rival = 0
    for p in range(first, len(F)):
        rival = dominator(F, kept, count, p, epsilon, rival)
        enters, replaces = rival < 0, False
        if not enters and (strict or _exceeds(F, p, worst)):
            continue  # p cannot dominate a member, so line 8 does not apply
        for k in range(count):
            a = kept[k]
            if within(X, a, p, dx):
                similar = within(F, a, p, dy)
                enters = enters and not (similar or dominates(F, a, p))  # line 3
                replaces = replaces or (similar and dominates(F, p, a))  # line 8
        if not (enters or replaces):
            continue
        left = 0
        for k in range(count):
            a = kept[k]
            goes = dominates(F, p, a) and within(X, a, p, dx) and (enters or within(F, a, p, dy))
            if not (goes or ((enters or strict) and dominates_by(F, p, a, epsilon))):
                kept[left] = a
                left += 1
        kept[left], count = p, left + 1
        accepted[p - first] = True
        _find_worst(F, kept, count, worst)
    return count


@inner
def _find_worst(F: Array, kept: Indices, count: int, worst: Array) -> None:
    for i in range(len(worst)):
        value = -np.inf
        for k in range(count):
            value = max(value, F[kept[k], i])
        worst[i] = value


@inner
def _exceeds(F: Array, p: int, worst: Array) -> bool:
    exceeds = False
    for i in range(len(worst)):
        exceeds |= F[p, i] > worst[i]
    return exceeds
