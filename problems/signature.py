"""What a problem's designs and results look like, apart from how they are computed."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from problems.variables import Real, Variable, as_variable, from_description, is_number

Array = NDArray[np.float64]

MOST_VARIABLES = 10_000
MOST_OBJECTIVES = 30
MOST_CONSTRAINTS = 10_000

_SIGNS = {"min": 1.0, "max": -1.0}


@dataclass(frozen=True)
class Constraint:
    """An output that must lie from `lower` to `upper`, one of which may be infinite."""

    lower: float
    upper: float

    @classmethod
    def parse(cls, spec: object) -> Self:
        if isinstance(spec, tuple | list) and len(spec) == 2 and all(map(is_number, spec)):
            if not spec[0] <= spec[1] or not all(map(math.isfinite, spec)):
                raise ValueError(f"{spec!r} is not a range: write (lower, upper), both finite.")
            return cls(float(spec[0]), float(spec[1]))
        number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
        match = re.fullmatch(rf"\s*(<=|≤|>=|≥)\s*({number})\s*", str(spec))
        if match is None:
            raise ValueError(f"{spec!r} is not a limit: write '<= 240', '>= 0.5' or (1, 2).")
        limit = float(match[2])
        return cls(-math.inf, limit) if match[1] in ("<=", "≤") else cls(limit, math.inf)

    @property
    def scale(self) -> float:
        """Violations count relative to the limit, so that pascals do not drown millimetres."""
        return max(abs(b) for b in (self.lower, self.upper) if math.isfinite(b)) or 1.0

    def describe(self) -> str | list[float]:
        if self.lower == -math.inf:
            return f"<= {self.upper!r}"
        return f">= {self.lower!r}" if self.upper == math.inf else [self.lower, self.upper]


class Signature:
    """Named variables, objectives and constraints.

    A result is a row `Y` of `outputs` in their natural signs: the objectives, then the
    constrained outputs that are not objectives too.
    """

    def __init__(
        self,
        variables: Mapping[str, object],
        objectives: Mapping[str, str],
        constraints: Mapping[str, object] | None = None,
    ) -> None:
        constraints = {} if constraints is None else constraints
        _check_names("variable", variables, "{'width': (0.1, 2.0)}", 1, MOST_VARIABLES)
        _check_names("objective", objectives, "{'cost': 'min'}", 1, MOST_OBJECTIVES)
        _check_names("constraint", constraints, "{'stress': '<= 240'}", 0, MOST_CONSTRAINTS)
        self.variables: dict[str, Variable] = _parse_each("Variable", variables, as_variable)
        self.objectives: dict[str, str] = _parse_each("Objective", objectives, _direction)
        self.constraints: dict[str, Constraint] = _parse_each(
            "Constraint", constraints, Constraint.parse
        )
        self.outputs = list(dict.fromkeys([*objectives, *constraints]))
        for name in self.outputs:
            if name in variables:
                raise ValueError(f"{name!r} names both a variable and a result: rename one.")
        #: The outputs that the user's model gives, in the order of a result without names.
        self.measured = self.outputs
        #: Rounds designs to the digits that a simulator is given. It holds none of the user's code.
        self.as_written: Callable[[Array], Array] | None = None

    def admissible(self, X: Array, rng: np.random.Generator) -> Array:
        """For each design within the bounds, one near it that may be evaluated as it stands."""
        X = np.where(self._is_whole, np.rint(X), X)
        return X if self.as_written is None else self.as_written(X)

    @property
    def is_restricted(self) -> bool:
        """Whether `admissible` does more than round integers and choices."""
        return self.as_written is not None

    def complete(self, X: Array, measured: Array) -> Array:
        """All `outputs` of the designs X, from the `measured` ones."""
        return measured

    def decode(self, x: Array) -> dict[str, Any]:
        """One design by name, in the user's types."""
        values = dict(zip(self.variables, x.tolist(), strict=True))
        for name, column, variable in self._discrete:
            (values[name],) = variable.decode(x[column : column + 1])
        return values

    def fields(self, x: Array) -> dict[str, Any]:
        """The values that are known before a design is evaluated, which a template may use."""
        return self.decode(x)

    @cached_property
    def _discrete(self) -> list[tuple[str, int, Variable]]:
        columns = enumerate(self.variables.items())
        return [(name, column, v) for column, (name, v) in columns if not isinstance(v, Real)]

    @cached_property
    def _is_whole(self) -> NDArray[np.bool_]:
        return np.array([not isinstance(v, Real) for v in self.variables.values()])

    @cached_property
    def lower(self) -> Array:
        return np.array([v.lower for v in self.variables.values()], dtype=np.float64)

    @cached_property
    def upper(self) -> Array:
        return np.array([v.upper for v in self.variables.values()], dtype=np.float64)

    @cached_property
    def signs(self) -> Array:
        """1 for a minimised objective and -1 for a maximised one."""
        return np.array([_SIGNS[direction] for direction in self.objectives.values()])

    def excess(self, Y: Array) -> Array:
        """How far each constraint is exceeded, in its own unit; g ≤ 0 holds."""
        columns, lower, upper, _ = self._limits
        return np.maximum(Y[:, columns] - upper, lower - Y[:, columns])

    def relative_excess(self, Y: Array) -> Array:
        """The `excess` as a share of each limit. Its positive parts add up to the violation."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self.excess(Y) / self._limits[3]

    def minimised(self, Y: Array) -> tuple[Array, Array]:
        """The objectives and violations that algorithms see; NaN and infinity where Y failed."""
        failed = ~np.isfinite(Y).all(axis=1)
        F = Y[:, : len(self.signs)] * self.signs
        with np.errstate(over="ignore"):
            violation = np.maximum(self.relative_excess(Y), 0).sum(axis=1)
        F[failed], violation[failed] = np.nan, np.inf
        return F, violation

    @cached_property
    def _limits(self) -> tuple[NDArray[np.intp], Array, Array, Array]:
        position = {name: column for column, name in enumerate(self.outputs)}
        limits = self.constraints.values()
        return (
            np.array([position[name] for name in self.constraints], dtype=np.intp),
            np.array([limit.lower for limit in limits]),
            np.array([limit.upper for limit in limits]),
            np.array([limit.scale for limit in limits]),
        )

    def describe(self) -> dict[str, Any]:
        """As JSON values, from which `from_description` builds an equal signature."""
        return {
            "variables": {name: v.describe() for name, v in self.variables.items()},
            "objectives": self.objectives,
            "constraints": {name: c.describe() for name, c in self.constraints.items()},
        }

    @classmethod
    def from_description(cls, description: Mapping[str, Any]) -> Self:
        variables = {name: from_description(v) for name, v in description["variables"].items()}
        return cls(variables, description["objectives"], description["constraints"])

    def differences(self, earlier: "Signature") -> Iterator[str]:
        """What has changed since `earlier`, in phrases."""
        before = earlier.describe()
        for group, now in self.describe().items():
            was, kind = before[group], group.removesuffix("s")
            yield from (f"the {kind} {name!r} is gone" for name in was if name not in now)
            yield from (f"the {kind} {name!r} is new" for name in now if name not in was)
            for name in now:
                if name in was and now[name] != was[name]:
                    yield f"the {kind} {name!r} was {_words(was[name])} and is {_words(now[name])}"
            if set(now) == set(was) and list(now) != list(was):
                yield f"the {group} were in the order {', '.join(was)}"


def _words(description: Any) -> str:
    if not isinstance(description, dict):
        return str(description)
    if "options" in description:
        return f"one of {description['options']}"
    return "{kind} from {lower} to {upper}".format_map(description)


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
