"""The signature of single evaluations, which the trace has, and how they relate to designs."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from problems.derived import Derived
from problems.outputs import Outputs
from problems.seeds import LARGEST_SEED, normal_draws, seeds_of
from problems.signature import BUILT, Array, Signature
from problems.variables import Choice, Integer, Real, Variable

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
        self.inputs = designs.variables | {
            name: self._as_built(name) for name in conditions.scatter
        }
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
        #: The column of each of them in a row.
        self.places = {name: column for column, name in enumerate(self.variables)}
        self._designs = [self.places.get(_NOMINAL + n, self.places[n]) for n in designs.variables]
        self._formulas: dict[tuple[int, int], Derived] = {}
        if not (conditions.scatter or conditions.cases):
            self._formulas[0, len(conditions.costs) - 1] = designs.derived
        self.derived = derived = self._derived(0, len(conditions.costs) - 1)

        later = derived.across_cases | derived.curves
        names = dict.fromkeys([*designs.decisive, *derived.inputs, *derived.texts])
        self.outputs = [name for name in names if name not in later]
        self.decisive = [name for name in designs.decisive if name not in later]
        self.objectives = {n: aim for n, aim in designs.objectives.items() if n not in later}
        self.constraints = {n: c for n, c in designs.constraints.items() if designs.is_worst(n)}
        self.measured, self.returned = designs.measured, designs.returned

    def _as_built(self, name: str) -> Real:
        variable = self.of_designs.variables.get(name)
        ends = [variable.lower, variable.upper] if variable else self.conditions.every_value(name)
        reach = _WIDEST_SCATTER * float(self.conditions.deviations[name].at(np.array(ends)).max())
        return Real(min(ends) - reach, max(ends) + reach)

    def _derived(self, case: int, level: int) -> Derived:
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
    def columns(self) -> dict[str, int]:
        """A trace shows the nominal design, then the tags, then what was built."""
        nominal = dict(zip(self.of_designs.variables, self._designs, strict=True))
        built = {BUILT + name: self.places[name] for name in self.conditions.scatter}
        return nominal | {name: self.places[name] for name in self.tags} | built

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
        return np.array(self.conditions.costs)[self.tag(X, FIDELITY)]

    def blank(self, designs: Array) -> Array:
        """A row for each design, with NaN for its tags and for what is built."""
        if not self.tags:
            return designs
        X = np.full((len(designs), len(self.variables)), np.nan)
        X[:, self._designs] = designs
        return X

    def fill(self, X: Array, tags: Mapping[str, ArrayLike]) -> None:
        """Set those of the tags that the problem has, where the rows have none yet."""
        for name in tags.keys() & self.tags.keys():
            column = X[:, self.places[name]]
            column[:] = np.where(np.isnan(column), tags[name], column)

    def nominal(self, X: Array) -> Array:
        """What each row would build without scatter: a column for each name that scatters."""
        nominal = np.empty((len(X), len(self.conditions.scatter)))
        for column, name in zip(nominal.T, self.conditions.scatter, strict=True):
            if _NOMINAL + name in self.places:
                column[:] = X[:, self.places[_NOMINAL + name]]
            else:
                column[:] = [self.conditions.values(*pair)[name] for pair in self._settings(X)]
        return nominal

    def build(self, X: Array, seeds: NDArray[np.int64] | None) -> None:
        """Set what is built where it is not known yet. With a seed of -1 or none, it is nominal."""
        nominal, deviations = self.nominal(X), self.conditions.deviations
        draws = 0 * nominal if seeds is None else normal_draws(seeds, len(deviations))
        for k, (name, deviation) in enumerate(deviations.items()):
            built = nominal[:, k] + deviation.at(nominal[:, k]) * draws[:, k]
            column = X[:, self.places[name]]
            column[:] = np.where(np.isnan(column), built, column)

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
        self.fill(
            X, {DESIGN: ids, DRAW: ids, CASE: case, FIDELITY: level, SEED: seeds_of(ids, seed)}
        )
        self.build(X, None)
        return X if self.as_written is None else self.as_written(X)

    def _settings(self, X: Array) -> list[tuple[int, int]]:
        """Each row's case and level."""
        return list(zip(self.tag(X, CASE).tolist(), self.tag(X, FIDELITY).tolist(), strict=True))

    # Evaluating

    def model_input(self, x: Array) -> dict[str, Any]:
        """What the user's model is given for one row."""
        values = self.decode(x)
        if not (self.tags or self.conditions.constants):
            return values
        constants = self.conditions.values(*self._settings(x[None])[0])
        given = {name: values[name] for name in self.inputs}
        given |= {
            n: v[:] if isinstance(v, list) else v for n, v in constants.items() if n not in given
        }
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
        return self.model_input(x) | self._derived(*self._settings(x[None])[0]).known_before(x)

    def reduce(self, returned: Outputs, x: Array) -> Outputs:
        """The `measured` outputs, from those `returned` for a row. Curves become further results.

        Raises EvaluationError if a formula over curves has no value.
        """
        if not self.derived.has_curves:
            return returned
        derived, (values, extras) = self._derived(*self._settings(x[None])[0]), returned
        curves = [name for name in (*derived.inputs, *derived.texts) if name in derived.curves]
        given = self.fields(x) | dict(zip(self.returned, values, strict=True))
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
            Y[rows] = self._outputs(self._derived(*setting), X[rows], measured[rows])
        return Y

    # From the cases to the design

    def combine(self, X: Array, Y: Array) -> Array:
        """The designs' outputs, from a row of each and their outputs Y by design, case and output.

        A case that is missing is NaN, and so is every figure that needs it.
        """
        designs, cases = self.of_designs, list(self.conditions.cases)
        values = dict(zip(self.outputs, np.moveaxis(Y, 2, 0), strict=True))
        for level in (
            np.unique(levels := self.tag(X, FIDELITY)) if self.derived.across_cases else ()
        ):
            rows = np.flatnonzero(levels == level)
            across = self._across_cases(
                X[rows], {n: v[rows] for n, v in values.items()}, int(level)
            )
            for name, by_case in across.items():
                values.setdefault(name, np.full(Y.shape[:2], np.nan))[rows] = by_case
        figures = {}
        for name in (
            name for name in designs.outputs if name in (*self.outputs, *self.derived.texts)
        ):
            by_case = values.get(name, np.empty(Y.shape[:2]))
            match self.conditions.combine.get(name, "worst"):
                case "worst":
                    worst = designs.badness(name, by_case).argmax(axis=1)  # NaN is the largest
                    figures[name] = by_case[np.arange(len(X)), worst]
                case way:
                    figures[name] = getattr(np, way)(by_case, axis=1)
        for name in values.keys() & designs.derived.by_case.union(designs.measured):
            figures |= {f"{name}.{case}": values[name][:, k] for k, case in enumerate(cases)}
        return np.column_stack([figures.get(name, np.empty(len(X))) for name in designs.outputs])

    def _across_cases(self, X: Array, values: dict[str, Array], level: int) -> dict[str, Array]:
        """The formulas that name a case, by design and case. Other names are the case's own."""
        by_case = []
        for case in range(self.conditions.n_cases):
            numbers = self.conditions.values(case, level)
            numbers |= self._derived(case, level).columns(X)
            for name in (
                self.conditions.set_by_cases & self.conditions.scatter.keys()
            ):  # the same draw, around this case's value
                k = list(self.conditions.scatter).index(name)
                own, deviation = self.nominal(X)[:, k], self.conditions.deviations[name]
                draw = (X[:, self.places[name]] - own) / deviation.at(own).clip(1e-300)
                nominal = self.conditions.values(case, level)[name]
                numbers[name] = nominal + draw * deviation.at(nominal)
            by_case.append(numbers | {name: column[:, case] for name, column in values.items()})
        names = [name for name in self.derived.order if name in self.derived.across_cases]
        for name in names:
            of_cases = self.derived.of_cases.items()
            named = {n: by_case[k][base] for n, (base, k) in of_cases if base in by_case[k]}
            for case, known in enumerate(by_case):
                known[name] = self._derived(case, level).compute([name], known | named, len(X))[
                    name
                ]
        return {name: np.column_stack([known[name] for known in by_case]) for name in names}


@lru_cache(maxsize=16)
def of_evaluations(signature: Signature) -> EvaluationSignature:
    """The signature of a problem's evaluations, given that of its designs."""
    return EvaluationSignature(signature)
