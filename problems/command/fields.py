"""Fields such as {width} or {width:.3e} in arguments and templates: checks them and fills them.

Only the name of a variable, a constant or a derived value, `_id` or a noisy problem's `_seed` makes
a field. Other braces, and the shell's ${width}, belong to the simulator's own syntax and are left
alone. {width:literal} is written as {width}. A list is {pipes}, {pipes:.2f|, } with a separator, or
{pipes[0]}; and {flow?0} says what to write where there is no value.
"""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from problems.command.formats import MOST_CHARACTERS, Format, Grid, Rounding, widest_candidates
from problems.command.near_fields import SPEC, NearFields
from problems.evaluations import CASE, FIDELITY, SEED, TAGS, EvaluationSignature, of_evaluations
from problems.number_syntax import unsigned
from problems.outputs import EvaluationError
from problems.seeds import LARGEST_SEED
from problems.signature import Signature
from problems.variables import (
    Choice,
    Integer,
    Real,
    Subset,
    Variable,
    elements_of,
    is_list,
    is_number,
    item_of,
)

ID = "_id"
_NUMBER = re.compile(rf" *[-+]?{unsigned()}")
_DESIGNS_TRIED = 32


@dataclass(frozen=True)
class Field:
    """A field as it is written, and where it first stands."""

    text: str
    name: str
    format: Format
    place: str
    #: For a list: which element it shows or, if all, what stands between them.
    index: int | None = None
    separator: str | None = None
    #: What it shows for an inactive variable, or an element beyond the end of a subset.
    absent: str | None = None

    def items(self, values: Mapping[str, Any]) -> list[Any] | None:
        """The values that it shows, or None if they are absent."""
        if not isinstance(value := values.get(self.name), list):
            return [value] if self.name in values else None
        return value if self.index is None else value[self.index : self.index + 1] or None

    def write(self, items: list[Any] | None) -> str:
        if items is None:  # columns of a fixed width stay in place
            return (self.absent or "").rjust(self.format.width or 0)
        separator = " " if self.separator is None else self.separator
        return separator.join(map(self.format.write, items))

    def __str__(self) -> str:
        return f"{self.text} in {self.place}"


class Fields:
    """The fields of `texts`, which are given with the name of the place where each stands.

    With `whole_design`, the program is also given every variable without a format, as JSON.
    """

    def __init__(
        self, signature: Signature, texts: Sequence[tuple[str, str]], whole_design: bool
    ) -> None:
        self._example, calls = example_fields(signature), of_evaluations(signature)
        self._pattern = _pattern(self._example, signature.layout.conditions)
        self._derived, self._fault = set(calls.derived.of_variables), signature.derived.fault
        self.used: dict[str, Field] = {}
        for place, text in texts:
            for match in self._pattern.finditer(text):
                if match[0] not in self.used and not match["literal"]:
                    self.used[match[0]] = _field(match, place, self._example[match["name"]])
        self._near = NearFields(texts, self._example, self._pattern)
        #: What is doubtful but may be meant, in sentences.
        self.warnings = self._near.warnings()
        by_name: dict[str, list[Field]] = {name: [] for name in self._example}
        for field in self.used.values():
            by_name[field.name].append(field)
        self._check_exact([LARGEST_SEED], by_name.get(SEED, []))
        if not signature.conditions.noisy and any(f"{{{SEED}}}" in text for _, text in texts):
            self.warnings.append("{_seed} stays as it is: only with noisy = true is it a field.")
        # A variable may also act through a derived field, or through a formula on the results.
        derived = calls.derived
        acting = {field.name for field in self.used.values()} | set(signature.objectives)
        acting |= set(derived.texts) - set(derived.of_variables)
        acting |= {signature.layout.owners[j] for j in signature.layout.switches}
        through_formulas = derived.read_by(acting)
        self._check_constants(signature, by_name, whole_design or through_formulas)
        built = {
            calls.places[element]: grid
            for name in signature.conditions.scatter
            for k, element in enumerate(elements_of(name, calls.variables[name]))
            if (grid := self._built_grid(calls, name, _showing(k, by_name[name])))
        }
        grids = {}
        grid_for, used = cache(self._grid), derived.needed_by(acting)
        for name, variable in signature.variables.items():
            fields, item = by_name[name], item_of(variable)
            self.warnings += _check_list_and_absence(variable, fields)
            if whole_design and isinstance(variable, Real):
                fields.append(Field(name, name, Format(""), "the input file"))
            if not (fields or whole_design or name in through_formulas):
                raise ValueError(self._near.never_reaches(name))
            if isinstance(item, Choice):
                self._check_options(item, fields)
            for k, element in enumerate(elements_of(name, variable)):
                own = _showing(k, fields)
                if variable.count and not (own or whole_design or element in used):
                    raise ValueError(self._near.never_reaches(element))
                if not isinstance(item, Choice) and (grid := grid_for(item, own)):
                    grids[calls.places[element]] = grid
        #: None if every design is written exactly as it is.
        self.rounding = Rounding(grids) if grids else None
        #: The same for evaluations with scatter, whose values need not lie within the bounds.
        self.rounding_as_built = None
        if scatter := [calls.places[name] for name in calls.deviations]:
            others = {column: grid for column, grid in grids.items() if column not in scatter}
            self.rounding_as_built = Rounding(others | built)

    def check_derived(self, signature: Signature) -> None:
        """Try the formats of derived values on a sample of designs, as their range is unknown."""
        fields = [f for f in self.used.values() if f.name in self._derived and f.format.spec]
        if not fields:
            return
        rng = np.random.default_rng(0)
        shares = rng.random((_DESIGNS_TRIED, len(signature.lower)))
        shares = np.vstack([shares, shares.round(), 0 * shares[:1], 0 * shares[:1] + 1])
        X = signature.lower + shares * (signature.upper - signature.lower)
        X = signature.admissible(np.clip(X, signature.lower, signature.upper), rng)
        calls, conditions = of_evaluations(signature), signature.conditions
        X, turns = calls.blank(X), np.arange(len(X))
        cases, levels = turns % conditions.n_cases, turns // 2 % len(conditions.costs)
        calls.fill(X, dict.fromkeys(TAGS, 0) | {CASE: cases, FIDELITY: levels})
        calls.build(X, turns)
        designs = [calls.fields(x) for x in calls.written(X)]
        for field in fields:
            values = [d[field.name] for d in designs if math.isfinite(d[field.name])]
            for value in filter(field.format.overflows, values):
                raise ValueError(_overflow(field, value))
            if lossy := [value for value in values if field.format.rounded(value) != value]:
                formula = signature.derived.texts[field.name].strip()
                raise ValueError(f"{_loss(field, lossy[0])} {_remedy(field, formula, values)}")

    def is_filled_as(self, text: str, earlier: str, values: Mapping[str, Any]) -> bool:
        """Whether an earlier text is this one with these values typed in place of their fields."""
        place = end = 0
        for match in self._pattern.finditer(text):
            field = None if match["literal"] else self.used.get(match[0])
            if field is None or field.name not in values:
                continue
            if not earlier.startswith(between := text[end : match.start()], place):
                return False
            place, end, value = place + len(between), match.end(), values[field.name]
            typed = _NUMBER.match(earlier, place) if is_number(value) else None
            if typed and float(typed[0]) == value:
                place = typed.end()
            elif earlier.startswith(written := field.write(field.items(values)), place):
                place += len(written)
            else:
                return False
        return earlier[place:] == text[end:]

    def used_in(self, text: str) -> set[str]:
        return {field["name"] for field in self._pattern.finditer(text) if not field["literal"]}

    def written(self, values: Mapping[str, Any]) -> dict[str, str]:
        """The text that takes each field's place."""
        texts = {}
        for field in self.used.values():
            for value in (items := field.items(values)) or ():
                if isinstance(value, float) and not math.isfinite(value):
                    raise EvaluationError(self._fault(field.name, value))
                if field.name != ID and field.format.overflows(value):
                    raise EvaluationError(_overflow(field, value))
                if field.name in self._derived and field.format.rounded(value) != value:
                    raise EvaluationError(f"{_loss(field, value)} Round it in its formula.")
            texts[field.text] = field.write(items)
        return texts

    def fill(self, text: str, written: Mapping[str, str]) -> str:
        """Return the text with each field replaced by what is `written` for it.

        In one pass, so a value that looks like a field stays as it is.
        """
        return self._pattern.sub(
            lambda m: m[0].replace(":literal", "") if m["literal"] else written[m[0]], text
        )

    def _grid(self, variable: Real | Integer, fields: Sequence[Field]) -> Grid | None:
        """What the variable must be rounded to, if anything."""
        is_whole = isinstance(variable, Integer)
        kind = int if is_whole else float
        lower, upper = kind(variable.lower), kind(variable.upper)
        for field in fields:
            for value in widest_candidates(lower, upper) if field.format.width else ():
                if field.format.overflows(kind(value)):
                    raise ValueError(_overflow(field, kind(value)))
        if lower == upper:
            self._check_exact([lower], fields)
            return None
        if (steps := variable.steps) is not None:
            spread = np.rint(np.linspace(0, steps.count, 200))
            positions = np.r_[np.arange(min(steps.count, 20)), spread]
            self._check_exact([kind(value) for value in steps.value(positions)], fields)
        formats = [f.format for f in fields if not (is_whole and f.format.keeps_integers)]
        if not formats:
            return None
        grid = Grid(formats, is_whole, lower, upper)
        lowest, highest = grid.ends()
        shown = " and ".join(map(str, fields))
        if lowest >= highest:
            count = "no value" if lowest > highest else f"only {lowest:g}"
            raise ValueError(
                f"{shown} can write {count} from {lower!r} to {upper!r}: give the format more "
                "digits, or leave it out."
            )
        if variable.log and lowest > 2 * lower:
            self.warnings.append(
                f"{shown} can write nothing from {lower!r} to just below {lowest!r}: a format such "
                "as .4e suits a log scale."
            )
        return grid

    def _built_grid(
        self, calls: EvaluationSignature, name: str, fields: Sequence[Field]
    ) -> Grid | None:
        """What a value with scatter is rounded to. Its digits must leave the scatter intact."""
        variables = calls.of_designs.variables
        nominal = item_of(variables[name]) if name in variables else None
        ends = [nominal.lower, nominal.upper] if nominal else calls.conditions.every_value(name)
        for end, field in itertools.product(ends, fields):
            deviation = float(calls.conditions.deviations[name].at(end))
            for value in (end + share * deviation for share in (-0.7, 0.3, 0.5, 1.1)):
                if abs(field.format.rounded(value) - value) > deviation / 4:
                    raise ValueError(
                        f"The field {field} would round away the scatter of {name}: give the "
                        "format more digits, or leave it out."
                    )
        variable, formats = item_of(calls.variables[name]), [field.format for field in fields]
        return Grid(formats, False, variable.lower, variable.upper) if formats else None

    def _check_constants(
        self,
        signature: Signature,
        by_name: Mapping[str, list[Field]],
        acting: set[str] | bool,
    ) -> None:
        """`acting` are the names that act otherwise than through a field, or True for all."""
        conditions = signature.conditions
        varying = {*conditions.set_by_cases, *conditions.set_by_levels, *conditions.scatter}
        for name in conditions.values():
            values, fields = conditions.every_value(name), by_name[name]
            if not (fields or acting is True or (acting and name in acting)):
                sentence = self._near.never_reaches(name).replace("variable", "constant", 1)
                if name in varying:
                    raise ValueError(sentence)
                self.warnings.append(sentence)
            for field, value in itertools.product(fields, values):
                if (items := field.items({name: value})) is None:
                    raise ValueError(f"The field {field} is beyond the end of {name}.")
                for item in (
                    item for item in items if _trial(field, item) and field.format.overflows(item)
                ):
                    raise ValueError(_overflow(field, item))
                if name not in conditions.scatter:
                    self._check_exact(list(filter(is_number, items)), [field])

    def _check_options(self, variable: Choice, fields: list[Field]) -> None:
        for field in fields:
            seen: dict[str, Any] = {}
            for option in variable.options:
                text = _trial(field, option)
                if field.format.overflows(option):
                    raise ValueError(_overflow(field, option))
                if seen.setdefault(text, option) is not option:
                    raise ValueError(
                        f"The field {field} writes both {seen[text]!r} and {option!r} as {text!r}: "
                        "change the format after its colon."
                    )
        self._check_exact([option for option in variable.options if is_number(option)], fields)

    def _check_exact(self, values: Sequence[float], fields: Sequence[Field]) -> None:
        """For options, steps and fixed values, which cannot be rounded."""
        for field in fields:
            value = next((v for v in values if field.format.rounded(v) != v), None)
            if value is None:
                continue
            text = field.format.write(value).strip()
            if not math.isclose(field.format.rounded(value), value, rel_tol=1e-12):
                raise ValueError(
                    f"The field {field} would write {value!r} as {text}: give the format more "
                    "digits, or leave it out."
                )
            self.warnings.append(
                f"The field {field} writes {value!r} as {text}, since some programs read only "
                f"{MOST_CHARACTERS} characters: state that value, so that the trace holds it too."
            )


def example_fields(signature: Signature) -> dict[str, Any]:
    """Every name that makes a field, with a value of its type."""
    calls = of_evaluations(signature)
    values = calls.fields(x := calls.single(signature.layout.first[None], [0])[0]) | {ID: 0}
    for name, variable in signature.variables.items():
        is_subset = isinstance(variable, Subset)
        values[name] = list(variable.options) if is_subset else calls.layout.value(name, x)  # type: ignore[union-attr]
    return values | ({SEED: LARGEST_SEED} if SEED in values else {})


def _pattern(examples: Mapping[str, Any], conditional: Collection[str]) -> re.Pattern[str]:
    """Only a list has an index or a separator, and only what can be absent a text for that."""
    lists = {name for name, value in examples.items() if isinstance(value, list)}
    kinds = {
        "list": lists,
        "conditional": set(conditional) - lists,
        "plain": examples.keys() - lists - set(conditional),
    }
    names = "|".join(
        f"(?P<{k}>{'|'.join(map(re.escape, sorted(kinds[k]))) or '(?!)'})" for k in kinds
    )
    return re.compile(
        rf"\{{(?<!\$\{{)(?P<name>{names})(?(list)(?:\[(?P<index>\d{{1,9}})\])?)(?::(?P<spec>{SPEC}))??"
        r"(?P<literal>:literal)?(?(list)(?:\|(?P<separator>[^{}?\n]*))?)"
        r"(?(plain)|(?:\?(?P<absent>[^{}\n]*))?)\}"
    )


def _field(match: re.Match[str], place: str, example: Any) -> Field:
    try:
        index, separator = match["index"], match["separator"]
        separator = separator and separator.replace("\\n", "\n").replace("\\t", "\t")
        format_ = Format(match["spec"] or "")
        field = Field(
            match[0],
            match["name"],
            format_,
            place,
            int(index) if index else None,
            separator,
            match["absent"],
        )
    except ValueError:
        raise _cannot_show(f"{match[0]} in {place}", example) from None
    if (items := field.items({field.name: example})) is None:
        raise ValueError(f"The field {field} is beyond the end: the elements count from 0.")
    _trial(field, items[0])
    return field


def _showing(element: int, fields: Sequence[Field]) -> tuple[Field, ...]:
    return tuple(field for field in fields if field.index in (None, element))


def _check_list_and_absence(variable: Variable, fields: Sequence[Field]) -> Iterator[str]:
    """Refuse a list whose options would run together, and warn of a field that may be empty."""
    for field in fields:
        if (
            is_list(variable)
            and field.index is None
            and (separator := " " if field.separator is None else field.separator)
        ):
            for option in (o for o in getattr(variable, "options", ()) if separator in str(o)):
                raise ValueError(
                    f"The field {field} separates options by {separator!r}, which {option!r} holds "
                    f"too: state another separator, as in {{{field.name}|;}}."
                )
        fewest = variable.size[0] if isinstance(variable, Subset) else math.inf
        if field.absent is None and (
            variable.when or (field.index is not None and field.index >= fewest)
        ):
            yield (
                f"{field} stays empty where it has no value. Say what to write there, as in "
                f"{field.text[:-1]}?0}}, or confirm that with {field.text[:-1]}?}}."
            )


def _trial(field: Field, value: Any) -> str:
    if field.format.pads_with_digits and is_number(value):
        raise ValueError(f"The field {field} pads with digits, which changes the number.")
    try:
        return field.format.write(value)
    except (ValueError, TypeError, OverflowError):
        raise _cannot_show(str(field), value) from None


def _cannot_show(field: str, value: Any) -> ValueError:
    return ValueError(
        f"The field {field} cannot show {value!r}: change the format after its colon."
    )


def _overflow(field: Field, value: Any) -> str:
    text = field.format.write(value)
    return (
        f"The field {field} would overflow: {text} takes {len(text)} characters, and its width is "
        f"{field.format.width}. Widen it, write fewer digits, or narrow the variable's range."
    )


def _loss(field: Field, value: float) -> str:
    return (
        f"The field {field} would write {value!r} as {field.format.write(value).strip()}, and the "
        "trace would hold another value than the program read."
    )


def _remedy(field: Field, formula: str, values: Sequence[float]) -> str:
    """With the finest rounding after which the field states all of `values` exactly."""
    for places in range(12, -12, -1):
        rounded = [round(value, places) for value in values]
        if len(set(rounded)) > 1 and all(field.format.rounded(v) == v for v in rounded):
            unit = f"{10.0**-places:g}"
            formula = f"round(({formula}) / {unit}) * {unit}"
            return f'Leave the format out, or round the value: {field.name} = "{formula}".'
    return "Leave the format out, or round the value in its formula."
