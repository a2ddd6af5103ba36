"""A problem's derived values: what each one needs, and their values for designs and results."""

import difflib
import graphlib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from problems import exact, formulas
from problems.decimals import LARGEST_INTEGER, Array, as_typed, short
from problems.formulas import Formula, Linear
from problems.variables import Choice, Integer, Variable

_SURELY_EXACT = 1e14  # with whole numbers below it, float64 gets every step of a formula right
_MOST_SLIPS_SOUGHT = 50  # each is compared with every name


class Derived:
    """Formulas by name. A name in one that is no variable and no derived value is an output."""

    def __init__(
        self, texts: Mapping[str, str], variables: Mapping[str, Variable], outputs: Collection[str]
    ) -> None:
        self.texts = dict(texts)
        self._declared = declared = dict.fromkeys([*variables, *texts, *outputs])
        self._formulas: dict[str, Formula] = {}
        awkward = [name for name in declared if not name.replace(".", "_").isidentifier()]
        for name, text in texts.items():
            try:
                self._formulas[name] = formulas.parse(text, declared)
                _check_names(self._formulas[name], text, variables, declared, awkward)
            except ValueError as error:
                raise ValueError(f"Derived value {name!r}: {error}") from None
        #: The names that stand in each formula.
        self.uses = uses = {name: list(formulas.names_in(f)) for name, f in self._formulas.items()}
        used = dict.fromkeys(name for names in uses.values() for name in names)
        #: The outputs of the user's model that the formulas use, in the order of appearance.
        self.inputs = [name for name in used if name not in variables and name not in texts]
        #: The names, each after all those that it needs.
        self.order = _ordered(uses)
        #: The variables that the formulas use, by their columns in a design.
        self.variables = {j: (n, v) for j, (n, v) in enumerate(variables.items()) if n in used}
        #: The variables and derived values that are always whole numbers.
        self.whole = {name for name, v in self.variables.values() if _is_whole(v)}
        #: Those of which every digit counts: the whole ones, and powers such as 3 ** n.
        self.counts = set(self.whole)
        #: The choices with an option that float64 rounds.
        self._rounded = {n for n, v in self.variables.values() if _has_too_many_digits(v)}
        self._is_known_before = set(variables)
        for name in self.order:
            if self._is_known_before.issuperset(uses[name]):
                self._is_known_before.add(name)
                if formulas.is_whole(self._formulas[name], self.counts, any_power=True):
                    self.counts.add(name)
            if formulas.is_whole(self._formulas[name], self.whole):
                self.whole.add(name)
        #: Those that need only variables, and so are known before a design is evaluated.
        self.of_variables = [name for name in self.order if name in self._is_known_before]

    def needed_by(self, names: Iterable[str]) -> set[str]:
        """The names, and every variable, output and derived value that they need."""
        needed, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in needed:
                needed.add(name)
                waiting += self.uses.get(name, ())
        return needed

    @cached_property
    def linear(self) -> dict[str, Linear]:
        """The linear ones, each as a weighted sum of the names in its own formula."""
        linear: dict[str, Linear] = {}

        def term(name: str) -> Linear | None:
            if name in linear and linear[name].keys() == {None}:
                return linear[name]
            return {name: 1.0} if name in linear or name not in self.texts else None

        with np.errstate(all="ignore"):
            for name in self.of_variables:
                terms = formulas.as_linear(self._formulas[name], term)
                if terms is not None and all(map(math.isfinite, terms.values())):
                    linear[name] = terms
        return linear

    def likely_slips(self) -> Iterator[str]:
        """A sentence for each name that is taken for an output, but is very like a known name."""
        for name in self.inputs[:_MOST_SLIPS_SOUGHT]:
            alike = difflib.get_close_matches(name, self._declared, n=1, cutoff=0.85)
            # stress1 and stress2 are two outputs.
            if alike and alike[0].rstrip("0123456789") != name.rstrip("0123456789"):
                yield (
                    f"A derived value uses {name!r}, which is taken for a result of the model: "
                    f"did you mean {alike[0]!r}?"
                )

    def same(self, name: str, other: "Derived") -> bool:
        """Whether the formula of that name differs from the other's in its spacing at most."""
        return self._formulas[name] == other._formulas[name]

    def columns(self, X: Array) -> dict[str, Array]:
        """The variables that the formulas use, with a choice as its option's value."""
        return {
            name: v.numbers[np.rint(X[:, j]).astype(np.int64)] if isinstance(v, Choice) else X[:, j]
            for j, (name, v) in self.variables.items()
        }

    def compute(
        self, names: Iterable[str], columns: Mapping[str, Array], rows: int, clean: bool = True
    ) -> dict[str, Array]:
        """The `columns` and those derived values, which must come in `order` with all they need.

        Unless `clean` is false, values of the variables alone are short decimals.
        """
        values = dict(columns)
        with np.errstate(all="ignore"):
            for name in names:
                if clean and name in self._is_known_before:
                    values[name] = self._on_paper(name, values, rows)
                else:
                    values[name] = formulas.compute(self._formulas[name], values) + np.zeros(rows)
        return values

    def fault(self, name: str, value: float) -> str:
        """A sentence on why that derived value is not finite."""
        text = self.texts[name].strip()
        if math.isnan(value):
            cause = "is NaN: one of its steps is undefined"
            cause += ", or is the remainder of too large a number" * ("%" in text)
        elif name in self.counts:
            cause = (
                "is a whole number beyond 2^53, and would lose digits: narrow the bounds or, if a "
                "rounded value will do, multiply it by 1.0"
            )
        else:
            cause = "is infinite"
        return f"The derived value {name} = {text} {cause}."

    def _on_paper(self, name: str, values: Mapping[str, Array], rows: int) -> Array:
        formula, uses = self._formulas[name], self.uses[name]
        if not (name in self.counts or self.counts.issuperset(uses)):
            return short(formulas.compute(formula, values, decimal=True) + np.zeros(rows))
        column = formulas.compute(formula, values, True, _SURELY_EXACT) + np.zeros(rows)
        for row in np.flatnonzero(~(np.abs(column) < _SURELY_EXACT)).tolist():
            column[row] = self._exactly(name, {used: float(values[used][row]) for used in uses})
        return short(column)

    def _exactly(self, name: str, given: Mapping[str, float]) -> float:
        """One value, in exact arithmetic. A count is infinite if a float cannot state it."""
        if not all(map(math.isfinite, given.values())):
            return math.nan
        numbers: dict[str, exact.Number] = dict(given)
        for used, number in given.items():
            if used in self.counts and used not in self._rounded and number.is_integer():
                numbers[used] = as_typed(number)
        try:
            value = exact.compute(self._formulas[name], numbers)
            if name not in self.counts or math.fabs(value) < LARGEST_INTEGER:
                return float(value)
            stated = as_typed(short(np.array([float(value)]))[0])
        except ArithmeticError as error:
            return math.inf if isinstance(error, OverflowError) else math.nan
        return float(value) if isinstance(value, Fraction) and value == stated else math.inf


def _check_names(
    formula: Formula,
    text: str,
    variables: Mapping[str, Variable],
    declared: Collection[str],
    awkward: Sequence[str],
) -> None:
    names = set(formulas.names_in(formula))
    for name in names:
        if name.startswith("_") or not name.strip():
            raise ValueError(f"The name {name!r} cannot be used: it is no variable and no result.")
        if isinstance(variable := variables.get(name), Choice) and not variable.is_numeric:
            raise ValueError(
                f"The options of {name!r} are not all numbers, so nothing can be computed from it."
            )
    # Bare, "wall-thickness" would be read as a difference of two outputs.
    if strangers := [name for name in names if name not in declared]:
        bare = "".join(text.split("`")[::2])
        for name in awkward:
            if name in bare and any(stranger in name for stranger in strangers):
                raise ValueError(f"Put the name {name!r} between backticks: `{name}`.")


def _ordered(uses: Mapping[str, list[str]]) -> list[str]:
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
    except graphlib.CycleError as error:
        circle = " needs ".join(map(repr, error.args[1][::-1]))
        raise ValueError(
            f"A derived value cannot need itself, but {circle}. If your model returns a value of "
            "the same name, give the derived one another."
        ) from None


def _is_whole(variable: Variable) -> bool:
    if isinstance(variable, Choice):
        return all(isinstance(option, int) for option in variable.options)
    return isinstance(variable, Integer)


def _has_too_many_digits(variable: Variable) -> bool:
    options = variable.options if isinstance(variable, Choice) else ()
    return any(as_typed(float(option)) != as_typed(option) for option in options)
