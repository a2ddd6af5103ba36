"""The driver's backend on Ray."""

import contextlib
import math
import queue
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.actors.archive import Archive
from islands.actors.connection import Kind, connected
from islands.actors.evaluator import Evaluator
from islands.actors.island import Island
from islands.actors.packaging import RemotePackage
from islands.backend import ActorLostError, Backend, Callback, Role
from islands.cores import available_cores
from islands.engine.job import Job
from islands.errors import RunError
from islands.evaluation import packed_files
from islands.evaluation.packaging import Package, working_directory
from problems.problem import Problem


@contextlib.contextmanager
def ray_backend(job: Job) -> Iterator[Backend]:
    """The backend on the Ray that the job's settings name, for the length of a `with` block."""
    assert job.problem is not None
    Package.of(job.problem)  # what cannot be sent is refused before Ray starts
    stated_cpus = job.settings.resources.get("CPU", 0) * (job.settings.workers or 1)
    with connected(job.settings.address, max(available_cores(), math.ceil(stated_cpus))) as kind:
        yield RayBackend(job, job.problem, kind)


class RayBackend(Backend):
    def __init__(self, job: Job, problem: Problem, kind: Kind) -> None:
        self._job, self._own_files = job, problem.files
        self._answers: queue.SimpleQueue[tuple[Callback, Future[Any]]] = queue.SimpleQueue()
        self._files = None
        if kind != "private":
            self._files = ray.put(packed_files.pack(problem.files, working_directory(problem)))
        self._needs = _needs(job, kind)
        self._problem = ray.put(self._ship(problem))

    def start(self, role: Role, *arguments: Any) -> Any:
        if role == "evaluator":
            custom = dict(self._needs)
            options = {
                "num_cpus": custom.pop("CPU"),
                "num_gpus": custom.pop("GPU", None),
                "memory": custom.pop("memory", None),
            }
            evaluator = Evaluator.options(**options, resources=custom)  # type: ignore[attr-defined]
            return evaluator.remote(self._problem, *arguments[1:])
        # Islands that do the evaluating use the cluster; any other host stays near the driver.
        placement: Any = "SPREAD"
        if role == "archive" or not self._job.in_islands:
            node = ray.get_runtime_context().get_node_id()
            placement = NodeAffinitySchedulingStrategy(node, soft=True)
        problem, hosted, seed = arguments
        actor: Any = Island if role == "island" else Archive
        return actor.options(scheduling_strategy=placement).remote(
            problem, self._ship(hosted), seed
        )

    def call(self, actor: Any, method: str, *arguments: Any, then: Callback) -> None:
        # Unlike ray.wait, a callback costs the same however many calls are outstanding.
        future = getattr(actor, method).remote(*arguments).future()
        future.add_done_callback(lambda done: self._answers.put((then, done)))

    def wait(self, seconds: float) -> list[tuple[Callback, Any]]:
        try:
            done = [self._answers.get(timeout=seconds)]
        except queue.Empty:
            return []
        done += [self._answers.get() for _ in range(self._answers.qsize())]
        return [(then, _answer(future)) for then, future in done]

    def stop(self, actor: Any) -> None:
        ray.kill(actor)

    def evaluators(self) -> int:
        if self._job.settings.workers is not None:
            return self._job.settings.workers
        return min(max(_room_for(self._needs), 1), self._job.settings.evaluations)

    def _ship(self, value: object) -> RemotePackage:
        return RemotePackage.of(value, self._own_files, self._files)


def _needs(job: Job, kind: Kind) -> dict[str, float]:
    """What each evaluator reserves."""
    settings = job.settings
    needs = {"CPU": 1.0, **settings.resources}
    nodes = _nodes()
    # On one machine the user gets the workers asked for, even if they share cores.
    if kind == "private":
        needs["CPU"] = settings.resources.get("CPU", 0.0)
    elif kind == "given" and len(nodes) == 1 and "CPU" not in settings.resources:
        share = nodes[0].get("CPU", 0) / (settings.workers or 1)
        needs["CPU"] = min(math.floor(share * 1000) / 1000, 1.0) if nodes[0].get("CPU") else 1.0
    if kind == "private" and not job.in_islands and not _room_for(needs):
        raise RunError(
            f"This machine has no room for an evaluator that needs {settings.resources}: ask for "
            "less, or start a Ray that has those resources."
        )
    return needs


def _room_for(needs: dict[str, float]) -> int:
    needs = needs | {"CPU": needs["CPU"] or 1.0}
    return sum(int(min(node.get(k, 0) / v for k, v in needs.items()) + 1e-9) for node in _nodes())


def _nodes() -> list[dict[str, float]]:
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]


def _answer(future: Future[Any]) -> Any:
    error = future.exception()
    if error is None:
        return future.result()
    if isinstance(error, RayTaskError):
        plain = isinstance(error.cause, RunError | ValueError)
        return error.cause if plain else RunError(f"An actor failed.\n{error}")
    if isinstance(error, ActorDiedError) and error.actor_init_failed:
        return RunError(f"An actor could not start; is islands installed on every node?\n{error}")
    return ActorLostError(str(error).partition("\n")[0]) if isinstance(error, RayError) else error
