import os
from pathlib import Path

import ray

from islands.actors.packaging import RemotePackage
from islands.evaluation import packed_files
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package
from problems.problem import Problem


@ray.remote(num_cpus=1)
class Evaluator(EvaluatorHost):
    """Runs the objective in a process of its own, which a crash or a timeout costs."""

    def __init__(
        self,
        problem: Problem | RemotePackage,
        timeout: float | None = None,
        retries: int = 0,
        workspace: str | os.PathLike[str] | None = None,
    ) -> None:
        # An objective that calls Ray must join this cluster and not start another.
        os.environ["RAY_ADDRESS"] = ray.get_runtime_context().gcs_address
        package = problem.deliver() if isinstance(problem, RemotePackage) else Package.of(problem)
        if isinstance(problem, RemotePackage) and workspace and not os.access(workspace, os.W_OK):
            workspace = (
                packed_files.private_folder() / Path(workspace).name
            )  # no shared file system
        if workspace is not None:
            Path(workspace).mkdir(parents=True, exist_ok=True)
        super().__init__(package, timeout, retries, workspace)
