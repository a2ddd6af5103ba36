"""A problem's derived values: what each one needs, and their values for designs and results."""

import difflib
import graphlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from problems import curves, exact, formulas
from problems.decimals import LARGEST_INTEGER, Array, as_typed, short
from problems.expansion import Expansion
from problems.formula_parser import parse_each
from problems.formulas import LIST, Formula, Linear
from problems.layout import numbers
from problems.outputs import EvaluationError
from problems.variables import Choice, Integer, Scalar, Variable, elements_of

_SURELY_EXACT = 1e14  # with whole numbers below it, float64 gets every step of a formula right
_MOST_SLIPS_SOUGHT = 50  # each is compared with every name


class Derived:
    """Formulas by name. A name in one that is no variable, constant or formula is an output."""

    def __init__(
        self,
        texts: Mapping[str, str],
        variables: Mapping[str, Variable],
        outputs: Collection[str],
        constants: Mapping[str, Any] | None = None,
        cases: Collection[str] = (),
        varying: Collection[str] = (),
        stated_curves: Collection[str] = (),
    ) -> None:
        """`outputs` have to be single numbers. The `varying` constants differ between `cases`."""
        self.texts, constants = dict(texts), constants or {}
        self._declared = declared = dict.fromkeys([*variables, *texts, *outputs, *constants])
        self._stated = parse_each(texts, declared)
        awkward = [name for name in declared if not name.replace(".", "_").isidentifier()]
        for name, text in texts.items():
            try:
                _check_names(self._stated[name], text, declared, awkward)
            except ValueError as error:
                raise ValueError(f"Derived value {name!r}: {error}") from None
        self._tables = {name: value for name, value in constants.items() if isinstance(value, list)}
        stated = {name: list(formulas.names_in(f)) for name, f in self._stated.items()}
        #: For each name such as stress.lift, the result and the place of the case.
        self.of_cases = {
            name: (name.removesuffix(f".{case}"), place)
            for name in {name for names in stated.values() for name in names} - declared.keys()
            for place, case in enumerate(cases)
            if name.endswith(f".{case}")
        }
        for name, (base, _) in self.of_cases.items():
            try:
                _check_names(base, "", declared, ())
            except ValueError as error:
                raise ValueError(f"For {name!r}: {error}") from None
        #: The names that each formula needs, with stress in the place of stress.lift.
        self.reads = {n: [self.of_cases.get(u, [u])[0] for u in used] for n, used in stated.items()}
        uses = {
            name: [used for used in names if used in variables or used not in constants]
            for name, names in self.reads.items()
        }
        used = dict.fromkeys(name for names in uses.values() for name in names)
        #: The outputs of the user's model that the formulas use, in the order of appearance.
        self.inputs = [name for name in used if name not in variables and name not in texts]
        #: The names, each after all those that it needs.
        self.order = _ordered(uses)
        self._formulas, expansion = {}, Expansion(variables, constants, self._stated, outputs)
        for name in self.order:
            try:
                self._formulas[name] = expansion.derived(name)
            except ValueError as error:
                raise ValueError(f"Derived value {name!r}: {error}") from None
        #: As `reads`, with the elements of variables in their place, and without the constants.
        self.uses = uses = {
            name: [
                self.of_cases.get(used, [used])[0]
                for used in formulas.names_in(self._formulas[name])
                if used not in self._tables
            ]
            for name in texts
        }
        used = dict.fromkeys(name for names in uses.values() for name in names)
        elements = [pair for n, v in variables.items() for pair in elements_of(n, v).items()]
        #: The elements that the formulas use, by their columns in a design.
        self.variables = {j: pair for j, pair in enumerate(elements) if pair[0] in used}
        #: The variables and derived values that are always whole numbers.
        self.whole = {name for name, v in self.variables.values() if _is_whole(v)}
        #: Those of which every digit counts: the whole ones, and powers such as 3 ** n.
        self.counts = set(self.whole)
        #: The choices with an option that float64 rounds.
        self._rounded = {n for n, v in self.variables.values() if _has_too_many_digits(v)}
        #: Those that name a case, or need one that does, and so wait for all of a design's cases.
        self.across_cases = self._depending_on(self.of_cases, stated)
        #: Those whose value may differ between the cases, and all outputs that they use.
        self.by_case = self._depending_on({*self.inputs, *varying}, stated) | set(self.inputs)
        self._find_curves(outputs, stated_curves)
        self._is_known_before = {name for name, _ in elements}
        for name in self.order:
            is_known = name not in self.by_case and name not in self.across_cases
            if is_known and self._is_known_before.issuperset(uses[name]):
                self._is_known_before.add(name)
                if formulas.is_whole(self._formulas[name], self.counts, any_power=True):
                    self.counts.add(name)
            if formulas.is_whole(self._formulas[name], self.whole):
                self.whole.add(name)
        #: Those that need only variables, and so are known before a design is evaluated.
        self.of_variables = list(
            filter((self._is_known_before - self.curves).__contains__, self.order)
        )
        #: Those that make a number of a result's curve. They are computed as it is read.
        self.reduced = [
            name
            for name in self.order
            if name in self._over_curves
            and name not in self.curves
            and not self.needed_by([name]).isdisjoint(self.inputs)
        ]

    def _depending_on(self, names: Collection[str], uses: Mapping[str, list[str]]) -> set[str]:
        found: set[str] = set()
        for name in self.order:
            if any(used in names or used in found for used in uses[name]):
                found.add(name)
        return found

    def _find_curves(self, outputs: Collection[str], stated: Collection[str]) -> None:
        """An output may be a curve if a formula treats it as one, and none needs it as a number."""
        parts = {name: list(curves.elementwise(f)) for name, f in self._formulas.items()}
        reductions = {name: list(curves.reductions(f)) for name, f in self._formulas.items()}
        sure = {*self._tables, *stated, LIST}
        sure |= self._depending_on(sure, parts)
        for name in filter(sure.__contains__, outputs):
            raise ValueError(
                f"{name!r} is a curve, but an objective or a constraint must be one number: reduce "
                "it in a formula, with max(…), rms(…) or the like."
            )
        treated = sure | {n for each in reductions.values() for _, names in each for n in names}
        results = _reached(treated, parts) & set(self.inputs) - _reached(outputs, parts)
        results |= set(stated)
        #: The outputs and derived values that may be curves. They are further results.
        self.curves = results | self._depending_on({*results, *self._tables, LIST}, parts)
        self._over_curves = self.curves | {name for name in reductions if reductions[name]}
        for name, found in reductions.items():
            if found and name in self.across_cases:
                raise ValueError(
                    f"Derived value {name!r} both reduces a curve and needs another case: reduce "
                    "the curve in a formula of its own."
                )
            for function, names in found:
                if self.curves.isdisjoint(names) and sure.isdisjoint(names):
                    step = "an index" if function == "[]" else f"this {function}()"
                    raise ValueError(
                        f"Derived value {name!r}: {step} takes a curve, and "
                        f"{' and '.join(names) or 'its operand'} is a single number."
                    )
        named = {base for base, _ in self.of_cases.values()}
        for name in sorted(self.curves & self.across_cases | named & {*self.curves, *self._tables}):
            raise ValueError(f"{name!r} is a curve, and curves of different cases cannot be mixed.")

    @property
    def has_curves(self) -> bool:
        return bool(self._over_curves)

    @cached_property
    def is_arithmetic(self) -> bool:
        """Whether every formula is one of single numbers, without any logic."""
        return not self.has_curves and all(map(formulas.is_arithmetic, self._stated.values()))

    def is_truth(self, name: str) -> bool:
        """Whether that is a derived value which is only ever true or false."""
        formula = self._formulas.get(name)
        return isinstance(formula, formulas.Operation) and formula.name in formulas.TRUTHS

    def parts(self, names: Iterable[str]) -> Iterator[formulas.Operation]:
        """Every operation that those derived values need, in terms of the variables' elements."""
        for name in filter(self.needed_by(names).__contains__, self.order):
            yield from formulas.parts_of(self._formulas[name])

    def needed_by(self, names: Iterable[str]) -> set[str]:
        """The names, and every variable, output and derived value that they need."""
        return _reached(names, self.uses)

    def read_by(self, names: Iterable[str]) -> set[str]:
        """As `needed_by`, with the constants."""
        return _reached(names, self.reads)

    def abscissas(self) -> Iterator[tuple[str, str]]:
        """Pairs of a curve and the one that it runs along, as `interp` or `integral` shows it."""
        for formula in self._formulas.values():
            for (function, xs), (_, ys) in itertools.pairwise(curves.reductions(formula)):
                if function in ("interp", "integral") and len(xs) == 1:
                    yield from ((name, xs[0]) for name in self.read_by(ys) if name != xs[0])

    def compared_with(self, curve: str) -> list[str]:
        """The constant curves that stand in a formula with that one."""
        beside = (name for names in self.reads.values() if curve in names for name in names)
        return list(dict.fromkeys(filter(self._tables.__contains__, beside)))

    def with_curves(self, names: Iterable[str], given: Mapping[str, Any]) -> dict[str, Any]:
        """One evaluation's values, with those derived. Raises EvaluationError if one has none."""
        values, needed = self._tables | dict(given), self.needed_by(names)
        for name in (name for name in self.order if name in needed and name not in values):
            try:
                with np.errstate(all="ignore"):
                    value = curves.compute(self._formulas[name], values)
            except EvaluationError as error:
                text = self.texts[name].strip()
                raise EvaluationError(f"In the derived value {name} = {text}, {error}.") from None
            for element in np.extract(~np.isfinite(value), value)[:1]:
                raise EvaluationError(self.fault(name, element))
            values[name] = value.tolist()
        return values

    @cached_property
    def linear(self) -> dict[str, Linear]:
        """The linear ones, each as a weighted sum of the names in its own formula."""
        linear: dict[str, Linear] = {}

        def term(name: str) -> Linear | None:
            if name in linear and linear[name].keys() == {None}:
                return linear[name]
            return {name: 1.0} if name in linear or name not in self.texts else None

        with np.errstate(all="ignore"):
            for name in (name for name in self.of_variables if name not in self._over_curves):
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
        return self._stated[name] == other._stated[name]

    def columns(self, X: Array) -> dict[str, Array]:
        """The variables that the formulas use, with a choice as its option's value."""
        return numbers(self.variables, X)

    def compute(
        self, names: Iterable[str], columns: Mapping[str, Array], rows: int, clean: bool = True
    ) -> dict[str, Array]:
        """The `columns` and those derived values, which must come in `order` with all they need.

        Unless `clean` is false, values of the variables alone are short decimals.
        """
        values = dict(columns)
        with np.errstate(all="ignore"):
            for name in names:
                if name in self._over_curves:
                    if name not in self.curves and name not in self.reduced:
                        values[name] = self._row_by_row(name, values, rows)
                elif clean and name in self._is_known_before:
                    values[name] = self._on_paper(name, values, rows)
                else:
                    values[name] = formulas.compute(self._formulas[name], values) + np.zeros(rows)
        return values

    def of_designs(self, X: Array) -> dict[str, Array]:
        """The columns of those that need only variables."""
        return self.compute(self.of_variables, self.columns(X), len(X))

    def known_before(self, x: Array) -> dict[str, Any]:
        """Those of one design that need only its variables, as ints where they are whole."""
        values, known = self.of_designs(x[None]), {}
        for name in self.of_variables:
            value = float(values[name][0])
            known[name] = (
                int(as_typed(value)) if name in self.whole and abs(value) < 1e18 else value
            )
        return known

    def needing_inactive(self, columns: Mapping[str, Array], rows: int) -> Iterator[str]:
        """The derived values that only an inactive variable leaves undefined in some row."""
        values = dict.fromkeys([*self.inputs, *self.of_cases], np.full(rows, 0.7)) | dict(columns)
        with np.errstate(all="ignore"):
            for name in self.order:
                if name in self._over_curves:
                    values[name] = np.full(rows, 0.7)
                    continue
                values[name] = formulas.compute(formula := self._formulas[name], values)
                regardless = formulas.compute(formulas.unconditional(formula), values)
                if (np.isnan(values[name]) & ~np.isnan(regardless)).any():
                    yield name

    def fault(self, name: str, value: float) -> str:
        """A sentence on why that derived value is not finite."""
        text = self.texts[name].strip()
        if math.isnan(value):
            cause = "is NaN: one of its steps is undefined"
            cause += ", or is the remainder of too large a number" * ("%" in text)
            if any(part.name == "when" for part in self.parts([name])):
                cause += ", or needs a variable that is inactive"
        elif name in self.counts:
            cause = (
                "is a whole number beyond 2^53, and would lose digits: narrow the bounds or, if a "
                "rounded value will do, multiply it by 1.0"
            )
        else:
            cause = "is infinite"
        return f"The derived value {name} = {text} {cause}."

    def _row_by_row(self, name: str, columns: Mapping[str, Array], rows: int) -> Array:
        column, needed = np.full(rows, np.nan), self.needed_by([name]) & columns.keys()
        for row in range(rows):
            with suppress(EvaluationError):
                column[row] = self.with_curves([name], {n: columns[n][row] for n in needed})[name]
        return column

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
        values: dict[str, exact.Number] = dict(given)
        for used, number in given.items():
            if used in self.counts and used not in self._rounded and number.is_integer():
                values[used] = as_typed(number)
        try:
            value = exact.compute(self._formulas[name], values)
            if name not in self.counts or math.fabs(value) < LARGEST_INTEGER:
                return float(value)
            stated = as_typed(short(np.array([float(value)]))[0])
        except ArithmeticError as error:
            return math.inf if isinstance(error, OverflowError) else math.nan
        return float(value) if isinstance(value, Fraction) and value == stated else math.inf


def _check_names(
    formula: Formula, text: str, declared: Collection[str], awkward: Sequence[str]
) -> None:
    names = set(formulas.names_in(formula))
    for name in names:
        if name.startswith("_") or not name.strip():
            raise ValueError(f"The name {name!r} cannot be used: it is no variable and no result.")
    # Bare, "wall-thickness" would be read as a difference of two outputs.
    if strangers := [name for name in names if name not in declared]:
        bare = "".join(text.split("`")[::2])
        for name in awkward:
            if name in bare and any(stranger in name for stranger in strangers):
                raise ValueError(f"Put the name {name!r} between backticks: `{name}`.")


def _reached(names: Iterable[str], uses: Mapping[str, list[str]]) -> set[str]:
    reached, waiting = set(), list(names)
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += uses.get(name, ())
    return reached


def _ordered(uses: Mapping[str, list[str]]) -> list[str]:
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
    except graphlib.CycleError as error:
        circle = " needs ".join(map(repr, error.args[1][::-1]))
        raise ValueError(
            f"A derived value cannot need itself, but {circle}. If your model returns a value of "
            "the same name, give the derived one another."
        ) from None


def _is_whole(variable: Scalar) -> bool:
    if isinstance(variable, Choice):
        return not variable.is_numeric or all(
            isinstance(option, int) for option in variable.options
        )
    return isinstance(variable, Integer)


def _has_too_many_digits(variable: Scalar) -> bool:
    options = variable.options if isinstance(variable, Choice) and variable.is_numeric else ()
    return any(as_typed(float(option)) != as_typed(option) for option in options)
