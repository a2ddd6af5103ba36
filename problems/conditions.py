"""The inputs that are not searched: constants, cases, levels of fidelity, noise and scatter."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from problems.number_syntax import unsigned
from problems.spelling import require_known
from problems.variables import is_number

Values = dict[str, Any]

COST = "_cost"
_MOST_CASES = 1000
_COMBINATIONS = ("worst", "mean", "sum")
_USUAL_RELIABILITY = 0.95


class Deviation(NamedTuple):
    """A standard deviation: in the value's own unit, or as a share of the value."""

    size: float
    is_relative: bool

    @classmethod
    def parse(cls, spec: Any) -> Self:
        share = re.fullmatch(rf"\s*({unsigned()})\s*%\s*", spec) if isinstance(spec, str) else None
        size = float(share[1]) / 100 if share else spec
        if not (is_number(size) and 0 < size < math.inf):
            raise ValueError(f"{spec!r} is no standard deviation: write 0.05 or '2%', above 0.")
        return cls(float(size), bool(share))

    def at(self, nominal: Any) -> Any:
        return self.size * (np.abs(nominal) if self.is_relative else np.ones_like(nominal, float))


@dataclass
class Conditions:
    """The arguments of `Problem` with these names, checked and as JSON values."""

    constants: Values = field(default_factory=dict)
    cases: dict[str, Values] = field(default_factory=dict)
    combine: dict[str, str] = field(default_factory=dict)
    fidelities: list[Values] = field(default_factory=list)
    scatter: dict[str, float | str] = field(default_factory=dict)
    noisy: bool = False
    reliability: float | None = None
    #: For `evaluate`, the draws of each design, whose figures rest on those alone; 0 in a search.
    repeats: int = 0

    def __post_init__(self) -> None:
        self.constants = _values("the constants", self.constants)
        cases = _by_name("cases", self.cases, "{'lift': {'load': 2000}, 'brake': {'load': 800}}")
        if len(cases) > _MOST_CASES:
            raise ValueError(f"{len(cases):,} cases are too many: the limit is {_MOST_CASES:,}.")
        self.cases = {name: _values(f"the case {name!r}", case) for name, case in cases.items()}
        self.combine = _by_name("combine", self.combine, "{'drag': 'mean'}")
        require_known("way to combine", self.combine.values(), _COMBINATIONS)
        if self.combine and not self.cases:
            raise ValueError("combine says how cases are combined, so it needs cases.")
        self.fidelities = _levels(self.fidelities)
        self._check_varying_names()
        self._check_randomness()

    @classmethod
    def of(cls, stated: Mapping[str, Any]) -> Self:
        """Build it from those entries of a mapping that are conditions, and are not None."""
        return cls(
            **{f.name: stated[f.name] for f in fields(cls) if stated.get(f.name) is not None}
        )

    def describe(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name)}

    def values(self, case: int = 0, level: int = -1) -> Values:
        """Every constant as it is in that case and at that level, before any scatter."""
        of_case = list(self.cases.values())[case] if self.cases else {}
        of_level = self.fidelities[level] if self.fidelities else {}
        return {k: v for k, v in (self.constants | of_case | of_level).items() if k != COST}

    def every_value(self, name: str) -> list[Any]:
        """The values that a constant takes, over all cases and levels."""
        groups = [self.values(case=k) for k in range(self.n_cases)]
        return [g[name] for g in groups + [self.values(level=k) for k in range(len(self.costs))]]

    @property
    def n_cases(self) -> int:
        return len(self.cases) or 1

    @property
    def costs(self) -> list[float]:
        """Of one evaluation at each level."""
        return [level[COST] for level in self.fidelities] or [1.0]

    @property
    def set_by_cases(self) -> set[str]:
        return {name for case in self.cases.values() for name in case}

    @property
    def set_by_levels(self) -> set[str]:
        return {name for level in self.fidelities for name in level} - {COST}

    @property
    def shared(self) -> Values:
        """The constants that have one nominal value in every case and at every level."""
        varying = self.set_by_cases | self.set_by_levels
        return {name: value for name, value in self.constants.items() if name not in varying}

    @property
    def has_draws(self) -> bool:
        """Whether evaluating a design again can give another result, so figures are estimates."""
        return bool(self.noisy or self.scatter or self.repeats > 1)

    @property
    def is_plain(self) -> bool:
        """Whether one evaluation is all that there is to know of a design."""
        return not (self.has_draws or self.cases or self.fidelities)

    def _check_varying_names(self) -> None:
        for name in sorted(self.set_by_cases & self.set_by_levels):
            raise ValueError(f"Both a case and a level of fidelity set {name!r}: let one do it.")
        for names, kind, groups in (
            (self.set_by_cases, "case", self.cases.items()),
            (self.set_by_levels, "level of fidelity", list(enumerate(self.fidelities))),
        ):
            for label, values in groups:
                for name in sorted(names - values.keys() - self.constants.keys()):
                    raise ValueError(
                        f"The {kind} {label!r} lacks {name!r}: set it there, or give it a default "
                        "among the constants."
                    )
        for name in self.set_by_cases | self.set_by_levels:
            if len({isinstance(value, list) for value in self.every_value(name)}) > 1:
                raise ValueError(f"{name!r} is a list in one place and not in another.")

    def _check_randomness(self) -> None:
        if self.noisy not in (True, False):
            raise ValueError(f"noisy must be True or False, not {self.noisy!r}.")
        self.noisy = bool(self.noisy)
        self.scatter = _by_name("scatter", self.scatter, "{'width': 0.05, 'density': '2%'}")
        self.deviations: dict[str, Deviation] = {}
        for name, spec in self.scatter.items():
            try:
                self.deviations[name] = deviation = Deviation.parse(spec)
            except ValueError as error:
                raise ValueError(f"The scatter of {name!r}: {error}") from None
            self.scatter[name] = f"{100 * deviation.size:.15g}%" if deviation[1] else deviation.size
        if self.reliability is None and self.scatter:
            self.reliability = _USUAL_RELIABILITY
        if (share := self.reliability) is not None and not (is_number(share) and 0.5 <= share < 1):
            raise ValueError(f"reliability must be at least 0.5 and below 1, not {share!r}.")


def _by_name(what: str, entries: Any, example: str) -> Values:
    if not isinstance(entries, Mapping):
        raise ValueError(f"Give {what} by name, as in {example}, not as {entries!r}.")
    for name in entries:
        if not isinstance(name, str) or not name.strip() or name.startswith("_"):
            raise ValueError(
                f"In {what}, the name {name!r} cannot be used: give a text that does not start "
                "with an underscore."
            )
    return dict(entries)


def _values(where: str, entries: Any) -> Values:
    values = _by_name(where, entries, "{'load': 2000}")
    for name, value in values.items():
        values[name] = value = value.tolist() if hasattr(value, "tolist") else value
        is_curve = isinstance(value, list | tuple | range) and len(value) > 0
        numbers = list(value) if is_curve else [] if isinstance(value, str | bool) else [value]
        if not all(is_number(number) and math.isfinite(number) for number in numbers):
            raise ValueError(
                f"In {where}, {name!r} must be a finite number, a text, True, False or a list of "
                f"such numbers, not {value!r:.200}."
            )
        if is_curve:
            values[name] = [n if type(n) is int else float(n) for n in numbers]
    return values


def _levels(levels: Any) -> list[Values]:
    is_list = isinstance(levels, Sequence) and all(isinstance(each, Mapping) for each in levels)
    if not is_list or len(levels) == 1:
        raise ValueError(
            "Give the fidelities as a list of two levels or more, cheapest first, as in "
            f"[{{'mesh': 5, '_cost': 0.05}}, {{'mesh': 40}}], not as {levels!r}."
        )
    costs = [level.get(COST, 1 if level is levels[-1] else None) for level in levels]
    pairs = zip([0, *costs], costs, strict=False)
    if levels and not (
        all(map(is_number, costs)) and costs[-1] == 1 and all(a < b for a, b in pairs)
    ):
        raise ValueError(
            f"The levels of fidelity have the costs {costs}. List the cheapest first, and give "
            "each a _cost as a share of the last level's, which is the truth and costs 1."
        )
    return [
        _values(f"level {number} of fidelity", {k: v for k, v in level.items() if k != COST})
        | {COST: float(cost)}
        for number, (level, cost) in enumerate(zip(levels, costs, strict=True))
    ]
