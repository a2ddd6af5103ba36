"""Response surfaces: problems whose objectives are polynomials, written as in their papers."""

import re

import numpy as np

from problems.signature import Array
from problems.suites.definition import Definition
from problems.suites.kernels import kernel
from problems.variables import Real

_TERM = re.compile(r"([+-]?)\s*([\d.]+)((?:\s+x\d+(?:\^\d)?)*)")
_FACTOR = re.compile(r"x(\d+)(?:\^(\d))?")


@kernel
def _sum_terms(x: Array, terms: Array, y: Array) -> None:
    """Evaluate the polynomials at `x`, into `y`.

    Each term is its objective, its coefficient, its degree and that many variable numbers.
    """
    for i in range(len(y)):
        y[i] = 0.0
    at = 0
    while at < len(terms):
        value, end = terms[at + 1], at + 3 + int(terms[at + 2])
        for factor in range(at + 3, end):
            value *= x[int(terms[factor])]
        y[int(terms[at])] += value
        at = end


def response_surface(
    description: str,
    variables: dict[str, tuple[float, float]],
    objectives: dict[str, tuple[str, str]],
) -> Definition:
    """Return the definition of a problem whose objectives are polynomials.

    Each objective is a sense and a text such as `0.5 - 1.25 x1 + 3 x1 x2^2`.
    """
    terms: list[float] = []
    for i, (_, polynomial) in enumerate(objectives.values()):
        for sign, coefficient, product in _TERM.findall(polynomial):
            factors = [
                int(j) - 1 for j, power in _FACTOR.findall(product) for _ in range(int(power or 1))
            ]
            terms += [i, float(sign + coefficient), len(factors), *factors]
    return Definition(
        description,
        _sum_terms,
        {name: Real(*bounds) for name, bounds in variables.items()},
        {name: sense for name, (sense, _) in objectives.items()},
        parameters=np.array(terms),
    )
