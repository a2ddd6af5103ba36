import ray

from islands.actors.shipment import Shipment, opened
from islands.algorithms import Algorithm
from islands.hosts.island import IslandHost
from islands.hosts.shared import Seed
from problems.problem import Problem
from problems.signature import Signature


@ray.remote(num_cpus=0)
class Island(IslandHost):
    """Hosts one algorithm. It reserves no CPU, so it never keeps an evaluator from its place."""

    def __init__(
        self,
        problem: Problem | Signature,
        algorithm: Algorithm | str | Shipment = "libea2",
        seed: Seed = None,
    ) -> None:
        super().__init__(problem, opened(algorithm), seed)
