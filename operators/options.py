"""The base class of operators, their conversion from and to JSON, and checks of their options."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar


@dataclasses.dataclass(frozen=True)
class Operator:
    """A small immutable value: the name of an operator and its validated options."""

    name: ClassVar[str]

    def describe(self) -> dict[str, Any]:
        """Return the operator as JSON values, which `as_operator` reads back."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"name": self.name} | {key: as_json(value) for key, value in fields.items()}

    def _set(self, **checked: Any) -> None:
        for option, value in checked.items():
            object.__setattr__(self, option, value)


Kind = TypeVar("Kind", bound=Operator)


def as_json(value: Any) -> Any:
    """Return an option's value with its tuples as lists and its operators described."""
    if isinstance(value, tuple | list):
        return [as_json(part) for part in value]
    return value.describe() if isinstance(value, Operator) else value


def as_operator(kind: str, spec: object, classes: Sequence[type[Kind]]) -> Kind:
    """Return an operator of `classes`, given itself, its name, or a mapping of name and options."""
    for cls in classes:
        if isinstance(spec, cls):
            return spec
    options = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    by_name = {cls.name: cls for cls in classes}
    name = one_of(f"The {kind}'s name", options.pop("name", None), list(by_name))
    valid = [field.name for field in dataclasses.fields(by_name[name])]
    for option in options:
        if option not in valid:
            remedy = f"use one of {', '.join(valid)}" if valid else "it has none"
            raise ValueError(f"Unknown option {option!r} of the {kind} {name}: {remedy}.")
    return by_name[name](**options)


def one_of(option: str, value: object, valid: Sequence[str]) -> str:
    """Return `value` if it is a `valid` name, or raise a ValueError that names `option`."""
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{option} must be one of {', '.join(valid)}, not {value!r}.")
    return value


def whole(option: str, value: Any, least: int, most: int = 100_000) -> int:
    """Return `value` as an int within the limits, or raise a ValueError that names `option`."""
    integral = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not integral or not least <= value <= most:
        raise ValueError(
            f"{option} must be a whole number from {least} to {most:,}, not {value!r}."
        )
    return int(value)


def number(option: str, value: Any, least: float = 0.0, most: float = 1.0) -> float:
    """Return `value` as a float within the limits, or raise a ValueError that names `option`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and least <= value <= most):
        raise ValueError(f"{option} must be a number from {least:g} to {most:g}, not {value!r}.")
    return float(value)
