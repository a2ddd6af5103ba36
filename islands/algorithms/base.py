"""The contract between an algorithm and the island that hosts it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operators.space import Space

Array = NDArray[np.float64]
#: For designs, which of their columns belong to variables that exist there.
Activity = Callable[[Array], NDArray[np.bool_]]
#: What an algorithm is for, if its recent progress alone must not decide its share of the budget.
BudgetRole = Literal["models", "local search", "alternatives", "ignores constraints", "claims"]


class CompiledObjective(NamedTuple):
    """A built-in problem in the form that a compiled loop can call.

    `function(x, parameters, y)` is a numba dispatcher of type `void(f8[::1], f8[::1], f8[::1])`.
    It fills `y` with the objectives in their natural signs, then the constraints (g ≤ 0 holds).
    """

    function: Any
    parameters: Array
    signs: Array  # 1 for a minimised objective, -1 for a maximised one
    n_constraints: int


class Results(NamedTuple):
    """Evaluated designs with all that is known of them, one row each, as `learn` takes them."""

    X: Array
    F: Array
    violation: Array
    #: Each constraint's excess as a share of its limit; g ≤ 0 holds. NaN for a failure or migrant.
    G: Array
    #: The trace's `_id`, which a migrant keeps; -1 where it is unknown.
    ids: NDArray[np.int64]
    #: Which row of all that `ask` has returned since `start` this answers, from 0; or else -1.
    #: X may differ from that row: it is the design that was really evaluated.
    proposals: NDArray[np.int64]


class Means(NamedTuple):
    """With noise, what each design's own draws say. Columns are those of F and of G, or none."""

    #: The mean of its draws, less its estimate.
    residuals: Array
    #: The variance of that mean: 0 where it is exact or unknown.
    variances: Array


class Algorithm(ABC):
    """The base class of algorithms, which propose designs when asked and are told the results.

    The constructor takes options only, and `start` begins a search. Objectives are minimised.
    A design is feasible if its violation is 0; a failed one has NaN objectives and an infinite
    violation.
    """

    name: ClassVar[str] = "custom"
    #: Whether to be told every island's results, and not only its own and migrants.
    hears_everything: ClassVar[bool] = False
    budget_role: BudgetRole | None = None
    #: For each option that is newer than some run folders, the value that it had before it existed.
    former_options: ClassVar[dict[str, Any]] = {}
    #: Set by the island before `start`, if not every design of the space can be evaluated as it
    #: stands: it maps designs to those that would be evaluated in their place.
    repair: Callable[[Array], Array] | None = None
    #: Set likewise, if a variable has a `when`: which columns count in each design, and which
    #: columns decide that.
    active: Activity | None = None
    switches: Sequence[int] = ()
    #: If false, the island refuses a problem that has a `Permutation`.
    takes_orders: ClassVar[bool] = True

    @abstractmethod
    def start(self, space: Space, n_objectives: int, rng: np.random.Generator) -> None:
        """Forget any earlier search. All randomness comes from `rng`, which the island saves."""

    @abstractmethod
    def ask(self, n: int) -> Array:
        """Propose exactly `n` designs inside the space, however many earlier ones are still out."""

    @abstractmethod
    def tell(self, X: Array, F: Array, violation: Array) -> None:
        """Take results in any order, proposed here or not. Some proposals never come back."""

    def learn(self, results: Results) -> None:
        """As `tell`, with ids and each constraint's value too. The island calls only this one."""
        self.tell(results.X, results.F, results.violation)

    def revise(self, estimates: Results, means: Means) -> None:  # noqa: B027
        """Take new estimates of every island's designs up to some id, in place of all the old."""

    def population(self) -> tuple[Array, Array, Array] | None:
        """Return X, F and violation of the current members, if the algorithm keeps any."""
        return None

    def snapshot(self) -> dict[str, Any] | None:
        """Return the state as arrays and JSON values, or None to be told the whole trace again."""
        return None

    def restore(self, state: dict[str, Any]) -> None:
        """After `start`, continue exactly from a `snapshot`."""
        raise NotImplementedError(f"{type(self).__name__} has snapshot() but no restore().")

    def options(self) -> dict[str, Any]:
        """Return the constructor's arguments as JSON values, from which an equal one is built."""
        return {}

    def claim(self) -> float:
        """Return the least share of the budget that it wants, if its `budget_role` is "claims"."""
        return 0.0

    def notes(self) -> list[str]:
        """Return sentences that the user should know about this search once it has started."""
        return []

    def run(self, objective: CompiledObjective, n: int) -> tuple[Array, Array]:
        """Propose, evaluate and take in `n` designs; return them and the function's outputs."""
        m = len(objective.signs)
        designs = []
        Y = np.empty((n, m + objective.n_constraints))
        for y in Y:
            X = np.array(self.ask(1), dtype=np.float64)
            objective.function(X[0], objective.parameters, y)
            if np.isfinite(y).all():
                F, violation = y[:m] * objective.signs, np.maximum(y[m:], 0).sum()
            else:
                F, violation = np.full(m, np.nan), np.inf
            G, unknown = y[None, m:].copy(), np.array([-1])
            self.learn(Results(X, F[None], np.array([violation]), G, unknown, unknown))
            designs.append(X)
        return np.concatenate(designs), Y
