"""What a problem's designs and results look like, apart from how they are computed."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.conditions import Conditions
from problems.constraint import Constraint as Constraint
from problems.derived import Derived
from problems.layout import Layout
from problems.region.admissible import Region
from problems.region.rounding import Rounding
from problems.spelling import require_known, unknown
from problems.variables import Scalar, Variable, as_variable, from_description

Array = NDArray[np.float64]

MOST_VARIABLES = 10_000
MOST_OBJECTIVES = 30
MOST_CONSTRAINTS = 10_000
MOST_DERIVED = 10_000

ERROR = "error."  # before a result's name, the column of its estimate's standard error
BUILT = "built."  # before a name that scatters, the column of its value as it was built
CLAIMED = "claimed."  # before a result's name, the column of what a design brought to `evaluate`

_SIGNS = {"min": 1.0, "max": -1.0}
_GROUPS = {
    "variables": "variable",
    "objectives": "objective",
    "constraints": "constraint",
    "derived": "derived value",
    "constants": "constant",
    "cases": "case",
}


class Signature:
    """Named variables, objectives, constraints and derived values, and their conditions.

    A result is a row `Y` of `outputs` in their natural signs: the objectives, the constrained
    values that are not objectives too, the further outputs that derived values need, and the
    remaining derived values. With cases, what differs between them has an output for each case,
    and one of its own only if it is an objective, is constrained or is combined.
    """

    def __init__(
        self,
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None = None,
        derived: Mapping[str, str] | None = None,
        conditions: Conditions | None = None,
        units: Mapping[str, str] | None = None,
        curves: Iterable[str] = (),
    ) -> None:
        """`curves` are results that are known to be lists, whatever the formulas suggest."""
        self.conditions = conditions = conditions or Conditions()
        self.stated_curves = list(curves)
        constraints = {} if constraints is None else constraints
        derived = {} if derived is None else derived
        _check_names("variable", variables, "{'width': (0.1, 2.0)}", 1, MOST_VARIABLES)
        _check_names("objective", objectives, "{'cost': 'min'}", 1, MOST_OBJECTIVES)
        _check_names("constraint", constraints, "{'stress': '<= 240'}", 0, MOST_CONSTRAINTS)
        _check_names("derived value", derived, "{'ratio': 'lift / drag'}", 0, MOST_DERIVED)
        self.variables: dict[str, Variable] = _parse_each("Variable", variables, as_variable)
        self.objectives: dict[str, str] = _parse_each("Objective", objectives, _direction)
        self.constraints: dict[str, Constraint] = _parse_each(
            "Constraint", constraints, Constraint.parse
        )
        for name in filter(variables.__contains__, [*objectives, *constraints, *derived]):
            if name not in objectives and name not in derived:
                raise ValueError(
                    f"The constraint {name!r} is on a variable: remove it, and narrow that "
                    "variable's bounds or options instead. If a result is meant, rename one."
                )
            remedy = "rename one"
            if name not in derived:
                remedy += ". To optimise the variable itself, make a derived value of it"
            raise ValueError(f"{name!r} names both a variable and a result: {remedy}.")
        #: The first of the outputs: the objectives and the constrained values.
        self.decisive = list(dict.fromkeys([*objectives, *constraints]))
        _check_constants(self, derived)
        self.layout = Layout(self.variables, conditions.values(), derived)
        self.derived = formulas = Derived(
            derived,
            self.variables,
            self.decisive,
            conditions.values(),
            conditions.cases,
            conditions.set_by_cases,
            self.stated_curves,
        )
        names = list(dict.fromkeys([*self.decisive, *formulas.inputs, *derived]))
        #: What the user's model gives, in the order of a result without names.
        self.returned = [name for name in names if name not in derived]
        self.outputs = [name for name in names if name not in formulas.curves]
        #: The numbers that an evaluation yields: the model's own, and those made of its curves.
        self.measured = [n for n in self.outputs if n not in derived or n in formulas.reduced]
        #: The results that have a value in each case.
        self.by_case: list[str] = []
        if conditions.cases:
            self._spread_over_cases()
        #: The constraints on the variables alone, which hold before a design is evaluated.
        self.input_constraints: dict[str, Constraint] = {}
        for name in filter(set(self.derived.of_variables).__contains__, constraints):
            limit, is_whole = self.constraints[name], name in self.derived.counts
            limit = replace(limit, is_equality=limit.lower == limit.upper, is_whole=is_whole)
            self.constraints[name] = self.input_constraints[name] = limit
        #: Rounds designs to the digits that a simulator is given. It holds none of the user's code.
        self.as_written: Callable[[Array], Array] | None = None
        #: The same for evaluations, if scatter makes that another matter.
        self.as_built_and_written: Callable[[Array], Array] | None = None
        self._known_region: Region | None = None
        self.units = _checked_units(units or {}, [*variables, *names, *conditions.values()])

    def _spread_over_cases(self) -> None:
        differing = self.derived.by_case.union(self.measured)
        require_known("result to combine", self.conditions.combine, self.outputs)
        self.by_case = [name for name in self.outputs if name in differing]
        combined = {*self.decisive, *self.conditions.combine}
        self.outputs = [name for name in self.outputs if name in combined or name not in differing]
        self.outputs += [
            f"{name}.{case}" for name in self.by_case for case in self.conditions.cases
        ]

    @property
    def has_errors(self) -> bool:
        """Whether a design's figures are estimates, each with a standard error."""
        return self.conditions.has_draws

    def is_worst(self, name: str) -> bool:
        """Whether a result's figure is that of its worst case, which any one case then bounds."""
        is_combined = self.conditions.combine.get(name, "worst") != "worst"
        return not (is_combined or name in self.derived.across_cases)

    def badness(self, name: str, values: Array) -> Array:
        """Higher for worse values of an objective or a constrained result; 0 for any other."""
        if name in self.objectives:
            return values * _SIGNS[self.objectives[name]]
        if (limit := self.constraints.get(name)) is None:
            return 0 * values
        return np.maximum(values - limit.upper, limit.lower - values)

    def unit(self, column: str) -> str:
        """The unit of a column, which may be that of a case or an error; or an empty text."""
        name = re.sub(rf"^({ERROR}|{BUILT}|{CLAIMED})+", "", column)
        bases = (name.removesuffix(f".{case}") for case in self.conditions.cases)
        return next(filter(None, map(self.units.get, (column, name, *bases))), "")

    @property
    def titles(self) -> dict[str, str]:
        """The names under which a table shows the variables, each with the variable's own."""
        return {name: name for name in self.variables}

    @property
    def elements(self) -> dict[str, Scalar]:
        """What each column of a design holds, by name."""
        return self.layout.elements

    def written(self, X: Array) -> Array:
        """The designs with the digits that a simulator is given."""
        return X if self.as_written is None else self.canonical(self.as_written(X))

    def canonical(self, X: Array) -> Array:
        """The one form that each of these designs has, whatever its inactive variables hold."""
        return self.layout.canonical(X)

    @property
    def _region(self) -> Region:
        """Made when first needed, and again once a simulator has set `as_written`."""
        if self._known_region is None or self._known_region.rounding.as_written != self.as_written:
            rounding = Rounding(self.elements, self.as_written)
            self._known_region = Region(self.input_constraints, self.derived, rounding, self.layout)
        return self._known_region

    def admissible(self, X: Array, rng: np.random.Generator) -> Array:
        """For each design within the bounds, one near it that may be evaluated as it stands.

        It lies on the variables' steps, has no more digits than a template shows, and meets every
        constraint on the variables alone. A design that does so already is returned unchanged.
        """
        return self._region.admit(X, rng)

    def admissible_sample(self, X: Array, rng: np.random.Generator) -> Array:
        """A sample of the bounds' box as a sample of the admissible designs.

        `admissible` would pile such a sample up on the edge of the region. Here the variables of
        a broken constraint are drawn again, uniformly inside it.
        """
        return self._region.admit(X, rng, redraw=True)

    def unmet(self, X: Array) -> list[str | None]:
        """For each design, a phrase that names a step or an input constraint it breaks, or None."""
        return self._region.unmet(X)

    def is_off_step(self, X: Array) -> NDArray[np.bool_]:
        """For each design, whether one of its values lies between two steps."""
        return np.isin(np.arange(len(X)), list(self._region.rounding.off_step(X)))

    def check_region(self) -> None:
        """Raise ValueError, naming the conflict, if no design is admissible or none is found."""
        self._region.check()

    @property
    def is_restricted(self) -> bool:
        """Whether `admissible` does more than round integers and choices."""
        stepped = any(v.steps is not None for v in self.elements.values())
        is_tied = self.input_constraints or self.layout.arranged or self.layout.conditions
        return stepped or bool(is_tied) or self.as_written is not None

    @property
    def size(self) -> float:
        """The number of designs, whatever the constraints; infinite if it is beyond any run."""
        return self.layout.size

    def complete(self, X: Array, measured: Array) -> Array:
        """All `outputs` of the designs X, from the `measured` ones. See `failure` for a NaN."""
        return self._outputs(self.derived, X, measured) if self.derived.texts else measured

    def _outputs(self, derived: Derived, X: Array, measured: Array) -> Array:
        columns = derived.columns(X) | dict(zip(self.measured, measured.T, strict=True))
        names = (name for name in derived.order if name not in derived.across_cases)
        values = derived.compute(names, columns, len(X))
        return np.column_stack([values[name] for name in self.outputs])

    def failure(self, y: Array) -> str | None:
        """Why a row of `outputs` counts as a failed evaluation, or None if all of it is finite."""
        values = dict(zip(self.outputs, y.tolist(), strict=True))
        if not all(math.isfinite(values.get(name, 0)) for name in self.measured):
            return "A result is NaN or infinite."
        for name in self.derived.order:
            if not math.isfinite(values.get(name, 0)):
                return self.derived.fault(name, values[name])
        return None if np.isfinite(y).all() else "A result is NaN or infinite."

    def decode(self, x: Array) -> dict[str, Any]:
        """One design by name, in the user's types and without its inactive variables."""
        return self.layout.decode(x)

    def fields(self, x: Array) -> dict[str, Any]:
        """The values that are known before a design is evaluated, which a template may use."""
        return self.decode(x) | self.derived.known_before(x)

    @property
    def lower(self) -> Array:
        return self.layout.lower

    @property
    def upper(self) -> Array:
        return self.layout.upper

    @cached_property
    def signs(self) -> Array:
        """1 for a minimised objective and -1 for a maximised one."""
        return np.array([_SIGNS[direction] for direction in self.objectives.values()])

    def excess(self, Y: Array) -> Array:
        """How far each constraint is exceeded, in its own unit; g ≤ 0 holds."""
        columns, lower, upper, _ = self.limits
        return np.maximum(Y[:, columns] - upper, lower - Y[:, columns])

    def relative_excess(self, Y: Array) -> Array:
        """The `excess` as a share of each limit. Its positive parts add up to the violation."""
        if not self.constraints:
            return np.empty((len(Y), 0))
        with np.errstate(invalid="ignore", over="ignore"):
            return self.excess(Y) / self.limits[3]

    def minimised(self, Y: Array) -> tuple[Array, Array]:
        """The objectives and violations that algorithms see; NaN and infinity where Y failed."""
        failed = ~np.isfinite(Y).all(axis=1)
        F = Y[:, : len(self.signs)] * self.signs
        with np.errstate(over="ignore"):
            violation = np.maximum(self.relative_excess(Y), 0).sum(axis=1)
        F[failed], violation[failed] = np.nan, np.inf
        return F, violation

    @cached_property
    def limits(self) -> tuple[NDArray[np.intp], Array, Array, Array]:
        """For each constraint its column of the outputs, both ends with tolerance, and scale."""
        position = {name: column for column, name in enumerate(self.outputs)}
        limits = self.constraints.values()
        return (
            np.array([position[name] for name in self.constraints], dtype=np.intp),
            np.array([limit.lower - limit.tolerance for limit in limits]),
            np.array([limit.upper + limit.tolerance for limit in limits]),
            np.array([limit.scale for limit in limits]),
        )

    def describe(self) -> dict[str, Any]:
        """As JSON values, from which `from_description` builds an equal signature."""
        description = {
            "variables": {name: v.describe() for name, v in self.variables.items()},
            "objectives": self.objectives,
            "constraints": {name: c.describe() for name, c in self.constraints.items()},
        }
        optional = {
            "derived": self.derived.texts,
            "units": self.units,
            "curves": self.stated_curves,
        }
        return description | {k: v for k, v in optional.items() if v} | self.conditions.describe()

    @classmethod
    def from_description(cls, description: Mapping[str, Any]) -> "Signature":
        variables = {name: from_description(v) for name, v in description["variables"].items()}
        return Signature(
            variables,
            description["objectives"],
            description["constraints"],
            description.get("derived"),
            Conditions.of(description),
            description.get("units"),
            description.get("curves", ()),
        )

    def differences(self, earlier: "Signature") -> Iterator[str]:
        """What has changed since `earlier`, in phrases."""
        before, after = earlier.describe(), self.describe()
        for group, kind in _GROUPS.items():
            was, now = before.get(group, {}), after.get(group, {})
            yield from (f"the {kind} {name!r} is gone" for name in was if name not in now)
            yield from (f"the {kind} {name!r} is new" for name in now if name not in was)
            for name in now:
                if name in was and now[name] != was[name]:
                    if group == "derived" and self.derived.same(name, earlier.derived):
                        continue
                    yield f"the {kind} {name!r} was {_words(was[name])} and is {_words(now[name])}"
            if set(now) == set(was) and list(now) != list(was) and group != "constants":
                yield f"the {kind}s were in the order {', '.join(was)}"
        for key in ("combine", "fidelities", "scatter", "noisy", "reliability", "repeats"):
            was, now = (getattr(each.conditions, key) for each in (earlier, self))
            if now != was or (key == "scatter" and list(now) != list(was)):
                yield f"{key} was {was} and is {now}"


def _words(description: Any) -> str:
    if not isinstance(description, dict) or not {"kind"} < description.keys():
        return f"{description!s:.200}"
    if "options" in description:
        kind = {"choice": "one"}.get(description["kind"], f"a {description['kind']}")
        words = f"{kind} of {description['options']!s:.200}" + " in order" * (
            "ordered" in description
        )
    else:
        words = "{kind} from {lower} to {upper}".format_map(description)
    further = {"step": " in steps of {}", "log": " on a log scale", "size": " of size {}"}
    further |= {"count": ", {} times", "when": " when {}"}
    return words + "".join(
        further[key].format(description[key]) for key in further if key in description
    )


def _check_constants(signature: Signature, derived: Mapping[str, str]) -> None:
    for name in signature.conditions.values():
        if name in signature.variables:
            raise ValueError(f"{name!r} names both a variable and a constant: remove one.")
        if name in derived or name in signature.decisive:
            raise ValueError(f"{name!r} names both a constant and a result: rename one.")


def _checked_units(units: object, known: list[str]) -> dict[str, str]:
    """A further result may have a unit too, so only a near miss of a known name is refused."""
    if not isinstance(units, Mapping) or not all(
        isinstance(u, str) for u in (*units, *units.values())
    ):
        raise ValueError(f"Give the units as texts by name, as in {{'mass': 'kg'}}, not {units!r}.")
    for name in units.keys() - set(known):
        if alike := difflib.get_close_matches(name, known, n=1, cutoff=0.85):
            raise ValueError(f"In the units: {unknown('name', name, alike)}")
    return dict(units)


def _direction(spec: object) -> str:
    if not isinstance(spec, str) or spec not in _SIGNS:
        raise ValueError(f"{spec!r} is not a direction: write 'min' or 'max'.")
    return spec


def _parse_each(kind: str, specs: Mapping[str, Any], parse: Any) -> dict[str, Any]:
    parsed = {}
    for name, spec in specs.items():
        try:
            parsed[name] = parse(spec)
        except ValueError as error:
            raise ValueError(f"{kind} {name!r}: {error}") from None
    return parsed


def _check_names(kind: str, specs: object, example: str, fewest: int, most: int) -> None:
    if not isinstance(specs, Mapping) or len(specs) < fewest:
        raise ValueError(f"Give the {kind}s by name, as in {example}, not as {specs!r}.")
    if len(specs) > most:
        raise ValueError(f"{len(specs):,} {kind}s are too many: the limit is {most:,}.")
    for name in specs:
        if not isinstance(name, str) or not name.strip() or name.startswith("_"):
            raise ValueError(
                f"The {kind} name {name!r} cannot be used: give a text that does not start with "
                "an underscore, which marks bookkeeping columns."
            )
