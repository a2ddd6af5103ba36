"""Initial designs as they were given, and as the batch that a run begins with."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from islands.batch import INITIAL, Batch, Designs
from problems.evaluations import CASE, DRAW, FIDELITY, SEED, EvaluationSignature, of_evaluations
from problems.seeds import LARGEST_SEED
from problems.signature import BUILT, Array, Signature
from problems.variables import is_number


@dataclass
class Given:
    """Encoded designs, their measured results with NaN where there are none, and other columns."""

    X: Array
    Y: Array
    #: The derived values that were stated beside them, with NaN where there is none.
    derived: dict[str, Array] = field(default_factory=dict)
    #: The further results of the run that they come from, and what tells its evaluations apart.
    further: dict[str, list[Any]] = field(default_factory=dict)
    #: The rows whose results sum up several evaluations, so that none gave them.
    estimated: list[int] = field(default_factory=list)
    #: What was stated beside them for the problem's constants, by name.
    constants: dict[str, list[Any]] = field(default_factory=dict)
    #: The variables and constants that had one value in all of them, which none of them states.
    assumed: dict[str, Any] = field(default_factory=dict)


@dataclass
class Initial:
    """The designs that a run begins with, in the order of their ids."""

    X: Array
    #: The measured results, with NaN where a design has yet to be evaluated.
    Y: Array
    extras: Sequence[Any]
    #: The designs as the user stated them, before any rounding.
    stated: Array

    @classmethod
    def none(cls, signature: Signature) -> "Initial":
        X = np.empty((0, signature.layout.width))
        return cls(X, np.empty((0, len(signature.measured))), [], X)

    def batch(self, signature: Signature) -> Batch:
        """As evaluations. Those that have results get 0 attempts, and the tags in their extras."""
        calls, is_open = of_evaluations(signature), np.isnan(self.Y).any(axis=1)
        X, extras = calls.blank(self.X), list(self.extras)
        draws: dict[object, int] = {}
        seen: Counter[object] = Counter()
        for row in np.flatnonzero(~is_open).tolist() if calls.tags else ():
            cells = dict(extras[row] or {})
            for place, value in tags_in(cells, calls, self.X[row]).items():
                X[row, place] = value
            # Without a `_draw`, a design's second result in each case makes its second draw.
            design = self.X[row].tobytes(), cells.get(FIDELITY)
            seen[design, cells.get(CASE)] += 1
            draw = cells.get(DRAW, -seen[design, cells.get(CASE)])
            calls.fill(X[row : row + 1], {DRAW: draws.setdefault((design, draw), row)})
            extras[row] = {k: v for k, v in cells.items() if k not in calls.titles} or None
        numbered = Designs(np.arange(len(X)), np.full(len(X), INITIAL), X)
        batch = Batch.of(
            calls, numbered, self.Y, started=time.time(), seconds=0, worker="", attempts=is_open
        )
        batch.extras[:] = extras
        return batch


def tags_in(cells: Mapping[str, Any], calls: EvaluationSignature, x: Array) -> dict[int, float]:
    """What the cells say of an evaluation of x, by place in a row. Errors are phrases."""
    layout, titles = calls.layout, calls.titles
    found: dict[int, float] = {}
    for title in (CASE, FIDELITY, *(BUILT + name for name in calls.conditions.scatter)):
        if title in cells and title in titles:
            try:
                own = layout.by_element(titles[title], layout.encode(titles[title], cells[title]))
            except ValueError as error:
                raise ValueError(f"for {title}, {error}") from None
            found |= {calls.places[name]: value for name, value in own.items()}
        elif title in titles and layout.is_active(titles[title], x[None])[0]:
            raise ValueError(f"they have no {title}")
    if SEED in titles:  # the user's results were made with the user's seeds
        seed = cells.get(SEED, -1)
        found[calls.places[SEED]] = seed if is_number(seed) and 0 <= seed <= LARGEST_SEED else -1
    return found
