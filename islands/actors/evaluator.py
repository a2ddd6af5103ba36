import os
from pathlib import Path

import ray

from islands.actors.shipment import Shipment
from islands.hosts import luggage
from islands.hosts.evaluator import EvaluatorHost
from islands.hosts.parcel import Parcel
from problems.problem import Problem


@ray.remote(num_cpus=1)
class Evaluator(EvaluatorHost):
    """Runs the objective in a process of its own, which a crash or a timeout costs."""

    def __init__(
        self,
        problem: Problem | Shipment,
        timeout: float | None = None,
        retries: int = 0,
        workspace: str | os.PathLike[str] | None = None,
    ) -> None:
        # An objective that calls Ray must join this cluster and not start another.
        os.environ["RAY_ADDRESS"] = ray.get_runtime_context().gcs_address
        parcel = problem.deliver() if isinstance(problem, Shipment) else Parcel.of(problem)
        if isinstance(problem, Shipment) and workspace and not os.access(workspace, os.W_OK):
            workspace = luggage.private_folder() / Path(workspace).name  # no shared file system
        if workspace is not None:
            Path(workspace).mkdir(parents=True, exist_ok=True)
        super().__init__(parcel, timeout, retries, workspace)
