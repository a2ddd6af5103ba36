"""ArchiveUpdateHD without a Δ0: Δ is the distance between the two closest members.

Distances are measured in units of the members' range in each objective. A candidate that no member
dominates always enters while there is room. In a full archive

1. a dominance-resistant design goes first, be it a member or the candidate;
2. a candidate farther than Δ from every member enters, and the weaker of the closest pair goes;
3. any other takes its nearest member's place if it is the stronger and keeps the spacing.

`Z` holds one member per column, oldest first, so that the loops over members use vector
instructions. `crowding` is each member's squared distance to its nearest neighbour.
"""

import numpy as np

from indicators.jit import inner, jit
from islands.archives.base import Array, Indices, Mask

#: A design is dominance-resistant if, against some member, its best gain is less than TRADE_OFF
#: times what its worst loss exceeds MARGIN by. The margin spares the steep ends of a true front.
TRADE_OFF, MARGIN = 0.01, 0.05
RESISTANT = -1.0  # the crowding of such a design, which puts it first in line
#: A replacement may lie up to 1.5 Δ from the next member. Without a limit, a sorted stream would
#: drag the last member along the whole front.
STRETCH = 1.5**2
#: By how much a range may change before all distances are measured again.
DRIFT = 1.05
#: The range ends at this multiple of the second largest value, so one penalty cannot flatten it.
OUTLIER = 3.0

GAIN, LOSS, AHEAD, DISTANCE = range(4)  # the rows that `_compare` fills


@jit
def update(F: Array, count: int, size: int, scale: Array, crowding: Array) -> tuple[Mask, Indices]:
    """Offer the rows after the first `count`. Changes `scale` and `crowding` in place."""
    first, m = count, F.shape[1]
    accepted, kept = np.zeros(len(F) - first, np.bool_), np.arange(len(crowding))
    Z = np.empty((m, len(crowding)))
    versus, spare = np.empty((4, len(crowding))), np.empty((4, len(crowding)))
    for k in range(count):
        for i in range(m):
            Z[i, k] = F[k, i]
    rival = 0  # whoever dominated the last candidate is likely to dominate the next
    for p in range(first, len(F)):
        beaten = rival < count
        for i in range(m):
            Z[i, count] = F[p, i]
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
            victim = _victim(Z, count, scale, crowding, versus, spare)
            if victim == count:
                continue
        accepted[p - first] = True
        kept[count] = p
        for k in range(count):
            crowding[k] = min(crowding[k], _threat(versus, k, LOSS, GAIN))
        crowding[count] = _crowding(versus, count, count)
        count += 1
        for k in range(count - 2, -1, -1):
            if k == victim or versus[LOSS, k] <= 0:
                _remove(Z, count, k, scale, crowding, kept, spare)
                count -= 1
        if _rescale(Z, count, scale):
            for k in range(count):
                _compare(Z, count, k, scale, spare)
                crowding[k] = _crowding(spare, count, k)
    return accepted, kept[:count]


@inner
def _least(values: Array, count: int) -> int:
    best, least = 0, np.inf
    for k in range(count):
        if values[k] < least:
            best, least = k, values[k]
    return best


@inner
def _compare(Z: Array, count: int, a: int, scale: Array, versus: Array) -> None:
    """Against each member: a's best gain, worst loss, squared gains and squared distance."""
    gain, loss, ahead, distance = versus[GAIN], versus[LOSS], versus[AHEAD], versus[DISTANCE]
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


@inner
def _threat(versus: Array, k: int, gain: int, loss: int) -> float:
    """What member `k` adds to a design's crowding; with the rows swapped, the other way round."""
    resistant = versus[gain, k] < TRADE_OFF * (versus[loss, k] - MARGIN)
    return RESISTANT if resistant else float(versus[DISTANCE, k])


@inner
def _crowding(versus: Array, count: int, own: int) -> float:
    least = np.inf
    for k in range(count):
        if k != own:
            least = min(least, _threat(versus, k, GAIN, LOSS))
    return least


@inner
def _victim(
    Z: Array, count: int, scale: Array, crowding: Array, versus: Array, spare: Array
) -> int:
    """Who leaves a full archive: a member, or the candidate in column `count`."""
    resistant = -1
    for k in range(count):
        if _threat(versus, k, GAIN, LOSS) == RESISTANT:
            return count
        if resistant < 0 and RESISTANT in (crowding[k], _threat(versus, k, LOSS, GAIN)):
            resistant = k
    if resistant >= 0:
        return resistant
    a = _least(crowding, count)
    spacing = crowding[a]
    b = _least(versus[DISTANCE], count)
    if versus[DISTANCE, b] > spacing:
        _compare(Z, count, a, scale, spare)
        spare[DISTANCE, a] = np.inf
        return _weaker(Z, count + 1, a, _least(spare[DISTANCE], count), scale, spare)
    second = np.inf
    for k in range(count):
        if k != b:
            second = min(second, versus[DISTANCE, k])
    if spacing <= second <= max(STRETCH * spacing, crowding[b]):
        return _weaker(Z, count + 1, b, count, scale, spare)
    return count


@inner
def _weaker(Z: Array, count: int, a: int, b: int, scale: Array, spare: Array) -> int:
    """Of two neighbours the one that the others come closer to dominating; `b` if they tie.

    The holder of an objective's best value is the stronger in any case.
    """
    a_is_best, b_is_best = _is_best(Z, count, a), _is_best(Z, count, b)
    if a_is_best != b_is_best:
        return b if a_is_best else a
    on_a = _pressure(Z, count, a, b, scale, spare)
    return a if on_a > _pressure(Z, count, b, a, scale, spare) else b


@inner
def _is_best(Z: Array, count: int, a: int) -> bool:
    for i in range(len(Z)):
        values, as_good = Z[i], 0
        for k in range(count):
            as_good += values[k] <= values[a]
        if as_good == 1:
            return True
    return False


@inner
def _pressure(Z: Array, count: int, a: int, partner: int, scale: Array, spare: Array) -> float:
    """The sum of 1 / d+⁴ over the others, where d+ is by how much `a` is ahead of one."""
    _compare(Z, count, a, scale, spare)
    total = 0.0
    for k in range(count):
        if k != a and k != partner:
            total += 1 / spare[AHEAD, k] ** 2
    return total


@inner
def _remove(
    Z: Array, count: int, victim: int, scale: Array, crowding: Array, kept: Indices, spare: Array
) -> None:
    _compare(Z, count, victim, scale, spare)
    for k in range(count):
        if crowding[k] == _threat(spare, k, LOSS, GAIN):
            crowding[k] = np.nan  # the victim was its nearest neighbour
    for k in range(victim, count - 1):
        crowding[k], kept[k] = crowding[k + 1], kept[k + 1]
        for i in range(len(Z)):
            Z[i, k] = Z[i, k + 1]
    for k in range(count - 1):
        if np.isnan(crowding[k]):
            _compare(Z, count - 1, k, scale, spare)
            crowding[k] = _crowding(spare, count - 1, k)


@inner
def _rescale(Z: Array, count: int, scale: Array) -> bool:
    """Let each objective's scale follow the members' range; return whether any has changed."""
    changed = False
    for i in range(len(Z)):
        low, second, high = np.inf, -np.inf, -np.inf
        for k in range(count):
            low = min(low, Z[i, k])
            if Z[i, k] > high:
                second, high = high, Z[i, k]
            elif second < Z[i, k] < high:
                second = Z[i, k]
        extent = min(high - low, OUTLIER * (second - low)) if second > low else high - low
        if 1e-300 < extent < 1e300 and not scale[i] / DRIFT < extent < scale[i] * DRIFT:
            scale[i], changed = extent, True
    return changed
