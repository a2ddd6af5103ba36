"""Orders and subsets in their columns: checks them, draws them and makes them valid."""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeGuard

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from problems.decimals import Array
from problems.variables import Permutation, Subset, Variable

Arrangement = Permutation | Subset


def is_arranged(variable: Variable) -> TypeGuard[Arrangement]:
    """Whether a variable's columns depend on each other."""
    if isinstance(variable, Subset):
        return variable.size != (0, len(variable.options))
    return isinstance(variable, Permutation)


def is_valid(variable: Arrangement, rows: Array) -> NDArray[np.bool_]:
    if isinstance(variable, Permutation):
        return np.asarray((np.sort(rows, axis=1) == np.arange(rows.shape[1])).all(axis=1))
    sizes = rows.sum(axis=1)
    return np.asarray(sizes == sizes.clip(*variable.size))


def drawn(variable: Arrangement, n: int, rng: Generator) -> Array:
    """`n` random ones. Each allowed size of a subset gets an equal share."""
    orders = rng.random((n, len(variable.options))).argsort(axis=1)
    if isinstance(variable, Permutation):
        return orders.astype(np.float64)
    fewest, most = variable.size
    shares = (rng.permutation(n) + rng.random(n)) / max(n, 1)
    return np.asarray(1.0 * (orders < np.floor(fewest + shares * (most - fewest + 1))[:, None]))


def made_valid(variable: Arrangement, rows: Array, rng: Generator) -> Array:
    """Valid rows as they are. Other numbers are ranked, or random members come or go."""
    rows, wrong = rows.copy(), ~is_valid(variable, rows)
    if wrong.any():
        ranks = (rows[wrong] + rng.random(rows[wrong].shape)).argsort(axis=1).argsort(axis=1)
        if isinstance(variable, Subset):
            sizes = rows[wrong].sum(axis=1, keepdims=True).clip(*variable.size)
            ranks = ranks >= rows.shape[1] - sizes
        rows[wrong] = ranks
    return rows


def as_list(value: Any, variable: Variable) -> list[Any]:
    """The elements of the user's value. A text is a list in JSON, as tables hold them."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    has_order = isinstance(variable, Subset) or not isinstance(value, set | frozenset)
    if has_order and not isinstance(value, str | bytes | Mapping):
        with suppress(TypeError):
            return list(value)
    raise ValueError(f'{value!r:.200} is not a list, such as [1, 2] or ["a", "b"]')


def columns_of(variable: Arrangement, places: list[float]) -> list[float]:
    """The columns of a list of options, which are given by their places. Errors are phrases."""
    counts, options = Counter(map(int, places)), variable.options
    for place in (place for place, count in counts.items() if count > 1):
        raise ValueError(f"{options[place]!r} stands in it {counts[place]} times")
    if isinstance(variable, Permutation):
        for lacking in (option for k, option in enumerate(options) if k not in counts):
            raise ValueError(f"the order lacks {lacking!r}")
        return places
    fewest, most = variable.size
    if not fewest <= len(places) <= most:
        needed = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
        raise ValueError(f"the subset has {len(places):,} elements, and needs {needed}")
    return [float(k in counts) for k in range(len(options))]
