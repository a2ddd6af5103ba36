"""How the user's variables lie in a row of float64, and the one form that each design has there."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from problems import formulas
from problems.arrangements import as_list, columns_of, drawn, is_arranged, is_valid, made_valid
from problems.decimals import Array
from problems.expansion import Expansion
from problems.formula_parser import parse_each
from problems.variables import (
    Choice,
    Permutation,
    Real,
    Scalar,
    Subset,
    Variable,
    elements_of,
    is_list,
    item_of,
)

Mask = NDArray[np.bool_]
#: Checks one of the user's values against its kind, and returns it as a float.
Encoder = Callable[[Any, Scalar], float]

MOST_COLUMNS = 100_000
_MOST_COUNTED = 2**53  # designs; a larger count would be inexact as a float, or overflow an int64
_MOST_BRANCHES = 2**16  # combinations of the values that conditions read, which are gone through


class Layout:
    """The variables by name, and their `elements`: one for each column of a design.

    In a design's canonical form an inactive variable has its `first` value, so equal designs are
    equal rows.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        constants: Mapping[str, Any] | None = None,
        derived: Mapping[str, str] | None = None,
    ) -> None:
        """A `when` may use the `constants` and the `derived` values."""
        self.variables = dict(variables)
        self.elements: dict[str, Scalar] = {}
        #: The columns of each variable.
        self.columns: dict[str, slice] = {}
        for name, variable in variables.items():
            own, start = elements_of(name, variable), len(self.elements)
            for twin in (element for element in own if element in variables and element != name):
                raise ValueError(f"{twin!r} names both a variable and an element of {name!r}.")
            self.elements |= own
            self.columns[name] = slice(start, len(self.elements))
            if len(self.elements) > MOST_COLUMNS:
                raise ValueError(f"The variables have over {MOST_COLUMNS:,} elements in all.")
        self.width = len(self.elements)
        #: The `when` of each variable that has one, after those of the variables that it needs.
        self.conditions = _conditions(self.variables, constants or {}, derived or {})
        #: Whether each variable is one number or option, and always there.
        self.is_flat = not (self.conditions or any(map(is_list, variables.values())))
        #: The orders, and the subsets that cannot have every size, with their columns.
        self.arranged = [(self.columns[name], v) for name, v in variables.items() if is_arranged(v)]
        read = {name for each in self.conditions.values() for name in formulas.names_in(each)}
        #: By column, the elements that decide which variables are active.
        self.switches = {j: pair for j, pair in enumerate(self.elements.items()) if pair[0] in read}

    @cached_property
    def lower(self) -> Array:
        return np.array([element.lower for element in self.elements.values()], np.float64)

    @cached_property
    def upper(self) -> Array:
        return np.array([element.upper for element in self.elements.values()], np.float64)

    @cached_property
    def owners(self) -> list[str]:
        """For each column, the name of its variable."""
        return [name for name, own in self.columns.items() for _ in range(own.start, own.stop)]

    def with_fixed(self, names: Collection[str], x: Array) -> "Layout":
        """A layout for a `Region` in which those variables keep the values that they have in x."""
        elements: dict[str, Variable] = dict(self.elements)
        for (name, element), owner, value in zip(
            self.elements.items(), self.owners, x.tolist(), strict=True
        ):
            if owner in names and isinstance(element, Choice):
                elements[name] = Choice([element.numbers[int(value)]])
            elif owner in names:
                elements[name] = type(element)(value, value)  # type: ignore[call-arg]
        narrowed = Layout(elements)
        narrowed.arranged = [
            (own, v) for own, v in self.arranged if self.owners[own.start] not in names
        ]
        return narrowed

    # Which variables are active

    def is_active(self, name: str, X: Array) -> Mask:
        """In which designs a variable exists. Rows may have further columns at their end."""
        if name not in self.conditions:
            return np.ones(len(X), bool)
        with np.errstate(all="ignore"):
            value = formulas.compute(self.conditions[name], numbers(self.switches, X), decimal=True)
        return np.asarray(formulas.is_true(value) & np.ones(len(X), bool))

    def active(self, X: Array) -> Mask:
        """For each design and column, whether its variable exists."""
        active, by_text = np.ones((len(X), self.width), bool), {}
        for name in self.conditions:
            if (text := self.variables[name].when) not in by_text:
                by_text[text] = self.is_active(name, X)
            active[:, self.columns[name]] = by_text[text][:, None]
        return active

    def canonical(self, X: Array) -> Array:
        """The designs with their inactive variables at rest."""
        if self.conditions:
            X = X.copy()
            X[:, : self.width] = np.where(self.active(X), X[:, : self.width], self.first)
        return X

    @cached_property
    def first(self) -> Array:
        """The design with every number at its lower bound, and every list of options in order."""
        x = self.lower.copy()
        for columns, variable in self.arranged:
            places = np.arange(len(variable.options))
            x[columns] = places < variable.size[0] if isinstance(variable, Subset) else places
        return x

    @cached_property
    def size(self) -> float:
        """The number of designs, or at most that; infinite if it is beyond any run."""
        sizes = {name: _size(variable) for name, variable in self.variables.items()}
        deciding = dict.fromkeys(self.owners[j] for j in self.switches)
        is_simple = not any(is_arranged(self.variables[name]) for name in deciding)
        if not (
            deciding and is_simple and _product(map(sizes.__getitem__, deciding)) <= _MOST_BRANCHES
        ):
            return _product(sizes.values())
        columns = [j for j, name in enumerate(self.owners) if name in deciding]
        elements = list(self.elements.values())
        branches = np.array(list(itertools.product(*(_values(elements[j]) for j in columns))))
        if branches.size * self.width > _MOST_BRANCHES**2 / 64:
            return _product(sizes.values())
        X = np.tile(self.first, (len(branches), 1))
        X[:, columns] = branches
        starts = {self.columns[name].start: sizes[name] for name in sizes if name not in deciding}
        rows = self.active(np.unique(self.canonical(X), axis=0))[:, list(starts)].tolist()
        return _product([sum(_product(itertools.compress(starts.values(), row)) for row in rows)])

    # Orders and subsets

    def valid(self, X: Array, rng: Generator, redraw: bool = False) -> Array:
        """Change whole numbers in place, to make orders and subsets of allowed sizes.

        With `redraw`, every allowed size of a subset is equally likely.
        """
        for name, variable in self.variables.items() if redraw else ():
            if isinstance(variable, Subset):
                X[:, self.columns[name]] = drawn(variable, len(X), rng)
        for columns, variable in self.arranged:
            X[:, columns] = made_valid(variable, X[:, columns], rng)
        return X

    def faults(self, X: Array) -> Iterator[str]:
        """A phrase for each variable that is no valid order or subset in some row."""
        for columns, variable in self.arranged:
            for row in np.flatnonzero(~is_valid(variable, X[:, columns]))[:1].tolist():
                yield f"in row {row}, {self.owners[columns.start]} is no valid {variable.kind}"

    # The user's values

    def decode(self, x: Array) -> dict[str, Any]:
        """One design by name, in the user's types and without its inactive variables."""
        if self.is_flat:
            values = dict(zip(self.variables, x.tolist(), strict=True))
            for name, column, element in self._discrete:
                (values[name],) = element.decode(x[column : column + 1])
            return values
        active = self.active(x[None])[0]
        names = (name for name, columns in self.columns.items() if active[columns.start])
        return {name: self.value(name, x) for name in names}

    def value(self, name: str, x: Array) -> Any:
        """One variable of a design, in the user's type."""
        variable, cells = self.variables[name], x[self.columns[name]]
        if isinstance(variable, Subset):
            cells = np.flatnonzero(cells).astype(np.float64)
        values = self._items[name].decode(cells)
        return values if is_list(variable) else values[0]

    @cached_property
    def _items(self) -> dict[str, Scalar]:
        return {name: item_of(variable) for name, variable in self.variables.items()}

    @cached_property
    def _discrete(self) -> list[tuple[str, int, Scalar]]:
        columns = enumerate(self.elements.items())
        return [(name, column, e) for column, (name, e) in columns if not isinstance(e, Real)]

    def encode(self, name: str, value: Any, encoder: Encoder | None = None) -> list[float]:
        """Check the user's value of a variable, and return its columns. Errors are phrases."""
        variable, item = self.variables[name], self._items[name]
        encoder = encoder or (lambda value, item: item.encode(value))
        if not is_list(variable):
            return [encoder(value, item)]
        cells = []
        for k, each in enumerate(as_list(value, variable)):
            try:
                cells.append(encoder(each, item))
            except ValueError as error:
                raise ValueError(f"in element {k}, {error}") from None
        if isinstance(variable, Permutation | Subset):
            return columns_of(variable, cells)
        if len(cells) != variable.count:
            raise ValueError(f"{variable.count:,} elements are needed, not {len(cells):,}")
        return cells

    def by_element(self, name: str, cells: Iterable[float]) -> dict[str, float]:
        """A variable's columns by their names."""
        return dict(zip(self._names[self.columns[name]], cells, strict=True))

    @cached_property
    def _names(self) -> list[str]:
        return list(self.elements)

    def gathered(self, n: int, encoded: Callable[[str, NDArray[np.intp]], Any]) -> Array:
        """`n` canonical designs. `encoded(name, rows)` gives a variable where it is active."""
        X, every = np.tile(self.first, (n, 1)), np.arange(n)
        for name in [*(n for n in self.variables if n not in self.conditions), *self.conditions]:
            rows = every[self.is_active(name, X)] if name in self.conditions else every
            if len(rows):
                X[rows, self.columns[name]] = np.reshape(encoded(name, rows), (len(rows), -1))
        return X


def numbers(elements: Mapping[int, tuple[str, Scalar]], X: Array) -> dict[str, Array]:
    """Those columns by name, as formulas see them: with a choice as its option's value."""
    return {
        name: e.numbers[np.rint(X[:, j]).astype(np.int64)] if isinstance(e, Choice) else X[:, j]
        for j, (name, e) in elements.items()
    }


def _conditions(
    variables: Mapping[str, Variable], constants: Mapping[str, Any], derived: Mapping[str, str]
) -> dict[str, formulas.Formula]:
    if not (names := [name for name, v in variables.items() if v.when is not None]):
        return {}
    declared, conditions = {*variables, *constants, *derived}, {}
    stated = parse_each(derived, declared)
    expansion = Expansion(variables, constants, stated)
    for name in names:
        try:
            conditions[name] = expansion.condition(name)
        except RecursionError:
            raise ValueError(f"The `when` of {name!r} needs values that need each other.") from None
        except ValueError as error:
            raise ValueError(f"The `when` of {name!r}: {error}") from None
    # A condition holds those of the variables that it needs, so it is longer than they are.
    return dict(sorted(conditions.items(), key=lambda pair: len([*formulas.parts_of(pair[1])])))


def _product(sizes: Iterable[float]) -> float:
    total: float = 1
    for size in sizes:
        if (total := total * size) >= _MOST_COUNTED:
            return math.inf
    return total


def _size(variable: Variable) -> float:
    if isinstance(variable, Permutation):
        return _product(range(1, len(variable.options) + 1))
    if not isinstance(variable, Subset):
        return _product([variable.size] * (variable.count or 1))
    (fewest, most), n = variable.size, len(variable.options)
    if max(min(k, n - k) for k in range(fewest, most + 1)) > math.log2(_MOST_COUNTED):
        return math.inf
    return _product([sum(math.comb(n, k) for k in range(fewest, most + 1))])


def _values(element: Scalar) -> Array:
    places = np.arange(element.size, dtype=np.float64)
    return element.lower + places if element.steps is None else element.steps.value(places)
