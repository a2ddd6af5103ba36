"""The default islands and migration, which follow from the budget and the shape of the problem."""

import math

from islands.algorithms import (
    CMAES,
    LIBEA2,
    MOCMA,
    MOEAD,
    NSGA2,
    Algorithm,
    ArchiveEA,
    LocalSearch,
    Surrogate,
)
from islands.algorithms.surrogate.models import order_sizes
from islands.archives import Archiver
from islands.hosting import space_of
from islands.settings import Migration
from operators import DE, SBX, PolynomialMutation
from problems.signature import Signature

#: The surrogate makes this many evaluations before the other islands begin to earn a share.
HEAD_START = 400
#: Beyond these sizes a model takes over a tenth of a second for a design.
_MOST_MODELLED_VARIABLES, _MOST_MODELLED_OBJECTIVES = 2000, 15
#: A covariance, or a distance between orders, has a number for each pair of variables or items.
_MOST_PAIRED = 100
#: A built-in problem takes microseconds, so beyond this budget the time that models take is better
#: spent on more evaluations. A user's function may be slow, and has them at any budget.
_LONG_FOR_A_BUILT_IN = 10_000
#: Evaluations for each free variable that warrant one more local search.
_CLIMBER_COST = 330
_CLIMBER_STEPS = 100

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
#: A small population converges quickly, and mutations of every size get it off plateaus.
_WIDE_SBX = SBX(mutation=PolynomialMutation(index=(0, 5, 30)))
_SMALL_POPULATION = 20


def default_algorithms(
    signature: Signature, evaluations: int, costly: bool = False
) -> list[Algorithm]:
    """Return the algorithm of each island, chosen for the budget and the problem's size."""
    n_free, m = int((signature.upper > signature.lower).sum()), len(signature.objectives)
    can_model = n_free <= _MOST_MODELLED_VARIABLES and m <= _MOST_MODELLED_OBJECTIVES
    n_items = sum(order_sizes(space_of(signature)))
    can_model &= n_items <= _MOST_PAIRED
    uses_models = can_model and (costly or evaluations <= _LONG_FOR_A_BUILT_IN)
    algorithms: list[Algorithm] = []
    # Of many cases, few decide. But every draw with noise or scatter gets them all.
    evaluations //= min(signature.conditions.n_cases, evaluations if signature.has_errors else 3)
    if uses_models:
        samples = _clip(evaluations // 4, 4, min(n_free + 10, 50))
        memory = (
            250 if signature.conditions.noisy else min(100 + 5 * n_free, 250)
        )  # noise must average out
        # A search for each option takes some ten results for each variable, or it only distracts.
        follows = bool(signature.layout.conditions) or evaluations >= 10 * n_free
        algorithms.append(Surrogate(samples, memory=memory, follows_options=follows))
        if evaluations <= HEAD_START:  # no other island would get a turn
            return algorithms

    # Hypervolume contributions cost far more beyond four objectives.
    root, largest = math.isqrt(evaluations), 300 if m <= 4 else 100
    population = _clip(10 + root // 3, 10, largest)
    climbers = _clip(evaluations // (_CLIMBER_COST * max(n_free, 1)), 4, 8)
    climbing = LocalSearch(climbers, steps=_CLIMBER_STEPS)
    de = _LONG_RUN_DE if evaluations >= _LONG_RUN else _SHORT_RUN_DE
    algorithms += [LIBEA2(population, de), MOEAD(population, "sbx"), climbing]
    if uses_models and not n_items and n_free <= _MOST_PAIRED:
        algorithms += [MOCMA(_clip(max(root // 9, 8) * (m - 1), 2, largest // 3)), CMAES()]
    if len(signature.constraints) > len(signature.input_constraints):
        algorithms.append(NSGA2(_SMALL_POPULATION, _WIDE_SBX, constraints="ignore"))
    return algorithms


def searcher_for(archiver: Archiver, evaluations: int) -> Algorithm:
    """Return the algorithm that seeks near-optimal designs, which the others drop as dominated."""
    return ArchiveEA(archiver, population=_clip(evaluations // 30, 4, 100))


def default_migration(evaluations: int, islands: int) -> Migration:
    """Return how often, and how many, designs migrate for this budget and number of islands."""
    if islands == 1:  # a lone algorithm runs as its paper describes
        return Migration("none", interval=_clip(evaluations // 20, 100, 5000), size=5)
    interval = _clip(evaluations // (50 * islands), 10, 2000)
    return Migration("archive", interval, size=_clip(interval // 2, 5, 20))


def _clip(value: int, least: int, most: int) -> int:
    return min(max(value, least), most)
