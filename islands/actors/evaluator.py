"""The actor that evaluates designs."""

import os
from pathlib import Path
from typing import Any

import ray

from islands.actors.packaging import RemotePackage, RemoteResults
from islands.batch import Designs
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package
from problems.problem import Problem


@ray.remote(num_cpus=1)
class Evaluator(EvaluatorHost):
    """Runs the objective in a process of its own, so a crash or a timeout costs one attempt."""

    def __init__(
        self,
        problem: Problem | RemotePackage,
        timeout: float | None = None,
        retries: int = 0,
        workspace: str | os.PathLike[str] | None = None,
    ) -> None:
        # An objective that calls Ray must join this cluster and not start another.
        os.environ["RAY_ADDRESS"] = ray.get_runtime_context().gcs_address
        self._own_workspace = None
        if isinstance(problem, RemotePackage):
            package, self._own_workspace = problem.deliver(), problem.own_workspace()
        else:
            package = Package.of(problem)
        if (workspace := self._own_workspace or workspace) is not None:
            Path(workspace).mkdir(parents=True, exist_ok=True)
        super().__init__(package, timeout, retries, workspace)

    def work(self, designs: Designs, seconds: float) -> Any:
        """Evaluate designs, and return the results.

        Their files come too if this node cannot write to the run's folder.
        """
        batch = super().work(designs, seconds)
        return RemoteResults.of(batch, self._own_workspace) if self._own_workspace else batch
