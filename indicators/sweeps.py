"""Finds the least hypervolume contributor in two and three objectives, by one sorted sweep."""

import math

import numpy as np

from indicators.exclusive import Array, Indices
from indicators.jit import jit


@jit
def least_of_two(points: Array, ref: Array, order: Indices) -> int:
    """Return the index of the least contributor among points with two objectives.

    `order` sorts the points, which are all better than `ref`, by their last objective.
    """
    least, smallest, right = 0, np.inf, ref[0]
    x_scale, y_scale = _scale(points, ref, 0), _scale(points, ref, 1)
    for i, point in enumerate(order):
        x, y = points[point, 0], points[point, 1]
        if x >= right:
            return int(point)  # dominated
        above = points[order[i + 1], 1] if i + 1 < len(order) else ref[1]
        area = (right - x) * x_scale * (above - y) * y_scale
        if area < smallest:
            least, smallest = point, area
        right = x
    return least


@jit
def least_of_three(points: Array, ref: Array, order: Indices) -> int:
    """Return the index of the least contributor among points with three objectives.

    The arguments are as in `least_of_two`. A plane rises through z, and holds a staircase of the
    points below it.

    A step's own area is the rectangle up to its two neighbours, less what is covered by the steps
    that it replaced (Emmerich and Fonseca 2011). It changes only when a neighbour does.
    """
    n = len(order)
    # Points are numbered as they are met, and two more close the ends of the staircase.
    x, y = np.zeros(n + 2), np.zeros(n + 2)
    area, since, volume = np.zeros(n + 2), np.zeros(n + 2), np.zeros(n + 2)
    steps, replaced = np.zeros(n + 2, np.int64), np.zeros(n + 2, np.int64)
    first_replaced = np.zeros(n + 2, np.int64)
    x_scale, y_scale = _scale(points, ref, 0), _scale(points, ref, 1)
    x[n], y[n], x[n + 1], y[n + 1] = -np.inf, ref[1] * y_scale, ref[0] * x_scale, -np.inf
    steps[0], steps[1], length = n, n + 1, 2
    for new in range(n):
        row = order[new]
        x[new], y[new], z = points[row, 0] * x_scale, points[row, 1] * y_scale, points[row, 2]
        place, span = 0, length
        while span > 1:
            half = span // 2
            place += half * (x[steps[place + half]] < x[new])
            span -= half
        place += 1
        left = steps[place] if x[steps[place]] == x[new] else steps[place - 1]
        if y[left] <= y[new]:
            return int(row)  # dominated

        end, stored = place, first_replaced[new]
        while y[steps[end]] >= y[new]:
            old = steps[end]
            volume[old] += area[old] * (z - since[old])
            area[old] = 0.0
            replaced[stored] = old
            end, stored = end + 1, stored + 1
        first_replaced[new + 1] = stored
        shift = place + 1 - end
        if shift > 0:
            for i in range(length - 1, end - 1, -1):
                steps[i + 1] = steps[i]
        elif shift < 0:
            for i in range(end, length):
                steps[i + shift] = steps[i]
        steps[place], length = new, length + shift

        for i in range(max(place - 1, 1), min(place + 2, length - 1)):
            step, right, top = steps[i], x[steps[i + 1]], y[steps[i - 1]]
            volume[step] += area[step] * (z - since[step])
            own, edge = 0.0, x[step]
            for j in range(first_replaced[step], first_replaced[step + 1]):
                old = replaced[j]
                if x[old] < right and y[old] < top:
                    own += (x[old] - edge) * (top - y[step])
                    edge, top = x[old], y[old]
            area[step], since[step] = own + (right - edge) * (top - y[step]), z

    least = 0
    for point in range(n):
        volume[point] += area[point] * (ref[2] - since[point])
        if volume[point] < volume[least]:
            least = point
    return int(order[least])


@jit(allocates=False)
def _scale(points: Array, ref: Array, k: int) -> float:
    """A factor that keeps volumes from overflowing; a power of two, so that it rounds nothing."""
    largest = max(abs(ref[k]), 1e-300)
    for point in range(len(points)):
        largest = max(largest, abs(points[point, k]))
    return math.ldexp(1.0, -math.frexp(largest)[1])
