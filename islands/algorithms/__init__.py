"""The search algorithms. Each is an ask/tell object that an island hosts."""

from islands.algorithms.base import Algorithm
from islands.algorithms.moead import MOEAD
from islands.algorithms.nsga2 import NSGA2
from islands.registry import Registry

ALGORITHMS: Registry[Algorithm] = Registry(
    "algorithm",
    {
        "nsga2": NSGA2,
        "moead": MOEAD,
    },
)

__all__ = [
    "MOEAD",
    "NSGA2",
    "Algorithm",
]
