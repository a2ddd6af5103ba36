"""The driver's backend on Ray."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import ActorDiedError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.actors.archive import Archive
from islands.actors.connection import Kind, connected
from islands.actors.evaluator import Evaluator
from islands.actors.island import Island
from islands.actors.packaging import Files, RemotePackage, RemoteResults
from islands.backend import ActorLostError, Backend, Callback, Role
from islands.engine.job import Job
from islands.environment import available_cores
from islands.errors import RunError
from islands.evaluation.packaging import Package
from problems.problem import Problem

#: The resources of each live node.
Nodes = list[dict[str, float]]

_NODES_INTERVAL, _HEAD_PATIENCE = 1.0, 45.0  # seconds; Ray itself gives its head a minute
_LAST_ANSWERS_PATIENCE = 5.0


@contextlib.contextmanager
def ray_backend(job: Job, folder: Path) -> Iterator[Backend]:
    """The backend on the Ray that the job's settings name, for the length of a `with` block."""
    assert job.problem is not None
    Package.of(job.problem)  # what cannot be sent is refused before Ray starts
    stated_cpus = job.settings.resources.get("CPU", 0) * (job.settings.workers or 1)
    with (
        connected(job.settings.address, max(available_cores(), math.ceil(stated_cpus))) as kind,
        contextlib.closing(RayBackend(job, job.problem, folder, kind)) as backend,
    ):
        yield backend


class RayBackend(Backend):
    """Runs each island, the archive and each evaluator as a Ray actor."""

    def __init__(self, job: Job, problem: Problem, folder: Path, kind: Kind) -> None:
        self._job, self._own_files, self._folder = job, problem.files, folder
        self._answers: queue.SimpleQueue[tuple[Callback, Future[Any]]] = queue.SimpleQueue()
        self._unanswered = 0
        self._head = _Head()
        self._files = None if kind == "private" else Files.of(problem, folder)
        self._needs = _needs(job, kind, self._head.nodes)
        if kind == "private" and not (problem.kernel or _room_for(self._needs, self._head.nodes)):
            raise RunError(
                f"This machine has no room for an evaluator that needs {job.settings.resources}: "
                "ask for less, or start a Ray that has those resources."
            )
        self._problem = ray.put(self._pack(problem))

    def start(self, role: Role, *arguments: Any) -> Any:
        # Evaluators spread so that one bad node cannot hold them all, and islands that evaluate so
        # that they use the cluster. Any other actor stays beside the driver.
        placement: Any = "SPREAD"
        if role == "evaluator":
            custom = dict(self._needs)
            options = {
                "num_cpus": custom.pop("CPU"),
                "num_gpus": custom.pop("GPU", None),
                "memory": custom.pop("memory", None),
                "scheduling_strategy": placement,
            }
            evaluator = Evaluator.options(**options, resources=custom)  # type: ignore[attr-defined]
            return evaluator.remote(self._problem, *arguments[1:])
        problem, hosted, seed = arguments
        if not isinstance(problem, Problem):
            node = ray.get_runtime_context().get_node_id()
            placement = NodeAffinitySchedulingStrategy(node, soft=False)
        actor: Any = Island if role == "island" else Archive
        return actor.options(scheduling_strategy=placement).remote(
            problem, self._pack(hosted), seed
        )

    def call(self, actor: Any, method: str, *arguments: Any, then: Callback) -> None:
        # Unlike ray.wait, a callback costs the same however many calls are outstanding.
        future = getattr(actor, method).remote(*arguments).future()
        self._unanswered += 1
        future.add_done_callback(lambda done: self._answers.put((then, done)))

    def wait(self, seconds: float) -> list[tuple[Callback, Any]]:
        try:
            done = [self._answers.get(timeout=seconds)]
        except queue.Empty:
            self._head.check()
            return []
        done += [self._answers.get() for _ in range(self._answers.qsize())]
        self._unanswered -= len(done)
        return [(then, self._unwrap(_answer(future))) for then, future in done]

    def stop(self, actor: Any) -> None:
        self._head.kill(actor)

    def evaluators(self) -> int:
        self._head.check()
        if self._job.settings.workers is not None:
            return self._job.settings.workers
        return min(max(_room_for(self._needs, self._head.nodes), 1), self._job.settings.evaluations)

    def close(self) -> None:
        self._head.close()
        if self._files is not None:
            self._files.marker.unlink(missing_ok=True)
        # Ray's own thread delivers the calls to stopped actors as errors, and can crash the
        # process if it does so while Ray shuts down.
        deadline = time.monotonic() + _LAST_ANSWERS_PATIENCE
        while self._answers.qsize() < self._unanswered and time.monotonic() < deadline:
            time.sleep(0.01)

    def _pack(self, value: object) -> RemotePackage:
        variables = self._job.settings.environment_values()
        return RemotePackage.of(value, self._own_files, self._files, variables)

    def _unwrap(self, answer: Any) -> Any:
        return answer.unload(self._folder) if isinstance(answer, RemoteResults) else answer


class _Head:
    """Makes the calls to Ray's head in a thread, since they never return once the head is gone."""

    def __init__(self) -> None:
        self.nodes = _nodes()
        self._address = ray.get_runtime_context().gcs_address
        #: Actors to kill, and at last None.
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._unanswered_since: float | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def kill(self, actor: Any) -> None:
        self._requests.put(actor)

    def check(self) -> None:
        if self._is_lost:
            raise RunError(
                f"Ray's head at {self._address} has not answered for {_HEAD_PATIENCE:g} s. The "
                "results so far are recorded: resume the run once the cluster is back."
            )

    def close(self) -> None:
        self._requests.put(None)
        while self._thread.is_alive() and not self._is_lost:
            self._thread.join(0.1)

    @property
    def _is_lost(self) -> bool:
        since = self._unanswered_since
        return since is not None and time.monotonic() > since + _HEAD_PATIENCE

    def _serve(self) -> None:
        while True:
            try:
                actor = self._requests.get(timeout=_NODES_INTERVAL)
            except queue.Empty:
                self._ask(lambda: setattr(self, "nodes", _nodes()))
                continue
            if actor is None:
                return
            self._ask(partial(ray.kill, actor))

    def _ask(self, call: Callable[[], None]) -> None:
        self._unanswered_since = self._unanswered_since or time.monotonic()
        with contextlib.suppress(Exception):  # it stays unanswered
            call()
            self._unanswered_since = None


def _needs(job: Job, kind: Kind, nodes: Nodes) -> dict[str, float]:
    """What each evaluator reserves."""
    settings = job.settings
    needs = {"CPU": 1.0, **settings.resources}
    # On one machine the user gets the workers asked for, even if they share cores.
    if kind == "private":
        needs["CPU"] = settings.resources.get("CPU", 0.0)
    elif kind == "given" and len(nodes) == 1 and "CPU" not in settings.resources:
        share = nodes[0].get("CPU", 0) / (settings.workers or 1)
        needs["CPU"] = min(math.floor(share * 1000) / 1000, 1.0) if nodes[0].get("CPU") else 1.0
    return needs


def _room_for(needs: dict[str, float], nodes: Nodes) -> int:
    def copies(node: dict[str, float], name: str, amount: float) -> int:
        if name == "GPU" and amount < 1:  # a share lies on one GPU
            return int(node.get(name, 0)) * int(1 / amount + 1e-9)
        return int(node.get(name, 0) / amount + 1e-9)

    needs = needs | {"CPU": needs["CPU"] or 1.0}
    return sum(min(copies(node, *need) for need in needs.items()) for node in nodes)


def _nodes() -> Nodes:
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
