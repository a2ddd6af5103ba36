"""Constraints that share variables, as functions of just those variables.

A row of `V` holds the values that the formulas see: a choice is its option, not its index.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from problems.arrangements import drawn, is_valid, made_valid
from problems.constraint import Constraint
from problems.decimals import Array, significant
from problems.derived import Derived
from problems.formulas import COMPARISONS, JUDGEMENTS, SELECTIONS, compute, names_in, unconditional
from problems.layout import Layout
from problems.region.rounding import Rounding
from problems.variables import Choice, Integer, Permutation, Scalar

Mask = NDArray[np.bool_]

_PROBES = 64
_MOST_VALUES = 2**21  # in one matrix of finite differences
_MOST_DERIVED_VALUES = 2**23  # that are held at once


def groups_of(
    constraints: Mapping[str, Constraint], derived: Derived, rounding: Rounding, layout: Layout
) -> Iterator["Group"]:
    """Split the constraints so that no two groups share a variable."""
    # Union-find, over the variables and the derived values that vary with them.
    leaders, names = {name: name for name, _ in derived.variables.values()}, list(layout.elements)
    for columns, _ in layout.arranged:
        leaders |= dict.fromkeys(names[columns], names[columns.start])

    def leader(name: str) -> str:
        while (above := leaders.get(name, name)) != name:
            leaders[name], name = leaders[above], above
        return name

    for name in filter(derived.needed_by(constraints).__contains__, derived.order):
        for used in filter(leaders.__contains__, derived.uses[name]):
            leaders[leader(used)] = leaders[name] = name
    parts: dict[str, dict[str, Constraint]] = {}
    for name, limit in constraints.items():
        parts[leader(name)] = part = parts.pop(leader(name), {})
        part[name] = limit
    return (Group(part, derived, rounding, layout) for part in parts.values())


def _jumps(derived: Derived, names: Iterable[str]) -> bool:
    return any(part.name in (*JUDGEMENTS, *SELECTIONS) for part in derived.parts(names))


class Group:
    """Constraints that share variables, computed from the values V of just those variables."""

    def __init__(
        self,
        constraints: Mapping[str, Constraint],
        derived: Derived,
        rounding: Rounding,
        layout: Layout,
        whole: "Group | None" = None,
    ) -> None:
        """If they are a part of a `whole` group, it has that one's variables."""
        self.constraints, self.derived, self._rounding = dict(constraints), derived, rounding
        needs, elements = derived.needed_by(constraints), list(layout.elements.items())
        self._order = [name for name in derived.order if name in needs]
        read = {j for j, (name, _) in derived.variables.items() if name in needs}
        spans = [range(columns.start, columns.stop) for columns, _ in layout.arranged]
        read = read.union(*(span for span in spans if not read.isdisjoint(span)))
        self.columns: list[int] = whole.columns if whole else sorted(read)
        self.variables: dict[str, Scalar] = dict(elements[j] for j in self.columns)
        self._layout, starts = layout, {column: j for j, column in enumerate(self.columns)}
        self._arranged = [
            (slice(starts[own.start], starts[own.stop - 1] + 1), variable)
            for own, variable in layout.arranged
            if own.start in starts
        ]
        self.orders = [own for own, v in self._arranged if isinstance(v, Permutation)]
        #: Whether slopes alone cannot lead into its region.
        self.has_jumps = bool(self._arranged) or _jumps(derived, constraints)
        #: Rows of the values at which a variable makes a formula jump; NaN where there is none.
        self.thresholds: Array = whole.thresholds if whole else self._thresholds()
        variables = list(self.variables.values())
        self._choices = {j: v.numbers for j, v in enumerate(variables) if isinstance(v, Choice)}
        self._stepped = {j: v.steps for j, v in enumerate(variables) if v.steps is not None}
        self._is_integer = np.array([isinstance(v, Integer) for v in variables], bool)
        self.is_log = np.array([v.log for v in variables], bool)
        self.lower = np.array([v.lower for v in variables], np.float64)
        self.upper = np.array([v.upper for v in variables], np.float64)
        for j, options in self._choices.items():
            self.lower[j], self.upper[j] = options.min(), options.max()
        #: The distance between a variable's values, where that is always the same; or else 0.
        self.step = np.where(self._is_integer, 1.0, 0.0)
        for j, steps in self._stepped.items():
            self.step[j] = steps.step

        self.least = np.array([limit.lower for limit in constraints.values()])
        self.most = np.array([limit.upper for limit in constraints.values()])
        self.is_equality = self.least == self.most
        sums = self._weighted_sums()
        self.is_linear = np.array([name in derived.linear for name in constraints])
        self.is_linear &= np.isfinite(sums).all(axis=1)
        sums[~self.is_linear] = 0.0
        #: A linear constraint's value is `factors` @ v + `constants`; the others' rows are 0.
        self.factors, self.constants = sums[:, :-1].copy(), sums[:, -1].copy()
        self._probe()

    def _thresholds(self) -> Array:
        found: dict[str, list[float]] = {name: [] for name in self.variables}
        for part in self.derived.parts(self.constraints) if self.has_jumps else ():
            for a, b in (part.operands, part.operands[::-1]) if part.name in COMPARISONS else ():
                for name in (
                    found.keys() & names_in(a := unconditional(a)) if not any(names_in(b)) else ()
                ):
                    # In abs(x) > 0 or x * y > 0 too, it is 0 that counts.
                    found[name].append(float(np.ravel(compute(b, {}))[0]) if a == name else 0.0)
        most = max(map(len, found.values()), default=0) or 1
        return (
            np.array([np.resize(each or [np.nan], most) for each in found.values()])
            .reshape(-1, most)
            .T
        )

    @cached_property
    def stages(self) -> tuple["Group | None", "Group | None"]:
        """Its constraints on counts and truths, and its others, if it has any."""
        derived = self.derived
        counts = {n for n in self.constraints if n in derived.whole and _jumps(derived, [n])}
        first, second = (
            {name: limit for name, limit in self.constraints.items() if (name in counts) == wanted}
            for wanted in (True, False)
        )
        return (
            Group(first, derived, self._rounding, self._layout, self) if first else None,
            Group(second, derived, self._rounding, self._layout, self) if second else None,
        )

    @cached_property
    def uses(self) -> Mask:
        """For each constraint, the variables that can change it."""
        needs = (self.derived.needed_by([name]) for name in self.constraints)
        uses = np.array([[name in each for name in self.variables] for each in needs], bool)
        for columns, _ in self._arranged:
            uses[:, columns] = uses[:, columns].any(axis=1, keepdims=True)
        return uses

    def valid(self, V: Array, rng: Generator) -> Array:
        """Change rounded values in place, to make orders and subsets of allowed sizes."""
        for columns, variable in self._arranged:
            V[:, columns] = made_valid(variable, V[:, columns], rng)
        return V

    def _is_valid(self, V: Array) -> Mask:
        each = [is_valid(variable, V[:, columns]) for columns, variable in self._arranged]
        return np.asarray(np.all([np.ones(len(V), bool), *each], axis=0))

    def _weighted_sums(self) -> Array:
        """For each linear constraint, the factor of each variable and then the constant.

        Weights are handed down from the constraints, so a chain of formulas is walked only once.
        """
        rows = {name: row for row, name in enumerate(self.constraints)}
        weights: dict[str | None, Array] = defaultdict(lambda: np.zeros(len(rows)))
        for name in filter(self.derived.linear.__contains__, reversed(self._order)):
            if name in rows:
                weights[name][rows[name]] += 1.0
            for used, factor in self.derived.linear[name].items():
                weights[used] += factor * weights[name]
            del weights[name]
        return np.column_stack([weights[name] for name in (*self.variables, None)])

    def _probe(self) -> None:
        """Find out by trial how coarsely values are rounded, and how large the constraints are."""
        exact = self._spread(np.random.default_rng(0).random((_PROBES, len(self.columns))))
        V = self.rounded(exact := np.clip(exact, self.lower, self.upper))
        #: How far rounding typically moves each variable.
        self.coarseness = np.median(np.abs(V - exact), axis=0)
        self.is_discrete = self.coarseness > 1e-13 * np.median(np.abs(V), axis=0)
        #: One of the values of each variable that has a `step`.
        self.origin = np.where(self.step > 0, self.lower, 0.0)
        for j in np.flatnonzero(self.is_discrete & (self.step == 0)).tolist():
            unit = 10.0 ** math.ceil(math.log10(1.99 * np.abs(V - exact)[:, j].max()))
            if j not in self._choices and np.allclose(V[:, j] / unit, np.rint(V[:, j] / unit), 0):
                # A fixed number of decimals, unless small values get more of them.
                self.step[j] = unit if self._smallest_is_multiple(j, unit) else 0.0
        sizes = np.median(np.nan_to_num(np.abs(self.values(V)), posinf=1.0), axis=0)
        self.tolerance = np.array([limit.tolerance for limit in self.constraints.values()])
        #: The size of each limit; of a typical value, where the limit is 0.
        self.sizes = np.array([limit.scale for limit in self.constraints.values()])
        is_zero = (self.least == 0) & np.isinf(self.most) | (self.most == 0) & np.isinf(self.least)
        self.sizes[is_zero] = significant(sizes, 1)[is_zero]
        # With picofarads, everything is within 1e-9 of 0.
        self.tolerance *= np.where((self.most == 0) & (sizes > 0), np.minimum(sizes, 1.0), 1.0)

    def _smallest_is_multiple(self, j: int, unit: float) -> bool:
        nearest_zero = np.clip(0.0, self.lower, self.upper)
        V = np.tile(nearest_zero, (2, 1))
        V[:, j] += np.array([-0.3, 0.3]) * unit
        units = self.rounded(V)[:, j] / unit
        return bool(np.allclose(units, np.rint(units), 0))

    def values_of(self, X: Array) -> Array:
        """The group's part of whole designs."""
        V = X[:, self.columns]
        for j, options in self._choices.items():
            V[:, j] = options[np.rint(V[:, j]).astype(np.int64)]
        return V

    def indexed(self, V: Array) -> Array:
        """The inverse of `values_of`: the group's `columns` of designs."""
        part = V.copy()
        for j, options in self._choices.items():
            part[:, j] = np.abs(V[:, j, None] - options).argmin(axis=1)
        return part

    def rounded(self, V: Array, written: bool = True) -> Array:
        """The nearest values that the variables can take, and that can be `written`."""
        part = self.indexed(np.clip(V, self.lower, self.upper))
        for j, steps in self._stepped.items():
            part[:, j] = steps.nearest(part[:, j])
        part = np.where(self._is_integer, np.rint(part), part) + 0.0
        if written:
            part = self._rounding.written(self.columns, part)
        for j, options in self._choices.items():
            part[:, j] = options[part[:, j].astype(np.int64)]
        return part

    def draw(self, n: int, rng: Generator, written: bool = True) -> Array:
        """Values within the bounds, uniform on each variable's own scale."""
        V = self._spread(rng.random((n, len(self.columns))), whole_cells=True)
        for columns, variable in self._arranged:
            V[:, columns] = drawn(variable, n, rng)
        return self.rounded(V, written)

    def _spread(self, U: Array, whole_cells: bool = False) -> Array:
        half = np.where(self._is_integer | ~self.is_log, self.step / 2, 0.0) * whole_cells
        ends = np.array([self.lower - half, self.upper + half])
        np.log(ends, out=ends, where=self.is_log)
        V = ends[0] + U * (ends[1] - ends[0])
        for j, options in self._choices.items() if whole_cells else ():
            V[:, j] = options[(U[:, j] * len(options)).astype(np.int64)]
        return np.asarray(np.exp(V, out=V, where=self.is_log))

    def grid(self, most: int) -> Array | None:
        """Every combination of the variables' values, unless there are more than `most`."""
        if math.prod(min(v.size, most + 1.0) for v in self.variables.values()) > most:
            return None
        V = np.empty((1, 0))
        for j, variable in enumerate(self.variables.values()):
            values = self._choices.get(j, self.lower[j] + self.step[j] * np.arange(variable.size))
            V = np.column_stack([V.repeat(len(values), axis=0), np.tile(values, len(V))])
        return self.rounded(V[self._is_valid(V)])

    def values(self, V: Array, clean: bool = True) -> Array:
        """Each constraint's value: as in the trace, or with round-off if it need not be `clean`."""
        if not clean and self.is_linear.all():
            return np.asarray(V @ self.factors.T + self.constants)
        if len(V) > (most := _MOST_DERIVED_VALUES // len(self._order)):
            return np.vstack([self.values(V[k : k + most], clean) for k in range(0, len(V), most)])
        columns = dict(zip(self.variables, V.T, strict=True))
        values = self.derived.compute(self._order, columns, len(V), clean)
        return np.column_stack([values[name] for name in self.constraints])

    def meets(self, values: Array) -> Mask:
        """Which of the constraints' `values` are within their limits."""
        within = (values >= self.least - self.tolerance) & (values <= self.most + self.tolerance)
        return np.asarray(within & np.isfinite(values))

    def holds(self, V: Array) -> Mask:
        """Which rows meet every constraint."""
        holds = np.asarray(self.meets(self.values(V)).all(axis=1))
        return holds & self._is_valid(V) if self._arranged else holds

    def excess(self, V: Array) -> Array:
        """By what share of its size each constraint is broken; by much, if it has no value."""
        values = self.values(V)
        shares = np.abs(values - values.clip(self.least, self.most)) / np.where(
            self.sizes, self.sizes, 1
        )
        return np.where(self.meets(values), 0.0, np.where(np.isfinite(shares), shares, 1e6))

    def scale(self, V: Array) -> Array:
        """For each value, the change that amounts to its variable's whole range."""
        decades = np.log(self.upper[self.is_log] / self.lower[self.is_log])
        scale = np.tile(self.upper - self.lower, (len(V), 1))
        scale[:, self.is_log] = V[:, self.is_log] * decades
        return scale

    def slopes(self, V: Array, values: Array) -> Array:
        """The Jacobian of each row: rows × constraints × variables, with 0 where undefined.

        It is 0 too for a variable that has to stay as it is, lest a formula jump.
        """
        stays = (V[:, None] == self.thresholds).any(axis=1)
        for columns, _ in self._arranged:
            stays[:, columns] = True
        return np.where(stays[:, None], 0.0, self._jacobian(V, values))

    def _jacobian(self, V: Array, values: Array) -> Array:
        n = V.shape[1]
        J = np.tile(self.factors, (len(V), 1, 1))
        if self.is_linear.all():
            return J
        delta = 1e-7 * self.scale(V) * np.where(self.upper - V < V - self.lower, -1, 1)
        chunk = max(_MOST_VALUES // n**2, 1)
        for start in range(0, len(V), chunk):
            rows = slice(start, start + chunk)
            moved = V[rows, None] + delta[rows, None] * np.eye(n)
            after = self.values(moved.reshape(-1, n), clean=False).reshape(len(moved), n, -1)
            slopes = ((after - values[rows, None]) / delta[rows, :, None]).transpose(0, 2, 1)
            J[rows, ~self.is_linear] = slopes[:, ~self.is_linear]
        return np.where(np.isfinite(J), J, 0.0)
