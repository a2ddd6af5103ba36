"""The signature of single evaluations, which the trace has, and how they relate to designs."""

import copy
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from problems.derived import Derived
from problems.layout import Layout
from problems.outputs import Outputs
from problems.seeds import LARGEST_SEED, normal_draws, seeds_of
from problems.signature import BUILT, Array, Signature
from problems.variables import Choice, Integer, Real, Scalar, Variable, elements_of

#: What tells evaluations apart. A design and a draw are named by their first evaluation's id, and
#: an unknown seed is -1.
DESIGN, DRAW, CASE, FIDELITY, SEED = TAGS = "_design", "_draw", "_case", "_fidelity", "_seed"

_NOMINAL = "_nominal."
_WIDEST_SCATTER = 10  # standard deviations


class EvaluationSignature(Signature):
    """Its variables are what the model is given, then tags, then the nominal values of the built.

    Its outputs are those of one call. For a plain problem all of that is as in the designs' own.
    """

    def __init__(self, designs: Signature) -> None:
        self.of_designs, self.conditions = designs, (conditions := designs.conditions)
        self.units, self.stated_curves = designs.units, designs.stated_curves
        #: The variables and the constants that scatter, as they are built.
        self.inputs = designs.variables | {n: self._as_built(n) for n in conditions.scatter}
        ids = Integer(0, 10**15)
        tags: dict[str, Variable | None] = {
            DESIGN: None if conditions.is_plain else ids,
            DRAW: ids if conditions.cases and conditions.has_draws else None,
            CASE: Choice(conditions.cases) if conditions.cases else None,
            FIDELITY: Integer(0, len(conditions.costs) - 1) if conditions.fidelities else None,
            SEED: Integer(-1, LARGEST_SEED) if conditions.noisy else None,
        }
        self.tags = {name: tag for name, tag in tags.items() if tag is not None}
        built = designs.variables.items()
        nominal = {_NOMINAL + name: v for name, v in built if name in conditions.scatter}
        self.variables = self.inputs | self.tags | nominal
        self.layout = designs.layout
        if self.tags:
            self.layout = Layout(self.variables, conditions.values(), designs.derived.texts)
        #: The column of each element in a row, and how many of the first are the `inputs`'.
        self.places = {name: column for column, name in enumerate(self.elements)}
        self.input_width = self.places.get(DESIGN, self.layout.width)
        #: For each element that scatters, its deviation.
        self.deviations = {
            element: deviation
            for name, deviation in conditions.deviations.items()
            for element in elements_of(name, self.inputs[name])
        }
        self._designs = [self.places.get(_NOMINAL + n, self.places[n]) for n in designs.elements]
        self._formulas: dict[tuple[int, int], Derived] = {}
        if not (conditions.scatter or conditions.cases):
            self._formulas[0, len(conditions.costs) - 1] = designs.derived
        self.derived = derived = self.formulas(0, len(conditions.costs) - 1)

        later = derived.across_cases | derived.curves
        names = dict.fromkeys([*designs.decisive, *derived.inputs, *derived.texts])
        self.outputs = [name for name in names if name not in later]
        self.decisive = [name for name in designs.decisive if name not in later]
        self.objectives = {n: aim for n, aim in designs.objectives.items() if n not in later}
        self.constraints = {n: c for n, c in designs.constraints.items() if designs.is_worst(n)}
        self.measured, self.returned = designs.measured, designs.returned

    def _as_built(self, name: str) -> Real:
        variable = cast(Scalar | None, self.of_designs.variables.get(name))
        ends = [variable.lower, variable.upper] if variable else self.conditions.every_value(name)
        reach = _WIDEST_SCATTER * float(self.conditions.deviations[name].at(np.array(ends)).max())
        count, when = (variable.count, variable.when) if variable else (None, None)
        return Real(min(ends) - reach, max(ends) + reach, count=count, when=when)

    def formulas(self, case: int, level: int) -> Derived:
        """The formulas with the constants of that case and level."""
        if (case, level) not in self._formulas:
            designs, conditions = self.of_designs, self.conditions
            self._formulas[case, level] = Derived(
                designs.derived.texts,
                self.inputs,
                designs.decisive,
                conditions.values(case, level),
                conditions.cases,
                stated_curves=designs.stated_curves,
            )
        return self._formulas[case, level]

    @property
    def titles(self) -> dict[str, str]:
        """A trace shows the nominal design, then the tags, then what was built."""
        scatter = self.conditions.scatter
        nominal = {name: _NOMINAL * (name in scatter) + name for name in self.of_designs.variables}
        return nominal | {name: name for name in self.tags} | {BUILT + n: n for n in scatter}

    def canonical(self, X: Array) -> Array:
        """What is inactive is built without scatter."""
        if (layout := self.of_designs.layout).conditions:
            X = layout.canonical(X)
            X[:, self._designs] = layout.canonical(X[:, self._designs])
        return X

    @property
    def as_written(self) -> Callable[[Array], Array] | None:  # type: ignore[override]
        return self.of_designs.as_built_and_written or self.of_designs.as_written

    def unmet(self, X: Array) -> list[str | None]:
        return self.of_designs.unmet(self.designs(X))

    # Rows

    def designs(self, X: Array) -> Array:
        """The nominal designs of these rows."""
        return X[:, self._designs] if self.tags else X

    def tag(self, X: Array, name: str) -> NDArray[np.int64]:
        """One tag of each row. It is 0 if the problem has no such tag, or the row has none yet."""
        if name not in self.tags:
            return np.zeros(len(X), np.int64)
        return np.nan_to_num(X[:, self.places[name]]).astype(np.int64)

    def is_true(self, X: Array) -> NDArray[np.bool_]:
        """Which rows are at the last level of fidelity."""
        return np.asarray(self.tag(X, FIDELITY) == len(self.conditions.costs) - 1)

    def costs(self, X: Array) -> Array:
        """What each row takes of the budget."""
        if FIDELITY not in self.tags:
            return np.ones(len(X))
        return np.array(self.conditions.costs)[self.tag(X, FIDELITY)]

    def blank(self, designs: Array) -> Array:
        """A row for each design, with NaN for its tags and for what is built."""
        if not self.tags:
            return designs
        X = np.full((len(designs), self.layout.width), np.nan)
        X[:, self._designs] = designs
        return X

    def fill(self, X: Array, tags: Mapping[str, ArrayLike]) -> None:
        """Set those of the tags that the problem has, where the rows have none yet."""
        for name in tags.keys() & self.tags.keys():
            column = X[:, self.places[name]]
            column[:] = np.where(np.isnan(column), tags[name], column)

    def nominal(self, X: Array) -> Array:
        """What each row would build without scatter: a column for each of the `deviations`."""
        nominal = np.empty((len(X), len(self.deviations)))
        for column, name in zip(nominal.T, self.deviations, strict=True):
            if _NOMINAL + name in self.places:
                column[:] = X[:, self.places[_NOMINAL + name]]
            else:
                column[:] = [self.conditions.values(*pair)[name] for pair in self._settings(X)]
        return nominal

    def build(self, X: Array, seeds: NDArray[np.int64] | None) -> None:
        """Set what is built where it is not known yet. With a seed of -1 or none, it is nominal."""
        nominal, deviations = self.nominal(X), self.deviations
        draws = 0 * nominal if seeds is None else normal_draws(seeds, len(deviations))
        for k, (name, deviation) in enumerate(deviations.items()):
            built = nominal[:, k] + deviation.at(nominal[:, k]) * draws[:, k]
            column = X[:, self.places[name]]
            column[:] = np.where(np.isnan(column), built, column)
        X[:] = self.canonical(X)

    def in_case(self, X: Array, case: ArrayLike) -> Array:
        """The same draws in another case. What a case sets scatters alike around its own value."""
        moved, conditions = X.copy(), self.conditions
        moved[:, self.places[CASE]] = case
        before, after = self.nominal(X).T, self.nominal(moved).T
        for k, (name, deviation) in enumerate(self.deviations.items()):
            if name in conditions.set_by_cases:
                draws = (X[:, self.places[name]] - before[k]) / deviation.at(before[k]).clip(1e-300)
                moved[:, self.places[name]] = after[k] + draws * deviation.at(after[k])
        return moved

    def single(
        self,
        designs: Array,
        ids: ArrayLike,
        seed: int | None = None,
        case: int = 0,
        level: int = -1,
    ) -> Array:
        """The rows for nominal designs that are evaluated outside a run."""
        if not self.tags:
            return designs
        X, ids, level = self.blank(designs), np.asarray(ids), level % len(self.conditions.costs)
        self.fill(X, {DESIGN: ids, DRAW: ids, CASE: case, FIDELITY: level})
        self.fill(X, {SEED: seeds_of(ids, seed)})
        self.build(X, None)
        return self.written(X)

    def _settings(self, X: Array) -> list[tuple[int, int]]:
        """Each row's case and level."""
        return list(zip(self.tag(X, CASE).tolist(), self.tag(X, FIDELITY).tolist(), strict=True))

    # Evaluating

    def model_input(self, x: Array) -> dict[str, Any]:
        """What the user's model is given for one row."""
        values, constants = self.decode(x), self.conditions.values(*self._settings(x[None])[0])
        given = {name: values[name] for name in self.inputs if name in values}
        given |= {name: copy.copy(constants[name]) for name in constants if name not in given}
        return given | ({SEED: values[SEED]} if SEED in values else {})

    def as_asked(self, x: Array) -> dict[str, Any]:
        """The `model_input` with its tags, for a user who evaluates it."""
        values = self.decode(x)
        given = {name: value for name, value in self.model_input(x).items() if name != SEED}
        return given | {name: values[name] for name in self.tags}

    @property
    def fixed_names(self) -> list[str]:
        """Those of `as_asked` that a result must have been made with."""
        constants = [name for name in self.conditions.values() if name not in self.inputs]
        return constants + [name for name in (CASE, FIDELITY) if name in self.tags]

    def fields(self, x: Array) -> dict[str, Any]:
        return self.model_input(x) | self.formulas(*self._settings(x[None])[0]).known_before(x)

    def reduce(self, returned: Outputs, x: Array) -> Outputs:
        """The `measured` outputs, from those `returned` for a row. Curves become further results.

        Raises EvaluationError if a formula over curves has no value.
        """
        if not self.derived.has_curves:
            return returned
        derived, (values, extras) = self.formulas(*self._settings(x[None])[0]), returned
        curves = [name for name in (*derived.inputs, *derived.texts) if name in derived.curves]
        given = self.fields(x) | dict(zip(self.returned, values, strict=True))
        given |= {name: column[0] for name, column in derived.columns(x[None]).items()}
        known = derived.with_curves([*derived.reduced, *curves], given)
        further = {name: known[name] for name in curves} | (extras or {})
        return [known[name] for name in self.measured], further

    def complete(self, X: Array, measured: Array) -> Array:
        if not self.derived.texts:
            return measured
        if not (self.conditions.cases or self.conditions.fidelities):
            return self._outputs(self.derived, X, measured)
        Y, settings = np.empty((len(X), len(self.outputs))), self._settings(X)
        for setting in set(settings):
            rows = np.flatnonzero((np.array(settings) == setting).all(axis=1))
            Y[rows] = self._outputs(self.formulas(*setting), X[rows], measured[rows])
        return Y


@lru_cache(maxsize=16)
def of_evaluations(signature: Signature) -> EvaluationSignature:
    """The signature of a problem's evaluations, given that of its designs."""
    return EvaluationSignature(signature)
