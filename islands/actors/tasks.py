"""Runs independent jobs, such as those of a study, as Ray tasks."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import ray
from ray.exceptions import RayTaskError

from islands.actors.connection import connected

Item = TypeVar("Item")
Value = TypeVar("Value")


def run_tasks(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    workers: int | None = None,
    address: str | None = None,
) -> Iterator[tuple[Item, Value]]:
    """Apply `function` to each item in a Ray task, and yield each item with its value when done.

    At most `workers` tasks run at a time: by default, one on every CPU.
    """
    waiting = iter(items)
    running: dict[Any, Item] = {}
    with connected(address, workers):
        task = ray.remote(num_cpus=1)(function)
        try:
            while True:
                room = workers or max(int(ray.cluster_resources().get("CPU", 0)), 1)
                for item in itertools.islice(waiting, max(room - len(running), 0)):
                    running[task.remote(item)] = item
                if not running:
                    return
                for done in ray.wait(list(running), timeout=1.0)[0]:
                    yield running.pop(done), ray.get(done)
        except RayTaskError as error:
            raise error.cause from error
        finally:
            for reference in running:
                ray.cancel(reference, force=True)
