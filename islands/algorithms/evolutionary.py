"""What the compiled evolutionary algorithms share: options, state, and the call of a problem."""

import sys
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numba import types
from numpy.typing import NDArray

from indicators.jit import call_at, inner, jit
from indicators.numba_internals import address_of
from islands.algorithms.base import Algorithm, Array, CompiledObjective
from islands.algorithms.structure import Structure, kernel_space
from operators.breeding import Breeder
from operators.mating import PARENTS, as_mating
from operators.options import as_json, whole
from operators.sampling import as_sampling
from operators.space import Space
from operators.variation import as_variation

LARGEST_POPULATION = 10_000

_ASK, _TELL, _RUN = range(3)
_NO_VALUES, _NO_TABLE, _NO_NUMBERS = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)


class Evolutionary(Algorithm):
    """An algorithm made of a `Breeder`, a named tuple of arrays as its state, and a kernel.

    A subclass passes its constructor's arguments on (its own, once checked, as `further`). It sets
    `_kernel = fused(__name__)`, for which its module defines two functions:

        _ask(state, breeder, rng, X)                   fills the rows of X
        _tell(state, rng, X, F, violation, proposals)  takes results

    `_tell` gets no failed design and no `proposals`, unless the subclass calls `_take_in` itself.
    """

    _kernel: ClassVar[Callable[..., None]]

    def __init__(
        self, population: int, variation: object, mating: object, sampling: object, **further: Any
    ) -> None:
        self.size = whole("The population", population, least=PARENTS, most=LARGEST_POPULATION)
        self.variation = as_variation(variation)
        self.mating = as_mating(mating)
        self.sampling = as_sampling(sampling)
        self._further = further

    @abstractmethod
    def _empty_state(self, n_variables: int, n_objectives: int) -> Any:
        """A named tuple of arrays, which the kernels change in place.

        The members are the first rows of its `X`, `F` and `violation`; `filled[0]` counts the rows
        in use.
        """

    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        space = Space._make(map(np.asarray, space))
        self.rng, self._structure = rng, Structure(space, self.active, rng)
        self.state = self._empty_state(len(space.kinds), n_objectives)
        self.breeder = Breeder(
            varied := kernel_space(space),
            self.mating.plan(),
            self.variation.recipes(varied),
            samples=self.sampling.sample(space, self.size, rng),
            sampled=np.zeros(1, dtype=np.int64),
            parents=np.zeros(PARENTS, dtype=np.int64),
        )

    def ask(self, n: int) -> Array:
        if self._structure:
            return self._structure.children(n, self._breed)
        X = np.empty((n, len(self.breeder.space.kinds)))
        self._do(_ASK, X)
        return X

    def _breed(self, child: Array) -> tuple[Array, NDArray[np.int64]]:
        self.breeder.parents[:] = -1
        self._do(_ASK, child)
        return self.state.X[: self.state.filled[0]], self.breeder.parents

    def tell(self, X: Array, F: Array, violation: Array) -> None:
        X, F, violation = successes(X, F, violation)
        if len(X):
            self._take_in(X, F, violation)

    def run(self, objective: CompiledObjective, n: int) -> tuple[Array, Array]:
        X = np.empty((n, len(self.breeder.space.kinds)))
        Y = np.empty((n, len(objective.signs) + objective.n_constraints))
        F, violation = np.empty((1, len(objective.signs))), np.empty(1)
        self._do(_RUN, X, F, violation, objective=_by_address(objective), Y=Y)
        return X, Y

    def _take_in(
        self, X: Array, F: Array, violation: Array, proposals: NDArray[np.int64] = _NO_NUMBERS
    ) -> None:
        if self._structure:
            self._structure.judge(X, F, violation, self.population())
        self._do(_TELL, X, F, violation, proposals)

    def _do(
        self,
        task: int,
        X: Array,
        F: Array = _NO_TABLE,
        violation: Array = _NO_VALUES,
        proposals: NDArray[np.int64] = _NO_NUMBERS,
        objective: tuple[Array, Array, int] = (_NO_VALUES, _NO_VALUES, 0),
        Y: Array = _NO_TABLE,
    ) -> None:
        state, breeder, rng = self.state, self.breeder, self.rng
        type(self)._kernel(task, state, breeder, rng, X, F, violation, proposals, objective, Y)

    def population(self) -> tuple[Array, Array, Array]:
        state, size = self.state, min(self.state.filled[0], self.size)
        return state.X[:size].copy(), state.F[:size].copy(), state.violation[:size].copy()

    def snapshot(self) -> dict[str, Any]:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, array in self._arrays().items():
            array[...] = state.get(name, array)  # older snapshots lack the newer arrays

    def options(self) -> dict[str, Any]:
        options = {
            "population": self.size,
            "variation": self.variation,
            "mating": self.mating,
            "sampling": self.sampling,
        }
        return {name: as_json(value) for name, value in (options | self._further).items()}

    def _arrays(self) -> dict[str, Any]:
        sampling = {"samples": self.breeder.samples, "sampled": self.breeder.sampled}
        return sampling | dict(self.state._asdict()) | self._structure.arrays()


def fused(module: str) -> Callable[..., None]:
    """Return one kernel that asks, tells, or does both around a built-in problem.

    Three kernels would each have the `_ask` and `_tell` of that module compiled anew.
    """
    kernels = sys.modules[module]  # numba never finds a closure over kernels in its cache again

    @jit
    def kernel(
        task: int,
        state: Any,
        breeder: Breeder,
        rng: np.random.Generator,
        X: Array,
        F: Array,
        violation: Array,
        proposals: NDArray[np.int64],
        objective: tuple[Array, Array, int],
        Y: Array,
    ) -> None:
        for row in range(len(X) if task == _RUN else 1):
            designs = X[row : row + 1] if task == _RUN else X
            if task != _TELL:
                kernels._ask(state, breeder, rng, designs)
            if task == _RUN:
                violation[0] = assess(objective, X[row], Y[row], F[0])
            if task == _TELL or (task == _RUN and violation[0] < np.inf):
                kernels._tell(state, rng, designs, F, violation, proposals)

    return kernel


def for_kernel(values: Any) -> Array:
    """A writable, contiguous copy: any other array would compile a kernel again."""
    return np.array(values, dtype=np.float64, order="C")


def successes(X: Array, F: Array, violation: Array) -> tuple[Array, Array, Array]:
    """Copies of the results that did not fail."""
    X, F, violation = for_kernel(X), for_kernel(F), for_kernel(violation)
    ok = np.isfinite(violation) & np.isfinite(F).all(axis=-1)
    return (X, F, violation) if ok.all() else (X[ok], F[ok], violation[ok])


def _by_address(objective: CompiledObjective) -> tuple[Array, Array, int]:
    """With the function as an address, one cached kernel serves every problem."""
    row = types.float64[::1]
    function = address_of(objective.function, types.void(row, row, row))
    return for_kernel(objective.parameters), for_kernel(objective.signs), function


@inner
def assess(objective: tuple[Array, Array, int], x: Array, y: Array, f: Array) -> float:
    """Evaluate x into the outputs y and the minimised f. Return the violation, inf on failure."""
    parameters, signs, function = objective
    call_at(function, (x, parameters, y))
    violation = 0.0
    for k in range(len(y)):
        if not np.isfinite(y[k]):
            return np.inf
        if k < len(signs):
            f[k] = y[k] * signs[k]
        elif y[k] > 0:
            violation += y[k]
    return violation


@inner
def store(X: Array, F: Array, violation: Array, row: int, state: Any, slot: int) -> None:
    """Copy one result into a row of the state."""
    for j in range(X.shape[1]):
        state.X[slot, j] = X[row, j]
    for k in range(F.shape[1]):
        state.F[slot, k] = F[row, k]
    state.violation[slot] = violation[row]


@inner
def holds(state: Any, x: Array, f: Array) -> bool:
    """Whether a result is among the rows in use. A migrant often is, and must not multiply."""
    for slot in range(state.filled[0]):
        if state.F[slot, 0] == f[0]:
            same = True
            for k in range(len(f)):
                same &= state.F[slot, k] == f[k]
            for j in range(len(x)):
                same &= state.X[slot, j] == x[j]
            if same:
                return True
    return False
