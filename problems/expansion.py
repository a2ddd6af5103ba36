"""Rewrites formulas over lists, texts and conditional variables as formulas over single numbers.

So `sum(pipes * lengths)` is as linear as if each term had been typed, and whatever repairs a design
or computes exactly needs to know nothing of lists. Only a result's curve stays a list.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from problems.formula_parser import parse
from problems.formulas import (
    COMPARISONS,
    LIST,
    OF_CURVES,
    TEXT,
    Formula,
    Operation,
    names_in,
    with_numbers,
)
from problems.spelling import unknown
from problems.variables import (
    Choice,
    Permutation,
    Subset,
    Variable,
    elements_of,
    is_list,
    item_of,
)

_HUGE = 1e300


class _Label(NamedTuple):
    """A value that is no number: the one of the `options` at the place that `code` gives."""

    code: Formula
    options: tuple[Any, ...]
    #: The variable that it is a value of; empty for a text.
    owner: str = ""
    is_ordered: bool = False


class _List(NamedTuple):
    items: Sequence["Formula | _Label"]
    #: For what a subset holds, a truth for each item that says whether it is among them.
    chosen: tuple[Formula, ...] | None = None


_Value = Formula | _Label | _List


class Expansion:
    """Expands the formulas of one problem. Its errors are sentences."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        constants: Mapping[str, Any],
        derived: Mapping[str, Formula],
        outputs: Collection[str] = (),
    ) -> None:
        """`outputs` are the results that are known to be single numbers."""
        self._variables, self._derived, self._outputs = variables, derived, outputs
        self._constants = {n: value for n, value in constants.items() if n not in variables}
        self._values: dict[str, _Value] = {}
        self._conditions: dict[str, Formula] = {}
        #: The names that cannot be a result's curve.
        self._numbers = set(outputs)
        self._open: list[str] = []

    def derived(self, name: str) -> Formula:
        """The formula of a derived value. Those that it needs must have been asked for before."""
        self._values[name] = value = self._value(self._derived[name])
        if self._is_number(formula := self._formula(value)) and not isinstance(value, _List):
            self._numbers.add(name)
        return formula

    def condition(self, name: str) -> Formula:
        """The `when` of a variable, as a formula of the variables alone."""
        if name in self._open:
            circle = " needs ".join(map(repr, [*self._open[self._open.index(name) :], name]))
            raise ValueError(f"A `when` cannot need its own variable, but {circle}.")
        if name not in self._conditions:
            self._open.append(name)
            known = [*self._variables, *self._constants, *self._derived]
            value = self._value(parse(self._variables[name].when, known))
            if isinstance(value, _List) or not self._is_number(formula := self._formula(value)):
                raise ValueError("It must give one truth, not a list.")
            self._conditions[self._open.pop()] = formula
        return self._conditions[name]

    def _value(self, formula: Formula) -> _Value:
        if isinstance(formula, str):
            return self._named(formula)
        if not isinstance(formula, Operation):
            return formula
        name = formula.name
        if name.startswith(TEXT):
            return _Label(0, (name[1:],))
        operands = [self._value(operand) for operand in formula.operands]
        if name == LIST:
            if not all(isinstance(o, _Label) or self._is_item(o) for o in operands):
                raise ValueError("A list can hold only single values.")
            return _List(operands)  # type: ignore[arg-type]
        if name in ("in", "index"):
            return self._sought(name, *(operands[::-1] if name == "index" else operands))
        if name == "[]" and (items := self._as_list(operands[1])) is not None:
            return self._indexed(items, operands[0])
        if len(operands) == OF_CURVES.get(name):
            if len(operands) == 1 and isinstance(operands[0], _List):
                return self._reduced(name, operands[0])
        elif any(isinstance(o, _List) for o in operands) and all(map(self._is_known, operands)):
            return self._by_element(name, [self._as_list(o) or o for o in operands])
        return self._operation(name, operands)

    def _named(self, name: str) -> _Value:
        if name in self._variables:
            return self._variable(name, self._variables[name])
        if name in self._constants:
            if isinstance(value := self._constants[name], str):
                return _Label(0, (value,))
            return name if isinstance(value, list) else with_numbers(name, {name: value})
        if self._open and name in self._derived:  # a condition stands on its own
            return self._value(self._derived[name])
        if self._open:
            sentence = unknown("name", name, [*self._variables, *self._constants, *self._derived])
            raise ValueError(f"{sentence} It cannot use a result, and a text needs quotes.")
        return value if isinstance(value := self._values.get(name), _List) else name

    def _variable(self, name: str, variable: Variable) -> _Value:
        elements: list[Formula] = list(elements_of(name, variable))
        self._numbers.update(map(str, elements))
        if variable.when is not None:
            elements = [Operation("when", (self.condition(name), each)) for each in elements]
        item = item_of(variable)
        items: Sequence[Formula | _Label] = elements
        if isinstance(item, Choice) and not item.is_numeric:
            codes = range(len(elements)) if isinstance(variable, Subset) else elements
            items = [_Label(code, item.options, name, item.ordered) for code in codes]
        elif isinstance(variable, Subset):
            items = [option + 0 for option in variable.options]
        elif isinstance(variable, Permutation) and not variable.is_numbered:
            options = tuple(option + 0 for option in variable.options)
            items = [Operation("pick", (element, *options)) for element in elements]
        if isinstance(variable, Subset):
            return _List(items, tuple(elements))
        return _List(items) if is_list(variable) else items[0]

    # What kind of value it is

    def _as_list(self, value: _Value) -> _List | None:
        if isinstance(value, str) and value in self._constants:
            return _List(self._constants[value])
        return value if isinstance(value, _List) else None

    def _is_number(self, formula: Formula) -> bool:
        if isinstance(formula, Operation) and formula.name != LIST:
            is_reduced = len(formula.operands) == OF_CURVES.get(formula.name)
            if is_reduced and formula.name not in ("interp", "[]"):
                return True
            return all(map(self._is_number, formula.operands[: 1 if is_reduced else None]))
        return formula in self._numbers if isinstance(formula, str | Operation) else True

    def _is_item(self, value: _Value) -> bool:
        """Whether it is one number. In a list, a result is taken for one."""
        return not isinstance(value, _Label) and self._as_list(value) is None

    def _is_known(self, value: _Value) -> bool:
        """Whether it is certain to be a single value, or a list of a known length."""
        return isinstance(value, _Label) or bool(self._as_list(value)) or self._is_number(value)  # type: ignore[arg-type]

    def _formula(self, value: _Value) -> Formula:
        if isinstance(value, _Label):
            what = f"The options of {value.owner!r} are not all numbers"
            what = what if value.owner else f"{value.options[0]!r} is a text"
            raise ValueError(f"{what}, so nothing can be computed from it: compare it with ==.")
        if not isinstance(value, _List):
            return value
        if value.chosen is not None:
            raise ValueError("A subset has no fixed length: reduce it with sum(…), len(…) or so.")
        return Operation(LIST, tuple(map(self._formula, value.items)))

    # Operations

    def _operation(self, name: str, operands: Sequence[_Value]) -> Formula:
        labels = [operand for operand in operands if isinstance(operand, _Label)]
        if name in COMPARISONS and labels:
            if name not in ("==", "!=") and not any(label.is_ordered for label in labels):
                raise ValueError(f"Texts have no order for {name}, but in an ordered Choice.")
            ruler = max(labels, key=lambda label: (label.is_ordered, bool(label.owner)))
            operands = [self._code(operand, ruler) for operand in operands]
        return Operation(name, tuple(map(self._formula, operands)))

    def _code(self, value: _Value, ruler: _Label) -> Formula:
        """The place of a value among the ruler's options, or -1."""
        if isinstance(value, int | float):
            value = _Label(0, (value,))
        if not isinstance(value, _Label):
            return self._formula(ruler)  # refuses
        if value.options is ruler.options:
            return value.code
        if not value.owner and ruler.owner:
            try:
                return int(item_of(self._variables[ruler.owner]).encode(value.options[0]))
            except ValueError as error:
                raise ValueError(f"For {ruler.owner!r}, {error}.") from None
        places = {option: k for k, option in enumerate(ruler.options)}
        return Operation("pick", (value.code, *(places.get(o, -1) for o in value.options)))

    def _by_element(self, name: str, operands: Sequence[_Value]) -> _List:
        lists = [operand for operand in operands if isinstance(operand, _List)]
        if len(lengths := sorted({len(each.items) for each in lists})) > 1:
            raise ValueError(f"Its lists have unequal lengths: {lengths[0]} and {lengths[-1]}.")
        if any(each.chosen != lists[0].chosen for each in lists[1:]):
            raise ValueError(
                "A subset does not line up with another list: index that by it, as in mass[parts]."
            )
        rows = (
            [o.items[k] if isinstance(o, _List) else o for o in operands] for k in range(lengths[0])
        )
        return _List([self._operation(name, row) for row in rows], lists[0].chosen)

    def _reduced(self, name: str, values: _List) -> Formula:
        count: Formula = len(values.items) if values.chosen is None else _sum(values.chosen)
        if name == "len":
            return count
        items = [self._formula(item) for item in values.items]
        if name in ("min", "max"):
            if values.chosen is None:
                return Operation(name, (*items, items[0]))
            never = _HUGE if name == "min" else -_HUGE
            pairs = zip(values.chosen, items, strict=True)
            extreme = Operation(name, (*(Operation("if", (*pair, never)) for pair in pairs), never))
            return Operation("if", (count, extreme, math.nan))
        if name == "rms":
            items = [Operation("**", (item, 2)) for item in items]
        if values.chosen is not None:
            pairs = zip(items, values.chosen, strict=True)
            items = [
                Operation("if", (truth, item, 0))
                if any(names_in(item))
                else Operation("*", (item, truth))
                for item, truth in pairs
            ]
        mean = Operation("/", (_sum(items), count))
        return (
            _sum(items) if name == "sum" else mean if name == "mean" else Operation("sqrt", (mean,))
        )

    def _indexed(self, values: _List, place: _Value) -> _Value:
        if (places := self._as_list(place)) is not None:
            return _List([self._indexed(values, each) for each in places.items], places.chosen)  # type: ignore[misc]
        place, items = self._formula(place), values.items
        if (
            isinstance(place, Operation)
            and place.name == "-"
            and isinstance(place.operands[0], int)
        ):
            place = -place.operands[0]
        if values.chosen is not None:
            place = Operation("nth", (place, *values.chosen))
        elif isinstance(place, int | float):
            if place % 1 or not -len(items) <= place < len(items):
                raise ValueError(
                    f"A list of {len(items):,} has no element {place}: they count from 0."
                )
            return items[int(place)]
        if isinstance(first := items[0], _Label) and first.owner:
            label = first
            return label._replace(
                code=Operation("pick", (place, *(self._code(i, label) for i in items)))
            )
        return Operation("pick", (place, *map(self._formula, items)))

    def _sought(self, name: str, item: _Value, among: _Value) -> _Value:
        """`item in among`, or `index(among, item)`."""
        if (values := self._as_list(among)) is None or (values.chosen and name == "index"):
            raise ValueError(f"`{name}` needs a list, such as an order or [1, 2].")
        if isinstance(item, _List):
            return _List([self._sought(name, each, among) for each in item.items], item.chosen)  # type: ignore[misc]
        first = values.items[0]
        if isinstance(first, _Label) and first.owner:
            item, codes = self._code(item, first), [self._code(i, first) for i in values.items]
        elif isinstance(item, _Label):
            codes = [self._code(each, item) for each in values.items]
            item = item.code
        else:
            item, codes = self._formula(item), [self._formula(each) for each in values.items]
        if name == "index":
            return Operation("find", (item, *codes))
        if values.chosen and isinstance(item, int | float) and item in codes:
            return values.chosen[codes.index(item)]
        truths: list[Formula] = [Operation("==", (item, code)) for code in codes]
        if values.chosen:
            truths = [Operation("and", pair) for pair in zip(values.chosen, truths, strict=True)]
        return Operation("or", tuple(truths))


def _sum(terms: Sequence[Formula]) -> Formula:
    return Operation("+", tuple(terms)) if len(terms) > 1 else terms[0]
