"""The archive-driven evolutionary algorithm: Algorithm 2 of Pajares et al. (2021)."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indicators.jit import jit
from islands.algorithms.base import Algorithm, Array
from islands.algorithms.evolutionary import LARGEST_POPULATION, for_kernel, successes
from islands.algorithms.structure import Structure, kernel_space
from islands.archives import ARCHIVERS, Archiver
from islands.archives.base import unnamed
from operators.mating import PARENTS
from operators.offspring import draw_uniform, vary
from operators.options import as_json, number, whole
from operators.parents import below
from operators.sampling import as_sampling
from operators.space import Space
from operators.variation import SBX, PolynomialMutation, as_variation

_PURE_SBX = SBX(probability=1.0, mutation=PolynomialMutation(rate=0.0))
# The paper states no index. With the usual 20, mutants seldom reach another region.
_WIDE_MUTATION = PolynomialMutation(index=5.0)
_STAND_INS = 10  # while nothing is feasible, this many of the least violating designs breed


class ArchiveEA(Algorithm):
    """Breeds from the members of an archive, so it searches for whatever that archive keeps.

    After `population` random designs, a child comes from `variation` with probability `crossover`
    and otherwise from `mutation` alone. `archive` is an archiver, its name, or a mapping of its
    name and options.
    """

    name = "archive-ea"
    budget_role = "alternatives"
    hears_everything = True

    def __init__(
        self,
        archive: Archiver | str | Mapping[str, Any] = "nevmoga",
        population: int = 100,
        crossover: float = 0.8,
        variation: object = _PURE_SBX,
        mutation: object = _WIDE_MUTATION,
        sampling: object = "uniform",
    ) -> None:
        self.archive = _as_archiver(archive)
        self.size = whole("The population", population, least=1, most=LARGEST_POPULATION)
        self.crossover = number("The crossover probability", crossover)
        self.variation, self.mutation = as_variation(variation), as_variation(mutation)
        self.sampling = as_sampling(sampling)
        self._names: tuple[Sequence[str], Sequence[str]] | None = None

    def bind(self, variables: Sequence[str], objectives: Sequence[str]) -> None:
        """Before `start`, give the names that the archive's tolerances may use."""
        self._names = variables, objectives

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        space, n = Space._make(map(np.asarray, space)), len(space.kinds)
        self._space, self._rng = kernel_space(space), rng
        self._structure = Structure(space, self.active, rng)
        self.archive.bind(*(self._names or (unnamed("x", n), unnamed("f", n_objectives))), space)
        self._recipes = self.variation.recipes(self._space), self.mutation.recipes(self._space)
        self._samples = self.sampling.sample(space, self.size, rng)
        self._stand_ins = np.empty((0, n)), np.empty((0, n_objectives)), np.empty(0)

    def ask(self, n: int) -> Array:
        samples, self._samples = self._samples[:n], self._samples[n:]
        if self._structure:
            children = self._structure.children(n - len(samples), self._fill)
        else:
            self._fill(children := np.empty((n - len(samples), len(self._space.kinds))))
        return np.concatenate([samples, children])

    def _fill(self, children: Array) -> tuple[Array, NDArray[np.int64]]:
        members = self.archive.X if len(self.archive) else self._stand_ins[0]
        parents = np.full(PARENTS, -1)
        _breed(members, self._space, self.crossover, *self._recipes, parents, self._rng, children)
        return members, parents

    def tell(self, X: Array, F: Array, violation: Array) -> None:
        results = X, F, violation = successes(X, F, violation)
        if self._structure:
            self._structure.judge(X, F, violation, self.population())
        self.archive.add(X[violation == 0], F[violation == 0])
        if not len(self.archive) and len(X):
            X, F, violation = map(np.concatenate, zip(self._stand_ins, results, strict=True))
            least = np.argsort(violation, kind="stable")[:_STAND_INS]
            self._stand_ins = X[least], F[least], violation[least]

    def population(self) -> tuple[Array, Array, Array]:
        archive = self.archive
        members = (
            (archive.X, archive.F, np.zeros(len(archive))) if len(archive) else self._stand_ins
        )
        return copy.deepcopy(members)

    def snapshot(self) -> dict[str, Any]:
        state = dict(zip(("X", "F", "violation"), self._stand_ins, strict=True))
        archive = {f"archive_{key}": value for key, value in self.archive.snapshot().items()}
        return copy.deepcopy(
            state | archive | self._structure.arrays() | {"samples": self._samples}
        )

    def restore(self, state: dict[str, Any]) -> None:
        self._stand_ins = (
            for_kernel(state["X"]),
            for_kernel(state["F"]),
            for_kernel(state["violation"]),
        )
        self._samples = for_kernel(state["samples"])
        for name, array in self._structure.arrays().items():
            array[...] = state[name]
        self.archive.restore({key: state[f"archive_{key}"] for key in self.archive.snapshot()})

    def options(self) -> dict[str, Any]:
        return {
            "archive": {"name": self.archive.name, **self.archive.options()},
            "population": self.size,
            "crossover": self.crossover,
            "variation": as_json(self.variation),
            "mutation": as_json(self.mutation),
            "sampling": as_json(self.sampling),
        }


def _as_archiver(spec: object) -> Archiver:
    if isinstance(spec, Archiver):
        return copy.deepcopy(spec)
    options = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
    if not isinstance(name := options.pop("name", None), str):
        raise ValueError(f"{spec!r} is not an archive: give an archiver, or name one as 'nevmoga'.")
    return ARCHIVERS.create(name, **options)


@jit(allocates=False)
def _breed(
    members: Array,
    space: Space,
    crossover: float,
    crossings: Array,
    mutations: Array,
    parents: NDArray[np.int64],
    rng: np.random.Generator,
    children: Array,
) -> None:
    size = len(members)
    for row in range(len(children)):
        if size == 0:
            draw_uniform(space, rng, children[row])
            continue
        parents[0] = below(size, rng)
        for k in range(1, PARENTS):  # any member but the first parent, if there is another
            parents[k] = (parents[0] + 1 + below(size - 1, rng)) % size
        recipes = crossings if size > 1 and rng.random() < crossover else mutations
        vary(recipes[below(len(recipes), rng)], space, members, parents, rng, children[row])
