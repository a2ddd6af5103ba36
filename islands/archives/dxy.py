"""The archiver `dxy`, which keeps a spaced-out cover of all near-optimal designs.

It is ArchiveUpdateP_{Q,ε}D_xy, Algorithm 1 of Pajares et al. (2021), with the maximum norm.
"""

from indicators.dominance_kernel import dominates
from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask
from islands.archives.near_optimal import NearOptimalArchiver
from islands.archives.relations import dominator, within
from islands.archives.tolerances import Tolerance


class DxyArchive(NearOptimalArchiver):
    """Keeps near-optimal designs, no two of them within both `dx` and `dy` of each other.

    It covers everything within `epsilon` of the front, also designs that a neighbour dominates
    (Algorithm 1 of Pajares et al. 2021). `dx` is a distance in the variables, and `epsilon` and
    `dy` are in the objectives. Each is one number, one per column, or numbers by name. Tolerances
    that are left out are derived.

    Testing a candidate takes O(N(m + d)) time. One that enters costs more for each member that it
    may displace.
    """

    name = "dxy"

    def __init__(
        self, epsilon: Tolerance = None, dx: Tolerance = None, dy: Tolerance = None
    ) -> None:
        super().__init__(epsilon=epsilon, dx=dx, dy=dy)

    def select(self, X: Array, F: Array) -> tuple[Mask, Indices]:
        now, (accepted, kept) = self._resolution, self._undecided(len(F))
        tolerances = now.epsilon, now.dx, now.dy, now.epsilon + now.dy
        count = _update(*self._rows(X, F), accepted, kept, *tolerances)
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
    margin: Array,
) -> int:
    first = count = len(F) - len(accepted)
    rival = 0
    for p in range(first, len(F)):
        rival = dominator(F, kept, count, p, epsilon, rival)
        if rival >= 0 or _has_twin(X, F, kept, count, p, dx, dy):  # line 3
            continue
        accepted[p - first] = True
        kept[count] = p
        count += 1
        # Lines 6-8. Whoever goes is outside Â, and p beats whatever it beat: Â stays the same.
        for k in range(count - 2, -1, -1):
            a = kept[k]
            if dominates(F, p, F, a, margin) and not _near_core(X, F, kept, count, a, dx, margin):
                count -= 1
                for later in range(k, count):
                    kept[later] = kept[later + 1]
    return count


@inner
def _has_twin(X: Array, F: Array, kept: Indices, count: int, p: int, dx: Array, dy: Array) -> bool:
    for k in range(count):  # noqa: SIM110 (numba has no generator expressions)
        if within(F, kept[k], p, dy) and within(X, kept[k], p, dx):
            return True
    return False


@inner
def _near_core(
    X: Array, F: Array, kept: Indices, count: int, a: int, dx: Array, margin: Array
) -> bool:
    """Whether dist(a, Â) < 2Δx, where Â are the members that none beats by `margin`."""
    rival = 0
    for k in range(count):
        near = True
        for j in range(len(dx)):
            gap = abs(X[kept[k], j] - X[a, j])
            near &= gap < 2 * dx[j] or gap == 0
        if near:
            rival = dominator(F, kept, count, kept[k], margin, rival)
            if rival < 0:
                return True
    return False
