"""The Island actor: an `IslandHost` in a Ray process of its own."""

import ray

from islands.actors.packaging import RemotePackage, opened
from islands.algorithms import Algorithm
from islands.algorithms.host import IslandHost
from islands.hosting import Seed
from problems.problem import Problem
from problems.signature import Signature


@ray.remote(num_cpus=0)
class Island(IslandHost):
    """Hosts one algorithm. It reserves no CPU, so it never keeps an evaluator from its place."""

    def __init__(
        self,
        problem: Problem | Signature,
        algorithm: Algorithm | str | RemotePackage = "libea2",
        seed: Seed = None,
    ) -> None:
        super().__init__(problem, opened(algorithm), seed)
