"""The sources of a study's designs: an algorithm, several islands, or no search at all."""

import math
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from indicators.dominance import non_dominated
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.archive_ea import ArchiveEA
from islands.algorithms.base import Array
from islands.archives import Archiver, HausdorffArchive
from islands.engine.island import IslandHost
from islands.hosting import space_of
from problems.benchmark import Benchmark
from problems.spelling import unknown

#: `islands.optimize`, which lies above this package and so is handed in.
Optimize = Callable[..., Any]


def feasible(problem: Benchmark, X: Array, Y: Array) -> tuple[Array, Array]:
    """Return the feasible designs, and their objectives minimised."""
    F, violation = problem.signature.minimised(Y)
    return X[violation == 0], F[violation == 0]


class Stream(ABC):
    """Produces and evaluates the designs of one run, in order.

    Constructing one checks its settings; the work begins with the first `draw`.
    """

    #: Whether the stream has a `result` of its own, beside those of the archives it feeds.
    has_result = False

    def __init__(self, problem: Benchmark, evaluations: int, seed: int) -> None:
        self.problem, self.evaluations, self.seed = problem, evaluations, seed
        self.space = space_of(problem.signature)
        self.rng = np.random.default_rng(seed)

    @abstractmethod
    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the next designs, numbered from `start` to `stop`, and their outputs."""

    def result(self) -> tuple[Array, Array]:
        """Return X and the minimised F of what the search would give if it ended now."""
        raise NotImplementedError

    def statistics(self) -> dict[str, Any]:
        return {}

    def options(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON values."""
        return {}


class Random(Stream):
    """Draws designs uniformly at random."""

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        X = self.space.from_unit(self.rng.random((stop - start, len(self.space.kinds))))
        return X, self.problem.evaluate_together(X)


class Grid(Stream):
    """Visits the finest grid in the budget, shifted and shuffled (Pajares et al. 2021, 5.2.1)."""

    def __init__(self, problem: Benchmark, evaluations: int, seed: int) -> None:
        super().__init__(problem, evaluations, seed)
        n = len(self.space.kinds)
        if 2**n > evaluations:
            raise ValueError(
                f"A grid over the {n} variables of {problem.name} needs at least 2^{n} "
                'evaluations: allow more, or use "random".'
            )
        self._shape = [max(1, int(evaluations ** (1 / n)) - 1)] * n
        while math.prod(finer := sorted([self._shape[0] + 1, *self._shape[1:]])) <= evaluations:
            self._shape = finer
        self._shift = self.rng.random(n)
        self._order = self.rng.permutation(math.prod(self._shape))

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        cells = np.column_stack(np.unravel_index(self._order[start:stop], self._shape))
        X = self.space.from_unit((cells + self._shift) / self._shape)
        return X, self.problem.evaluate_together(X)


class Search(Stream):
    """Runs one algorithm. Its result is its archive, or its population's non-dominated part."""

    has_result = True

    def __init__(self, problem: Benchmark, evaluations: int, seed: int, algorithm: Algorithm):
        super().__init__(problem, evaluations, seed)
        self._island = IslandHost(problem, algorithm, seed)
        self._algorithm = self._island.algorithm

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        batch = self._island.evolve(stop - start)
        return batch.X, batch.Y

    def result(self) -> tuple[Array, Array]:
        population = self._algorithm.population()
        if population is None:
            raise ValueError(f"{self._algorithm.name} keeps no population, so cannot be studied.")
        X, F, violation = population
        X, F = X[violation == 0], F[violation == 0]
        if isinstance(self._algorithm, ArchiveEA):
            return X, F
        best = non_dominated(F)
        return X[best], F[best]

    def statistics(self) -> dict[str, Any]:
        return dict(getattr(self._algorithm, "statistics", dict)())

    def options(self) -> dict[str, Any]:
        return self._algorithm.options()


class Islands(Stream):
    """A whole inline run of `optimize`. Its result is the default archive."""

    has_result = True

    def __init__(
        self, problem: Benchmark, evaluations: int, seed: int, optimize: Optimize, entries: object
    ) -> None:
        super().__init__(problem, evaluations, seed)
        if entries is not None and not (isinstance(entries, list) and entries):
            raise ValueError(
                f'Give islands its algorithms as in ["libea2", "nsga2"], not {entries!r}.'
            )
        self._optimize = optimize
        self._algorithms = None if entries is None else [_algorithm(entry) for entry in entries]
        self._archive = HausdorffArchive()
        bind(self._archive, problem)

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        if start == 0:
            self._designs = self._run()
        X = self._designs[start:stop]
        Y = self.problem.evaluate_together(X)
        self._archive.add(*feasible(self.problem, X, Y))
        return X, Y

    def _run(self) -> Array:
        with tempfile.TemporaryDirectory() as scratch:
            trace = self._optimize(
                self.problem,
                evaluations=self.evaluations,
                algorithms=self._algorithms,
                seed=self.seed,
                out=Path(scratch, "run"),
                backend="inline",
                progress=False,
                report=False,
            ).trace
            columns = [trace[name].to_numpy() for name in self.problem.signature.variables]
            return np.column_stack(columns).astype(np.float64)

    def result(self) -> tuple[Array, Array]:
        return self._archive.X, self._archive.F

    def statistics(self) -> dict[str, Any]:
        return self._archive.statistics()

    def options(self) -> dict[str, Any]:
        return {"algorithms": [{"name": a.name, **a.options()} for a in self._algorithms or []]}


def bind(archiver: Archiver, problem: Benchmark) -> None:
    """Start an archiver empty on the problem's variables and objectives."""
    signature = problem.signature
    archiver.bind(list(signature.variables), list(signature.objectives), space_of(signature))


def _algorithm(entry: object) -> Algorithm:
    options = dict(entry) if isinstance(entry, dict) else {"name": entry}
    return ALGORITHMS.create(str(options.pop("name", "")), **options)


_OPTIONS = {"random": [], "grid": [], "islands": ["algorithms"]}


def open_stream(
    name: str,
    options: dict[str, Any],
    problem: Benchmark,
    evaluations: int,
    seed: int,
    optimize: Optimize,
) -> Stream:
    """Return the stream that `name` stands for: an algorithm, "islands", "random" or "grid"."""
    if name in ALGORITHMS.classes:
        return Search(problem, evaluations, seed, ALGORITHMS.create(name, **options))
    if name not in _OPTIONS:
        raise ValueError(unknown("algorithm", name, [*ALGORITHMS.classes, *_OPTIONS]))
    for option in options:
        if option not in _OPTIONS[name]:
            raise ValueError(unknown(f"{name} option", option, _OPTIONS[name]))
    if name == "islands":
        return Islands(problem, evaluations, seed, optimize, options.get("algorithms"))
    return (Grid if name == "grid" else Random)(problem, evaluations, seed)
