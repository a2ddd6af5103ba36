"""Refuses conditions that cannot work for a problem, and words those that may surprise."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from problems.constraint import Constraint
from problems.formula_parser import parse
from problems.formulas import names_in
from problems.region.rounding import Rounding
from problems.signature import BUILT, CLAIMED, ERROR, Signature
from problems.spelling import require_known
from problems.variables import Choice, Permutation, Subset, is_number, item_of

_FAR_DRAW = 4  # standard deviations
_DESIGNS_TRIED, _MOST_VALUES_TRIED = 512, 2**21


def check_conditions(signature: Signature) -> None:
    """Raise ValueError, with the reason, if they cannot work."""
    conditions, constants = signature.conditions, signature.conditions.values()
    require_known("name to scatter", conditions.scatter, [*signature.variables, *constants])
    for name in conditions.scatter:
        values = conditions.every_value(name) if name in constants else []
        is_option = isinstance(signature.variables.get(name), Choice | Permutation | Subset)
        if is_option or not all(map(is_number, values)):
            raise ValueError(f"{name!r} cannot scatter: only a number can, and no choice or list.")
    varying = {*conditions.scatter, *conditions.set_by_cases, *conditions.set_by_levels}
    for name in signature.layout.conditions:
        if used := varying & signature.derived.read_by(
            names_in(parse(signature.variables[name].when))
        ):
            raise ValueError(
                f"The `when` of {name!r} uses {min(used)}, which differs between the evaluations "
                "of one design."
            )
    for name, limit in signature.input_constraints.items():
        if limit.is_equality and (
            built := signature.derived.read_by([name]) & {*conditions.scatter}
        ):
            raise ValueError(
                f"No build could meet {name} {limit}, since {min(built)} scatters: give the "
                "constraint a range."
            )
    for name in filter(signature.is_worst, set(signature.by_case) & signature.objectives.keys()):
        limit = signature.constraints.get(name, Constraint(-math.inf, math.inf))
        if math.isfinite(limit.lower if signature.objectives[name] == "min" else limit.upper):
            raise ValueError(
                f"The worst case of {name!r} as an objective is not the worst for its limit "
                f'({limit}): put the limit on a derived value, as in {name}_copy = "{name}".'
            )
    for name, way in conditions.combine.items():
        if way == "worst" and name not in signature.decisive:
            raise ValueError(f"{name!r} has no worst case, as it is no objective and has no limit.")
    has_limits = len(signature.constraints) > len(signature.input_constraints)
    if conditions.reliability and not (conditions.scatter or (conditions.noisy and has_limits)):
        raise ValueError(
            "reliability is the share of draws in which the constraints hold, so it needs "
            "scatter, or noisy=True and a constraint on a result."
        )
    own = [*signature.variables, *constants, *signature.returned, *signature.derived.texts]
    made = [f"{name}.{case}" for name in signature.by_case for case in conditions.cases]
    made += [BUILT + name for name in conditions.scatter]
    made += [ERROR + name for name in signature.outputs if conditions.has_draws]
    made += [CLAIMED + name for name in signature.outputs if conditions.repeats]
    for name, count in Counter(own + made).items():
        if count > 1:
            raise ValueError(f"{name!r} is the name of a column that islands makes: rename it.")


def check_activity(signature: Signature) -> None:
    """Refuse a formula that has no value where a variable is inactive, as far as a sample shows."""
    layout, derived, rng = signature.layout, signature.derived, np.random.default_rng(0)
    if not (layout.conditions and derived.texts):
        return
    n = min(_DESIGNS_TRIED, _MOST_VALUES_TRIED // layout.width)
    X = layout.lower + rng.uniform(-0.2, 1.2, (n, layout.width)).clip(0, 1) * (
        layout.upper - layout.lower
    )
    X = layout.valid(Rounding(layout.elements, None)(X), rng)
    for name in derived.needing_inactive(derived.columns(X), n):
        used = next(each for each in layout.conditions if each in derived.read_by([name]))
        when = signature.variables[used].when
        raise ValueError(
            f"The derived value {name!r} has no value where {used} is inactive: say what it is "
            f'there, as in "… if {when} else 0".'
        )


def doubts_on_conditions(signature: Signature) -> Iterator[str]:
    """Sentences on conditions that may not do what the user expects."""
    conditions = signature.conditions
    for name, deviation in conditions.deviations.items():
        variable = item_of(signature.variables[name]) if name in signature.variables else None
        ends = [variable.lower, variable.upper] if variable else conditions.every_value(name)
        if deviation.is_relative and (0 in ends or (variable and ends[0] < 0 < ends[1])):
            yield f"{name} can be 0, where a percentage gives it no scatter: state a size instead."
        elif 0 < min(ends) < _FAR_DRAW * deviation.at(min(ends)) or min(ends) == 0:
            yield (
                f"With its scatter, {name} can be built below 0. The model gets it as it is: if "
                "that cannot be, raise its least value or state a percentage."
            )
    for name in signature.by_case:
        if name in signature.decisive and name not in conditions.combine:
            for used in sorted(signature.derived.needed_by([name]) & conditions.combine.keys()):
                yield (
                    f"{name} is computed within each case, so it is the worst case and does not "
                    f"use the {conditions.combine[used]} of {used}. Say which in `combine`."
                )
