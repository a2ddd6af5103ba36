"""`Generator`: ask and tell by the gest-api standard, for libEnsemble, Xopt and optimas."""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from islands.ask_tell import open_run, read_answer, write_files
from islands.engine.answers import Answer
from islands.engine.manual import ManualRun
from islands.result import Result, load
from islands.settings import checked, declared, whole_number
from problems import Choice, Integer, Problem, Real
from problems.spelling import unknown
from problems.variables import is_absent, is_number

try:
    from gest_api import generator as standard
    from gest_api import vocs as kinds
except ImportError as error:
    raise ImportError("islands.Generator needs gest-api: install the extra `gest`.") from error


class Generator(standard.Generator):  # type: ignore[misc]
    """Proposes designs for a `VOCS` when you `suggest`, and learns from what you `ingest`.

    The `settings` are those of `Optimizer`, but `evaluations` is only the number expected: the run
    is extended if more are wanted. Its state is the folder `out`, which copies of it share.
    """

    returns_id = True

    def __init__(self, vocs: Any, *, report: bool = True, **settings: Any) -> None:
        super().__init__(vocs)
        for name in settings.keys() - (valid := declared(search=True)).keys():
            raise ValueError(unknown("setting", name, valid))
        self.vocs, self._writes_report = vocs, report
        (run := open_run(self._problem, stated := checked(settings))).close()
        self._stated = {k: value for k, value in stated.items() if k in ("algorithms", "archives")}
        self._stated["out"] = run.folder.path.absolute()  # a caller may change the directory
        self._open: ManualRun | None = None

    def _validate_vocs(self, vocs: Any) -> None:
        self._problem = Problem(
            None,
            {name: _variable(name, kind) for name, kind in vocs.variables.items()},
            {name: _direction(name, kind) for name, kind in vocs.objectives.items()},
            {name: _limit(kind) for name, kind in vocs.constraints.items()},
            name="generator",
        )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return exactly so many designs, by default one, each with the constants and an "_id"."""
        n = 1 if num_points is None else whole_number("num_points", num_points)
        if lacking := max(n - self._run.remaining, 0):
            budget = self._run.folder.manifest().settings.evaluations
            self._run.close()
            more = {"evaluations": budget + max(lacking, budget)}
            self._open = open_run(self._problem, self._stated | more)
        designs, shortage = self._run.ask(n)
        ids, as_asked = designs.ids.tolist(), self._run.signature.as_asked
        if shortage:
            self._run.tell([Answer(id_, is_abandoned=True) for id_ in ids])
            raise ValueError(f"{shortage} None was handed out.")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [as_asked(x) | constants | {"_id": i} for i, x in zip(ids, designs.X, strict=True)]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Record all the results, or none. A point without an "_id" is one of your own.

        A point has failed if it has no result at all, or one that is None, NaN or infinite.
        """
        answers: dict[int, Answer] = {}
        own = []
        for answer in map(self._answer, results):
            if answer.id < 0:
                own += [answer] * (not answer.is_abandoned)
            # Xopt splits a point that has a list among its outputs into several rows.
            elif answers.setdefault(answer.id, answer).values != answer.values:
                raise ValueError(f"The point {answer.id} has several results: give one of each.")
        self._run.tell([*answers.values(), *own])

    def add_data(self, data: Any) -> None:
        """Ingest a data frame as points of your own. Xopt calls this with its `data`."""
        self.ingest(row | {"_id": None} for row in data.to_dict(orient="records"))

    def finalize(self) -> None:
        """Write front.csv, the archives' tables and the report."""
        write_files(self._run, self._writes_report, is_over=True)

    @property
    def result(self) -> Result:
        """The run as it is now."""
        return load(self._stated["out"])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": None}

    @property
    def _run(self) -> ManualRun:
        self._open = self._open or open_run(self._problem, self._stated)
        return self._open

    def _answer(self, point: Mapping[str, Any]) -> Answer:
        point = {
            k: v.tolist() if isinstance(v, np.generic | np.ndarray) else v for k, v in point.items()
        }
        signature, id_ = self._run.signature, point.get("_id")
        id_ = int(id_) if isinstance(id_, float) and id_.is_integer() else id_  # from a data frame
        answer = Answer(-1 if is_absent(id_) else whole_number("A point's _id", id_))
        answer.is_abandoned = point.get("_ignored") is True  # optimas did not evaluate it
        for name, constant in self.vocs.constants.items():
            if not np.array_equal(point.get(name, constant.value), constant.value):
                raise ValueError(f"A point has {name} = {point[name]!r}, not the constant's value.")
        design = {name: point[name] for name in signature.variables if name in point}
        names = [*signature.returned, *self.vocs.observables]
        outputs = {name: point[name] for name in names if name in point and name not in design}
        has_failed = point.get("xopt_error") is True or outputs.keys().isdisjoint(
            signature.returned
        )
        read_answer(signature, design, None if has_failed else outputs, answer)
        return answer


def _variable(name: str, kind: Any) -> Choice | Integer | Real:
    if isinstance(kind, kinds.DiscreteVariable):  # a set has no order that a seed could repeat
        are_numbers = all(map(is_number, kind.values))
        return Choice(sorted(kind.values, key=None if are_numbers else repr), ordered=are_numbers)
    dtype = np.dtype(kind.dtype or float)
    is_observed = isinstance(kind, getattr(kinds, "ContextualVariable", ()))
    if is_observed or dtype.ndim > 1 or dtype.base.kind not in "fiu":
        raise ValueError(f"The variable {name!r} must be a number or a vector that can be chosen.")
    (lower, upper), count = kind.domain, dtype.shape[0] if dtype.ndim else None
    if dtype.base.kind != "f":
        return Integer(math.ceil(lower), math.floor(upper), count=count)
    # A design must stay within the bounds when the caller rounds it to fewer digits.
    low, high = ends = np.array(kind.domain, dtype.base)
    low = low if float(low) >= lower else np.nextafter(*ends)
    high = high if float(high) <= upper else np.nextafter(*ends[::-1])
    return Real(float(low), float(high), count=count)


def _direction(name: str, kind: Any) -> str:
    if isinstance(kind, kinds.MinimizeObjective | kinds.MaximizeObjective):
        return "min" if isinstance(kind, kinds.MinimizeObjective) else "max"
    raise ValueError(f"The objective {name!r} must be minimised or maximised.")


def _limit(kind: Any) -> str | tuple[float, float]:
    """The standard's one-sided limits are strict, and ours are not."""
    if isinstance(kind, kinds.BoundsConstraint):
        return kind.range[0], kind.range[1]
    sign, relation = (-1, "<=") if isinstance(kind, kinds.LessThanConstraint) else (1, ">=")
    limit = math.nextafter(kind.value, sign * math.inf) if kind.value else sign * sys.float_info.min
    return f"{relation} {limit!r}"
