"""A driver of your own: two islands, an archive and two evaluators, wired by hand."""

import contextlib

import numpy as np
import ray

from islands import Problem
from islands.actors import Archive, Evaluator, Island, local_ray
from islands.algorithms import LIBEA2, NSGA2


def two_targets(x):
    return [np.sum(x**2), np.sum((x - 1) ** 2)]


def search(problem, rounds=30):
    algorithms = [LIBEA2(population=20), NSGA2(population=20)]
    islands = [Island.remote(problem, each, seed) for seed, each in enumerate(algorithms)]
    evaluators = [Evaluator.remote(problem, timeout=60) for _ in islands]
    archive = Archive.remote(problem, ["hd"], seed=0)

    # Ray passes each answer on to the next actor, so nothing here waits.
    for _ in range(rounds):
        for island, evaluator in zip(islands, evaluators, strict=True):
            results = evaluator.evaluate.remote(island.ask.remote(10))
            island.tell.remote(results)
            archive.add.remote(results)
            island.tell.remote(archive.migrants.remote(2))
    return ray.get(archive.members.remote())


if __name__ == "__main__":
    with contextlib.nullcontext() if ray.is_initialized() else local_ray(cpus=2):
        front = search(Problem.from_arrays(two_targets, [-2, -2], [2, 2], n_objectives=2))
    print(f"{len(front.F)} designs; the best of each objective: {front.F.min(axis=0)}")
