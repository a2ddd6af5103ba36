"""Says why no design meets a group of constraints: none exists, or none was found."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.random import Generator

from problems.decimals import Array
from problems.region.group import Group

_MOST_LISTED = 12
_CORNERS = 12
_INFEASIBLE = 2  # scipy's status
_MOST_NODES = 5000  # a limit in seconds would make the outcome depend on the machine


def solutions(group: Group, rng: Generator) -> Array:
    """A few far-apart values that meet the linear constraints. Raises ValueError if none exists."""
    linear = np.flatnonzero(group.is_linear).tolist()
    found: list[Array] = []
    for number in range(_CORNERS if linear else 0):
        aim = rng.standard_normal(len(group.columns)) * bool(number)
        status, v = _solve(group, linear, aim=aim)
        if status == _INFEASIBLE and not number:
            raise _none_exists(group, linear, lambda rows: _solve(group, rows)[0] == _INFEASIBLE)
        if v is None:
            break
        found.append(v)
    return np.reshape(found, (len(found), len(group.columns)))


def none_on_grid(group: Group, grid: Array) -> ValueError:
    """The error for a group whose every combination of values has been tried."""
    meets = group.meets(group.values(grid))
    everything = list(range(len(group.constraints)))
    return _none_exists(group, everything, lambda rows: not meets[:, rows].all(axis=1).any())


def none_found(group: Group, tried: Array) -> ValueError:
    """Return the error for a search that met no admissible design, naming the nearest `tried`."""
    values = group.values(tried)
    misses = np.abs(values - np.clip(values, group.least, group.most)) / group.sizes
    nearest = values[np.where(np.isnan(misses), np.inf, misses).sum(axis=1).argmin()]
    names = list(group.constraints)
    missed = [f"{names[k]} = {nearest[k]:.10g}" for k in np.flatnonzero(~group.meets(nearest))]
    advice = "Check the limits, or narrow the bounds around a design that you know to meet them"
    if group.is_equality.any() and group.is_discrete.any():
        advice = "Steps and a template's digits can rarely meet an equality: give it a range"
    return ValueError(
        f"No design was found that meets {_limits(group, range(len(names)))}, though one may "
        f"exist. The nearest had {_listed(missed)}, within the bounds "
        f"{_bounds(group, range(len(names)))}. {advice}."
    )


def _none_exists(
    group: Group, rows: list[int], conflict: Callable[[list[int]], bool]
) -> ValueError:
    """Names a smallest set of the constraints `rows` that are in `conflict`."""
    for row in list(rows):
        if len(rows) > 1 and conflict(others := [other for other in rows if other != row]):
            rows = others
    start = f"No design exists that meets {_limits(group, rows)}"
    is_linear = group.is_linear[rows].all()
    if is_linear and len(rows) == 1 and (cause := _out_of_reach(group, rows[0])):
        return ValueError(f"{start}: {cause}. Change the limit or those bounds.")
    bounds = _bounds(group, rows)
    if is_linear and _solve(group, rows, rounded=False)[0] != _INFEASIBLE:
        return ValueError(
            f"{start} once the variables are rounded to their options, their steps or a "
            f"template's digits ({bounds}). Allow finer values, or widen the limit."
        )
    together = " together" * (len(rows) > 1)
    return ValueError(f"{start}{together} within the bounds {bounds}. Change a limit or a bound.")


def _out_of_reach(group: Group, row: int) -> str | None:
    """Why the bounds alone rule out a linear constraint, if they do."""
    factors, name = group.factors[row], list(group.constraints)[row]
    for sign, extreme, limit in ((1, "least", group.most[row]), (-1, "most", group.least[row])):
        corner = np.where(sign * factors > 0, group.lower, group.upper)
        value = group.values(corner[None])[0, row]
        if sign * (value - limit) > 0:
            bounds = [
                f"{variable} {'>=' if sign * factor > 0 else '<='} {bound:.15g}"
                for variable, factor, bound in zip(group.variables, factors, corner, strict=True)
                if factor
            ]
            because = f", since {_listed(bounds)}" if bounds else ""
            return f"{name} is at {extreme} {value:.15g}{because}"
    return None


def _solve(
    group: Group, rows: list[int], aim: Array | None = None, rounded: bool = True
) -> tuple[int, Array | None]:
    """scipy's status and solution for those linear constraints, with each step as an integer."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import

    span = group.upper - group.lower
    # The solver's tolerances make nonsense of very many steps.
    whole = (group.step > 0) & (span <= 1e6 * group.step) & rounded
    unit = np.where(whole, group.step, np.where(span > 0, span, 1.0))
    origin = np.where(whole, group.origin, group.lower)
    lower, upper = (group.lower - origin) / unit, (group.upper - origin) / unit
    bounds = Bounds(
        np.where(whole, np.ceil(lower - 1e-6), lower),
        np.where(whole, np.floor(upper + 1e-6), upper),
    )
    A, shift = group.factors[rows] * unit, (group.factors @ origin + group.constants)[rows]
    norms = np.abs(A).max(axis=1)
    norms[norms == 0] = 1.0
    least, most = ((limit[rows] - shift) / norms for limit in (group.least, group.most))
    result = milp(
        np.zeros(len(unit)) if aim is None else aim / np.maximum(upper - lower, 1.0),
        constraints=LinearConstraint(A / norms[:, None], least, most),
        integrality=whole,
        bounds=bounds,
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5},
    )
    return result.status, None if result.x is None else origin + unit * result.x


def _limits(group: Group, rows: Iterable[int]) -> str:
    limits = list(group.constraints.items())
    return _listed([f"{limits[row][0]} {limits[row][1]}" for row in rows])


def _bounds(group: Group, rows: Iterable[int]) -> str:
    names = list(group.constraints)
    needed = group.derived.needed_by(names[row] for row in rows)
    return _listed(
        [
            f"{name} from {lower:.15g} to {upper:.15g}" + f" in steps of {step:.12g}" * bool(step)
            for name, lower, upper, step in zip(
                group.variables, group.lower, group.upper, group.step, strict=True
            )
            if name in needed
        ]
    )


def _listed(phrases: list[str]) -> str:
    if len(phrases) > _MOST_LISTED:
        phrases = [*phrases[:_MOST_LISTED], f"{len(phrases) - _MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
