"""The search algorithms. Each is an ask/tell object that an island hosts."""

from islands.algorithms.archive_ea import ArchiveEA
from islands.algorithms.base import Algorithm
from islands.algorithms.cma_es import CMAES
from islands.algorithms.isms_emoa import ISMSEMOA
from islands.algorithms.libea import LIBEA
from islands.algorithms.libea2 import LIBEA2
from islands.algorithms.local_search import LocalSearch
from islands.algorithms.mo_cma import MOCMA
from islands.algorithms.moead import MOEAD
from islands.algorithms.nsga2 import NSGA2
from islands.algorithms.sms_emoa import SMSEMOA
from islands.algorithms.surrogate import Surrogate
from islands.registry import Registry

ALGORITHMS: Registry[Algorithm] = Registry(
    "algorithm",
    {
        "libea2": LIBEA2,
        "libea": LIBEA,
        "sms-emoa": SMSEMOA,
        "isms-emoa": ISMSEMOA,
        "nsga2": NSGA2,
        "moead": MOEAD,
        "mo-cma": MOCMA,
        "cma-es": CMAES,
        "archive-ea": ArchiveEA,
        "local-search": LocalSearch,
        "surrogate": Surrogate,
    },
)

__all__ = [
    "CMAES",
    "ISMSEMOA",
    "LIBEA",
    "LIBEA2",
    "MOCMA",
    "MOEAD",
    "NSGA2",
    "SMSEMOA",
    "Algorithm",
    "ArchiveEA",
    "LocalSearch",
    "Surrogate",
]
