"""The sources of a study's designs: an algorithm, several islands, or no search at all."""

import contextlib
import math
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from indicators.dominance import non_dominated
from islands.algorithms import ALGORITHMS, Algorithm
from islands.algorithms.archive_ea import ArchiveEA
from islands.algorithms.base import Array
from islands.algorithms.host import IslandHost
from islands.api import optimize
from islands.archives import Archiver, HausdorffArchive
from islands.batch import Batch, Ids
from islands.defaults import default_algorithms
from islands.errors import RunError
from islands.hosting import space_of
from islands.storage.folder import RunFolder
from islands.studies.settings import Entry
from islands.studies.sources import Model, create, fingerprint
from islands.user_files import names_file
from problems.signature import Signature
from problems.spelling import unknown


def feasible(signature: Signature, X: Array, Y: Array) -> tuple[Array, Array]:
    """Return the feasible designs, and their objectives minimised."""
    F, violation = signature.minimised(Y)
    return X[violation == 0], F[violation == 0]


class Stream(ABC):
    """Produces and evaluates the designs of one run, in order.

    Constructing one checks its settings; the work begins with the first `draw`.
    """

    #: Whether the stream has a `result` of its own, beside those of the archives it feeds.
    has_result = False

    def __init__(self, model: Model, evaluations: int, seed: int) -> None:
        self.model, self.problem = model, model.problem
        self.evaluations, self.seed = evaluations, seed
        self.space = space_of(self.problem.signature)
        self.rng = np.random.default_rng(seed)

    @abstractmethod
    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the next designs, numbered from `start` to `stop`, and their outputs."""

    def result(self) -> tuple[Array, Array]:
        """Return X and the minimised F of what the search would give if it ended now."""
        raise NotImplementedError

    def statistics(self) -> dict[str, Any]:
        return {}


class Random(Stream):
    """Draws designs uniformly at random."""

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        X = self.space.from_unit(self.rng.random((stop - start, len(self.space.kinds))))
        return self.model.outputs(self.problem.signature.admissible_sample(X, self.rng))


class Grid(Stream):
    """Visits the finest grid in the budget, shifted and shuffled (Pajares et al. 2021, 5.2.1)."""

    def __init__(self, model: Model, evaluations: int, seed: int) -> None:
        super().__init__(model, evaluations, seed)
        n = len(self.space.kinds)
        if 2**n > evaluations:
            raise ValueError(
                f"A grid over the {n} variables of {self.problem.name} needs at least 2^{n} "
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
        return self.model.outputs(self.problem.signature.admissible(X, self.rng))


class Search(Stream):
    """Runs one algorithm. Its result is its archive, or its population's non-dominated part."""

    def __init__(self, model: Model, evaluations: int, seed: int, algorithm: Algorithm) -> None:
        super().__init__(model, evaluations, seed)
        self._island = IslandHost(self.problem, algorithm, seed)
        self._algorithm = self._island.algorithm
        self.has_result = type(algorithm).population is not Algorithm.population

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        if self.problem.kernel is not None:
            batch = self._island.evolve(stop - start)
        else:
            batch = Batch.join([self._step(np.array([id_])) for id_ in range(start, stop)])
        return batch.X, batch.Y

    def _step(self, ids: Ids) -> Batch:
        batch = self.model.evaluate(self._island.ask(1, ids), ids)
        self._island.tell(batch)
        return batch

    def result(self) -> tuple[Array, Array]:
        members = self._island.members()
        members = members[members.violation == 0]
        if not isinstance(self._algorithm, ArchiveEA):
            members = members[non_dominated(members.F)]
        return members.X, members.F

    def statistics(self) -> dict[str, Any]:
        return dict(getattr(self._algorithm, "statistics", dict)())


class Islands(Stream):
    """A whole inline run of `optimize`. Its result is the default archive."""

    has_result = True

    def __init__(
        self, model: Model, evaluations: int, seed: int, algorithms: list[Algorithm] | None
    ) -> None:
        super().__init__(model, evaluations, seed)
        self._algorithms = algorithms
        self._archive = HausdorffArchive()
        bind(self._archive, self.problem.signature)

    def draw(self, start: int, stop: int) -> tuple[Array, Array]:
        if start == 0:
            self._trace = self._run()
            self.model.count_failures(self._trace)
        X, Y = self._trace.X[start:stop], self._trace.Y[start:stop]
        self._archive.add(*feasible(self.problem.signature, X, Y))
        return X, Y

    def _run(self) -> Batch:
        with tempfile.TemporaryDirectory() as scratch:
            folder = RunFolder(Path(scratch, "run"))
            result = optimize(
                self.problem,
                evaluations=self.evaluations,
                algorithms=self._algorithms,
                seed=self.seed,
                out=folder.path,
                backend="inline",
                progress=False,
                report=False,
                **self.model.settings,
            )
            # The score of a part of a run would pass for that of a whole one.
            if result.state == "interrupted":
                raise KeyboardInterrupt
            if result.state not in ("finished", "exhausted"):
                raise RunError(f"A run of the islands on {self.problem.name} ended early.")
            return Batch.join([batch for batch, _ in folder.trace(folder.manifest()).batches()])

    def result(self) -> tuple[Array, Array]:
        return self._archive.X, self._archive.F

    def statistics(self) -> dict[str, Any]:
        return self._archive.statistics()


def bind(archiver: Archiver, signature: Signature) -> None:
    """Start an archiver empty on these variables and objectives."""
    archiver.bind(signature.layout.owners, list(signature.objectives), space_of(signature))


def settings_of(entry: Entry, created: Algorithm | Archiver, folder: Path) -> tuple[str, Any]:
    """Return the name and the options that decide what an algorithm or archiver does.

    An option at the value that it had before it existed is left out, so that older runs count.
    """
    if names_file(entry.name):
        return entry.name, fingerprint(entry.name, folder) | {"options": entry.options}
    former = getattr(created, "former_options", {})
    options = created.options().items()
    return created.name, {k: v for k, v in options if k not in former or v != former[k]}


_OPTIONS = {"random": [], "grid": [], "islands": ["algorithms"]}


def open_stream(
    entry: Entry, folder: Path, model: Model, evaluations: int, seed: int
) -> tuple[Stream, tuple[str, Any]]:
    """Return the stream of an algorithm, "islands", "random" or "grid", and its settings."""
    name = entry.name
    if name in ALGORITHMS.classes or names_file(name):
        algorithm = create(ALGORITHMS, Algorithm, entry, folder)
        return Search(model, evaluations, seed, algorithm), settings_of(entry, algorithm, folder)
    if name not in _OPTIONS:
        raise ValueError(unknown("algorithm", name, [*ALGORITHMS.classes, *_OPTIONS]))
    for option in entry.options:
        if option not in _OPTIONS[name]:
            raise ValueError(unknown(f"{name} option", option, _OPTIONS[name]))
    if name != "islands":
        return (Grid if name == "grid" else Random)(model, evaluations, seed), (name, {})
    entries = _islands(entry.options.get("algorithms"))
    algorithms = [create(ALGORITHMS, Algorithm, each, folder) for each in entries]
    settings = [settings_of(*pair, folder) for pair in zip(entries, algorithms, strict=True)]
    if not entries:  # the default changes between releases, whose runs must not share a column
        problem = model.problem
        default = default_algorithms(problem.signature, evaluations, costly=problem.kernel is None)
        settings = [(each.name, each.options()) for each in default]
    described = {"algorithms": [{"name": key, **options} for key, options in settings]}
    return Islands(model, evaluations, seed, algorithms or None), (name, described)


def _islands(stated: object) -> list[Entry]:
    if stated is None:
        return []
    if isinstance(stated, list) and stated:
        with contextlib.suppress(ValidationError):
            return [Entry.model_validate(each) for each in stated]
    raise ValueError(f'Give islands its algorithms as in ["libea2", "nsga2"], not {stated!r}.')
