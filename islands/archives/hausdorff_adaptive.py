"""ArchiveUpdateHD without a Δ0: the members' own spacing decides who may enter.

Distances are measured in units of the members' range in each objective, and the spacing is the
distance within which a third of them have a neighbour. A candidate that no member dominates always
enters while there is room. In a full archive

1. a dominance-resistant design goes first, be it the candidate or a member;
2. a candidate beyond the spacing from all members enters, and the weaker of the closest pair goes;
3. any other takes its nearest member's place if it is the stronger and keeps the spacing;
4. a new best value of an objective always enters, by rule 3 or else by rule 2.

A place that changes hands stays within one spacing of its `anchor`, where it was first taken.
Otherwise a sorted stream would drag the members along the front.

`Z` holds one member per column, oldest first, and then the candidate, so that loops over members
use vector instructions. `crowding` is each member's squared distance to its nearest neighbour.
"""

import numpy as np

from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask

#: A design is dominance-resistant if, against some member, its best gain is less than TRADE_OFF
#: times the square of its worst loss. The square spares the steep ends of a true front. A loss
#: counts as one range at most, so that the front can grow beyond the members' range.
TRADE_OFF = 0.01
RESISTANT = -1.0  # the crowding of such a design, which puts it first in line
#: By what factor a range may change before all distances are measured again.
DRIFT = 1.2
#: A range of more than this many times that of the best nine tenths is put down to outliers.
OUTLIER = 3.0

# One design against each member, as the rows that `_compare` fills: its best gain, its worst loss,
# its squared gains, its squared distance, the crowding it suffers and the crowding it causes.
GAIN, LOSS, AHEAD, DISTANCE, SUFFERS, CAUSES = range(6)


def update(F: Array, count: int, size: int, state: dict[str, Array]) -> tuple[Mask, Indices]:
    """Offer the rows after the first `count`, which are the members, and update `state`.

    Return the two results of `Archiver.select`.
    """
    capacity = min(size, len(F)) + 1
    accepted, kept = np.zeros(len(F) - count, np.bool_), np.arange(capacity)
    Z, anchors = np.empty((2, F.shape[1], capacity))
    crowding, (versus, spare) = np.empty(capacity), np.empty((2, 6, capacity))
    Z[:, :count], anchors[:, :count] = F[:count].T, state["anchors"]
    crowding[:count] = state["crowding"]
    members = Z, anchors, crowding, kept
    count = _update(F, count, size, state["scale"], *members, accepted, versus, spare)
    state["anchors"], state["crowding"] = anchors[:, :count], crowding[:count]
    return accepted, kept[:count]


def empty_state(m: int) -> dict[str, Array]:
    """Return the state of an archive with `m` objectives and no members."""
    return {"scale": np.ones(m), "anchors": np.empty((m, 0)), "crowding": np.empty(0)}


@jit(allocates=False)
def _update(
    F: Array,
    count: int,
    size: int,
    scale: Array,
    Z: Array,
    anchors: Array,
    crowding: Array,
    kept: Indices,
    accepted: Mask,
    versus: Array,
    spare: Array,
) -> int:
    first = count
    rival = count  # whoever dominated the last candidate is likely to dominate the next
    for p in range(first, len(F)):
        beaten = rival < count
        for i in range(len(Z)):
            Z[i, count] = anchors[i, count] = F[p, i]
            beaten &= Z[i, rival] <= F[p, i]
        if beaten:
            continue
        _compare(Z, count, count, scale, versus)
        closest = _least(versus[GAIN], count)
        if count and versus[GAIN, closest] <= 0:
            rival = closest
            continue
        victim = -1
        if count == size and versus[LOSS, _least(versus[LOSS], count)] > 0:
            victim = _victim(Z, anchors, count, scale, crowding, versus, spare)
            if victim == count:
                continue
        accepted[p - first] = True
        kept[count], crowding[count] = p, np.nan
        for k in range(count):
            crowding[k] = min(crowding[k], versus[CAUSES, k])
        count += 1
        for k in range(count - 2, -1, -1):
            if k == victim or versus[LOSS, k] <= 0:
                _compare(Z, count, k, scale, spare)
                _remove(Z, anchors, crowding, kept, count, k, spare[CAUSES])
                count -= 1
        rescaled = _rescale(Z, count, scale)
        for k in range(count):
            if rescaled or np.isnan(crowding[k]):
                _compare(Z, count, k, scale, spare)
                crowding[k] = spare[SUFFERS, _least(spare[SUFFERS], count)]
    return count


@inner
def _least(values: Array, count: int) -> int:
    best, least = 0, np.inf
    for k in range(count):
        if values[k] < least:
            best, least = k, values[k]
    return best


@inner
def _compare(Z: Array, count: int, a: int, scale: Array, versus: Array) -> None:
    gain, loss, ahead, distance = versus[GAIN], versus[LOSS], versus[AHEAD], versus[DISTANCE]
    suffers, causes = versus[SUFFERS], versus[CAUSES]
    for k in range(count):
        gain[k] = loss[k] = ahead[k] = distance[k] = 0.0
    for i in range(len(Z)):
        values, own, weight = Z[i], Z[i, a], 1 / scale[i]
        for k in range(count):
            lead = (values[k] - own) * weight
            gain[k] = lead if lead > gain[k] else gain[k]
            loss[k] = -lead if -lead > loss[k] else loss[k]
            ahead[k] += lead * lead if lead > 0 else 0.0
            distance[k] += lead * lead
    ahead[a] = distance[a] = np.inf  # no design is its own neighbour
    for k in range(count):
        suffers[k] = RESISTANT if gain[k] < TRADE_OFF * min(loss[k], 1.0) ** 2 else distance[k]
        causes[k] = RESISTANT if loss[k] < TRADE_OFF * min(gain[k], 1.0) ** 2 else distance[k]


@inner
def _victim(
    Z: Array, anchors: Array, count: int, scale: Array, crowding: Array, versus: Array, spare: Array
) -> int:
    """Who leaves a full archive: a member, or the candidate in column `count`."""
    a, b = _least(versus[SUFFERS], count), count
    if versus[SUFFERS, a] == RESISTANT:
        return b
    for k in range(count):
        if min(crowding[k], versus[CAUSES, k]) == RESISTANT:
            return k
    if not _beyond_spacing(versus[DISTANCE, a], crowding, count):
        drift = 0.0
        for i in range(len(Z)):
            drift += ((anchors[i, a] - Z[i, b]) / scale[i]) ** 2
        may_replace = not (_beyond_spacing(drift, crowding, count) or _is_best(Z, count + 1, a))
        is_best = _is_best(Z, count + 1, b)
        versus[SUFFERS, a] = np.inf
        second = versus[SUFFERS, _least(versus[SUFFERS], count)]
        keeps_spacing = second >= crowding[a] or _beyond_spacing(second, crowding, count)
        if may_replace and (
            is_best or (keeps_spacing and _is_weaker(Z, count + 1, a, b, scale, spare))
        ):
            for i in range(len(Z)):
                anchors[i, b] = anchors[i, a]
            return a
        if not is_best:
            return b
    a = _least(crowding, count)
    _compare(Z, count, a, scale, spare)
    b = _least(spare[DISTANCE], count)
    a_is_best, b_is_best = _is_best(Z, count + 1, a), _is_best(Z, count + 1, b)
    if a_is_best != b_is_best:
        return b if a_is_best else a
    return a if _is_weaker(Z, count + 1, a, b, scale, spare) else b


@inner
def _beyond_spacing(squared_distance: float, crowding: Array, count: int) -> bool:
    closer = 0
    for k in range(count):
        closer += crowding[k] < squared_distance
    return 3 * closer > count


@inner
def _is_best(Z: Array, count: int, a: int) -> bool:
    for i in range(len(Z)):
        as_good = 0
        for k in range(count):
            as_good += Z[i, k] <= Z[i, a]
        if as_good == 1:
            return True
    return False


@inner
def _is_weaker(Z: Array, count: int, a: int, b: int, scale: Array, spare: Array) -> bool:
    """Whether the others come closer to dominating `a` than `b`: by Σ 1 / d+², as d+ in IGD+."""
    pressure = previous = 0.0
    for design in (a, b):
        _compare(Z, count, design, scale, spare)
        spare[AHEAD, a] = spare[AHEAD, b] = np.inf
        pressure, previous = 0.0, pressure
        for k in range(count):
            pressure += 1 / spare[AHEAD, k]
    return previous > pressure


@inner
def _remove(
    Z: Array, anchors: Array, crowding: Array, kept: Indices, count: int, victim: int, causes: Array
) -> None:
    """Remove the member `victim`, and close the gap in each array.

    Those whose nearest neighbour it was get a crowding of NaN, to be measured again.
    """
    for k in range(count):
        if crowding[k] == causes[k]:
            crowding[k] = np.nan
        if k > victim:
            crowding[k - 1], kept[k - 1] = crowding[k], kept[k]
            for i in range(len(Z)):
                Z[i, k - 1], anchors[i, k - 1] = Z[i, k], anchors[i, k]


@inner
def _rescale(Z: Array, count: int, scale: Array) -> bool:
    """Let each objective's scale follow the members' range; return whether any has changed."""
    changed = False
    for i in range(len(Z)):
        extent = _range(Z[i], count)
        if 1e-300 < extent < 1e300 and not scale[i] / DRIFT < extent < scale[i] * DRIFT:
            scale[i], changed = extent, True
    return changed


@inner
def _range(values: Array, count: int) -> float:
    low, high = np.inf, -np.inf
    for k in range(count):
        low, high = min(low, values[k]), max(high, values[k])
    # Step down past the worst tenth, or the worst ten, unless they clearly are no outliers.
    edge = low + (high - low) / OUTLIER
    while True:
        beyond, below = 0, -np.inf
        for k in range(count):
            beyond += values[k] >= edge
            below = values[k] if below < values[k] < edge else below
        if beyond > min(count // 10 + 1, 10) or below == -np.inf:
            break
        edge = below
    whole, bulk = high - low, edge - low
    if bulk <= 0 or whole <= OUTLIER * bulk:
        return whole
    return bulk * max(OUTLIER**2 * (bulk / whole), 1.0)  # falls to the bulk's range without a jump
