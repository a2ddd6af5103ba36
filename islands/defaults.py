"""The defaults that follow from the budget and the shape of the problem.

docs/performance.md measures what each island adds.
"""

import math

from islands.algorithms import LIBEA2, MOEAD, Algorithm, LocalSearch, Surrogate
from islands.settings import Migration
from operators import DE, PolynomialMutation
from problems.signature import Signature

#: Up to these budgets the surrogate searches alone, and then beside the others. Its designs take
#: about 10 ms each, a thousand times as long as theirs.
_SURROGATE_ALONE, _SURROGATE_JOINS = 400, 3000
_MOST_MODELLED_VARIABLES, _MOST_MODELLED_OBJECTIVES = 100, 15
#: Evaluations for each free variable that warrant one more local search.
_CLIMBER_COST = 330

#: DE's steps in a few variables escape local optima soonest, while its steps in all of them follow
#: a curved or rotated Pareto set. A long run has time to escape anyway, so it favours the second.
_LONG_RUN = 100_000
_SHORT_RUN_DE = DE(crossover=(1, 0.1))
_LONG_RUN_DE = DE(
    crossover=(1, 1, 1, 1, 0.1),
    base="current",
    repair="between",
    mutation=PolynomialMutation(index=(20, 200)),
)


def default_algorithms(signature: Signature, evaluations: int) -> list[Algorithm]:
    n_free, m = int((signature.upper > signature.lower).sum()), len(signature.objectives)
    can_model = n_free <= _MOST_MODELLED_VARIABLES and m <= _MOST_MODELLED_OBJECTIVES
    if can_model and evaluations <= _SURROGATE_ALONE:
        return [Surrogate(population=_clip(evaluations // 4, 4, min(n_free + 10, 50)))]

    # Hypervolume contributions cost far more beyond four objectives.
    population = _clip(10 + math.isqrt(evaluations) // 3, 10, 300 if m <= 4 else 100)
    de = _LONG_RUN_DE if evaluations >= _LONG_RUN else _SHORT_RUN_DE
    algorithms: list[Algorithm] = [LIBEA2(population, de), MOEAD(population, "sbx")]
    if can_model and evaluations <= _SURROGATE_JOINS:
        return [Surrogate(memory=150), *algorithms]
    if climbers := evaluations // (_CLIMBER_COST * max(n_free, 1)):
        algorithms.append(LocalSearch(_clip(climbers, 4, 12)))
    return algorithms


def default_migration(evaluations: int, islands: int) -> Migration:
    if islands == 1:  # a lone algorithm runs as its paper describes
        return Migration("none", interval=_clip(evaluations // 20, 100, 5000), size=5)
    interval = _clip(evaluations // (50 * islands), 10, 2000)
    return Migration("archive", interval, size=_clip(interval // 2, 5, 20))


def _clip(value: int, least: int, most: int) -> int:
    return min(max(value, least), most)
