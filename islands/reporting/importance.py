"""Estimates how much each variable matters to each output, from a model of the trace.

A share is a total Sobol index of the model, by Jansen's estimator: half the mean squared change
of the output when that variable alone is drawn anew, over the output's variance. The designs are
drawn evenly from the whole box, wherever the search has been.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from islands.batch import OK, Batch
from islands.hosting import UnitCube
from islands.reporting.response_model import ResponseModel
from islands.reporting.wording import counted, listed, named, percent
from islands.storage.front import select
from islands.storage.run import Run
from operators.penalties import penalised
from problems.signature import Array, Signature

Mask = NDArray[np.bool_]

#: Below the first R² no shares are given, and below the second they are called rough.
LEAST_R2, GOOD_R2 = 0.5, 0.8

_MOST_READ, _MOST_MODELLED = 10_000, 500  # rows of the trace
_MOST_VARIABLES, _MOST_OUTPUTS = 100, 30
_FEWEST_RESULTS, _RESULTS_PER_VARIABLE = 20, 4
_DRAWS, _FEWEST_DRAWS = 2048, 64
_VOTERS = 3  # the nearest results, which say whether a design would fail


@dataclass
class Importance:
    """Each variable's share of each output's variance, and how far the shares can be trusted."""

    variables: list[str]
    outputs: list[str]
    #: A row for each variable and a column for each output; NaN where nothing can be said.
    shares: Array
    #: For each output, how well its model predicts over the box, from 0 to 1; NaN without one.
    r2: Array
    #: Sentences on why shares are missing or rough.
    doubts: list[str] = field(default_factory=list)
    #: Sentences on how to read the shares of this problem.
    notes: list[str] = field(default_factory=list)

    def table(self) -> pa.Table:
        """The columns `variable`, each output's shares, and each output's R² as `_r2.NAME`."""
        names = ["result.variable" if name == "variable" else name for name in self.outputs]
        columns = [*self.shares.T, *np.tile(self.r2, (len(self.variables), 1)).T]
        return pa.table(
            [self.variables, *(pa.array(column, from_pandas=True) for column in columns)],
            names=["variable", *names, *(f"_r2.{name}" for name in self.outputs)],
        )


def importance(run: Run, most_outputs: int = _MOST_OUTPUTS) -> Importance:
    """Return the shares for the first `most_outputs` objectives and constraints of a run."""
    errors = None if run.estimates is None else run.estimates.figures.errors
    return importance_of(run.manifest.signature, _rows(run), most_outputs, errors)


def importance_of(
    signature: Signature,
    results: Batch,
    most_outputs: int = _MOST_OUTPUTS,
    errors: Array | None = None,
) -> Importance:
    """As `importance`, for these results, which may be estimates with such `errors`.

    The same results always give the same numbers.
    """
    every = signature.decisive
    variables, outputs = list(signature.variables), every[:most_outputs]
    shares = np.full((len(variables), len(outputs)), np.nan)
    found = Importance(variables, outputs, shares, np.full(len(outputs), np.nan))
    if rest := len(every) - len(outputs):
        found.notes.append(f"This leaves out the last {counted(rest, 'output')}.")
    # Further threads gain nothing at this size, and would change the last digits.
    with threadpool_limits(1):
        _estimate(found, _Box(signature), results[np.argsort(results.ids)], errors)
    return found


def _rows(run: Run) -> Batch:
    """A bounded part of the trace. It is densest at the start, where a search is most spread."""
    ids = np.empty(0, np.int64)
    if run.designs.rows:
        ids = np.sort(np.concatenate([table["_id"].to_numpy() for table in run.designs.tables()]))
    if len(ids) > _MOST_READ:
        first = _MOST_READ // 5
        later = np.geomspace(first, len(ids) - 1, _MOST_READ - first).astype(np.int64)
        ids = ids[np.union1d(np.arange(first), later)]
    return run.designs.columns.batch(pa.concat_tables(select(run.designs, ids)))


class _Box(UnitCube):
    """The designs that a problem allows."""

    @cached_property
    def columns(self) -> dict[str, Mask]:
        """The columns of each variable that is not fixed."""
        owners = np.array(self.signature.layout.owners, object)[self.free]
        return {name: owners == name for name in dict.fromkeys(owners)}

    def canonical(self, points: Array) -> Array:
        """A sample has values for inactive variables too, in case a swap makes them active."""
        if not self.signature.layout.conditions:
            return points
        return self.points(self.signature.canonical(self.designs(points)))

    def draw(self) -> tuple[Array, Array]:
        """Two even samples: one that meets the constraints on the variables, and one of all."""
        both = qmc.Sobol(2 * len(self.free), rng=0).random(_DRAWS)
        first, second = self.designs(both[:, ::2]), self.designs(both[:, 1::2])
        layout, rng = self.signature.layout, np.random.default_rng(0)
        admissible = self.signature.admissible_sample(first, rng)
        first = np.where(layout.active(admissible), admissible, layout.valid(first, rng))
        return self.points(first), self.points(layout.valid(second, rng, redraw=True))

    def allows(self, points: Array) -> Mask:
        if not self.signature.input_constraints:
            return np.ones(len(points), bool)
        return np.array([fault is None for fault in self.signature.unmet(self.designs(points))])

    def repaired(self, points: Array) -> Array:
        designs = self.signature.admissible(self.designs(points), np.random.default_rng(0))
        return self.points(designs)

    def distances(self, A: Array, B: Array) -> Array:
        """Squared. Two options of a choice count as half a range apart."""
        labels = self.is_label
        if not labels.any():
            return np.asarray(cdist(A, B, "sqeuclidean"))
        differing = cdist(A[:, labels], B[:, labels], "hamming") * labels.sum()
        return np.asarray(cdist(A[:, ~labels], B[:, ~labels], "sqeuclidean") + differing / 4)

    def spread(self, points: Array) -> list[int]:
        """Rows of distinct points, each the farthest from those before it. This thins a crowd."""
        rows, gaps = [0], np.full(len(points), np.inf)
        while len(rows) < _MOST_MODELLED:
            gaps = np.minimum(gaps, self.distances(points[rows[-1:]], points)[0])
            if gaps.max() == 0:
                break
            rows.append(int(gaps.argmax()))
        return rows


@dataclass
class _Swap:
    """The sample with one variable drawn anew."""

    #: The rows that are still designs which can be evaluated.
    valid: Mask
    #: The points, unless just one column has changed.
    points: Array | None = None
    #: Whether other variables had to give way.
    is_tied: bool = False


def _estimate(found: Importance, box: _Box, results: Batch, errors: Array | None) -> None:
    """Fill in what the results allow, and say what they do not."""
    signature, n_free = box.signature, len(box.free)
    if not 0 < n_free <= _MOST_VARIABLES:
        found.doubts.append(f"Shares need 1 to {_MOST_VARIABLES} free variables, not {n_free:,}.")
        return
    is_penalty = penalised(np.hstack([results.F, signature.excess(results.Y)]))
    is_sound = (results.status == OK) & ~is_penalty
    if is_penalty.any():
        found.notes.append("Results that look like penalty values count as failures.")
    points = box.points(results.X)
    rows = np.flatnonzero(is_sound)
    rows = rows[box.spread(points[rows])] if len(rows) else rows
    needed = min(max(_FEWEST_RESULTS, _RESULTS_PER_VARIABLE * n_free), signature.size)
    if len(rows) < needed:
        found.doubts.append(
            f"There are too few results to tell which variables matter: that takes at least "
            f"{needed:,.0f} different designs with a result, and the run has {len(rows):,}."
        )
        return

    succeeds = _success_model(box, points, is_sound)
    drawn, others = box.draw()
    if not (is_kept := succeeds(sample := box.canonical(drawn))).all():
        sample, drawn, others = sample[is_kept], drawn[is_kept], others[is_kept]
        found.notes.append(
            f"The shares leave out the {percent(1 - is_kept.mean())} of the box where evaluations "
            "seem to fail."
        )
    if len(sample) < _FEWEST_DRAWS:
        found.doubts.append("Too little of the box can be evaluated to tell what matters there.")
        return
    if unseen := _unexplored(box, points[rows], sample):
        found.doubts.append(
            f"The results cover less than half the range of {listed([*map(named, unseen)])}, which "
            "is too little to tell which variables matter."
        )
        return
    swaps = [_swap(box, drawn, others, columns, succeeds) for columns in box.columns.values()]
    if tied := [named(n) for n, s in zip(box.columns, swaps, strict=True) if s.is_tied]:
        found.notes.append(
            f"A constraint ties {listed(tied)} to other variables, so a share there includes the "
            "effect of the others giving way."
        )

    constant, blurs = [], []
    for k, name in enumerate(found.outputs):
        values = results.Y[rows, signature.outputs.index(name)]
        values = values / (size := np.abs(values).max() or 1.0)
        limit = signature.input_constraints.get(name)
        if np.ptp(values) < 1e-12 or (limit is not None and limit.is_equality):
            constant.append(named(name))
            continue
        model, found.r2[k] = _model(box, points[rows], values, sample)
        if errors is not None and (error := np.nan_to_num(errors[:, k] / size)).any():
            # Estimates are smooth, so a model predicts them better than it would the true means.
            found.r2[k] = max(
                found.r2[k] - (blur := np.mean(error.clip(0, 1) ** 2) / values.var()), 0.0
            )
            blurs.append(f"{percent(blur)} of {named(name)}'s")
        if found.r2[k] >= LEAST_R2:
            found.shares[:, k] = 0.0
            free = [name in box.columns for name in found.variables]
            found.shares[free, k] = _total_indices(model, sample, others, swaps)
    if blurs:
        found.notes.append(
            f"The shares rest on estimates, whose errors make up {listed(blurs)} variance. "
            "R² allows for that, and a smaller share means nothing."
        )
    if constant:
        found.notes.append(f"No variable has changed {listed(constant)}.")
    found.doubts += _doubts(found)


def _model(box: _Box, points: Array, values: Array, sample: Array) -> tuple[ResponseModel, float]:
    """A model and its R². Many values near 0 can make the logarithm look better than it is."""
    model = ResponseModel(points, values, box.is_label)
    if (r2 := model.quality(sample)) < GOOD_R2 and model.is_logarithmic:
        plain = ResponseModel(points, values, box.is_label, tries_log=False)
        if (plain_r2 := plain.quality(sample)) > r2:
            return plain, plain_r2
    return model, r2


def _success_model(box: _Box, points: Array, is_sound: Mask) -> Callable[[Array], Mask]:
    """A function that says which points would succeed: all, if failures strike at random."""

    def votes(at: Array, skip: int = 0) -> Mask:
        nearest = box.distances(at, known).argpartition(range(_VOTERS + 1), axis=1)
        return np.asarray(outcomes[nearest[:, skip : skip + _VOTERS]].mean(axis=1) > 0.5)

    if not is_sound.all():
        rows = box.spread(points)
        known, outcomes = points[rows], is_sound[rows]
        if len(rows) > _VOTERS:
            errors = np.mean(votes(known, skip=1) != outcomes)
            if errors < 0.75 * min(outcomes.mean(), 1 - outcomes.mean()):
                return votes
    return lambda at: np.ones(len(at), bool)


def _unexplored(box: _Box, points: Array, sample: Array) -> list[str]:
    """The variables of which most of the sample has values that no result comes near."""
    names = []
    for name, j in ((n, own.argmax()) for n, own in box.columns.items() if own.sum() == 1):
        is_label, seen, drawn = box.is_label[j], points[:, j], sample[:, j]
        is_within = (seen.min() <= drawn) & (drawn <= seen.max())
        is_single = np.ptp(seen) == 0 < np.ptp(drawn)
        if is_single or (np.isin(drawn, seen) if is_label else is_within).mean() < 0.5:
            names.append(name)
    return names


def _swap(
    box: _Box, sample: Array, others: Array, columns: Mask, succeeds: Callable[[Array], Mask]
) -> _Swap:
    points = box.canonical(np.where(columns, others, sample))
    is_allowed, is_moved = box.allows(points), (others != sample)[:, columns].any(axis=1)
    if is_allowed[is_moved].sum() >= 0.03 * is_moved.sum():
        return _Swap(
            is_allowed & succeeds(points), None if box.signature.layout.is_flat else points
        )
    points = box.repaired(points)  # as in a mixture, where no part can change alone
    return _Swap(succeeds(points), points, is_tied=True)


def _total_indices(model: ResponseModel, sample: Array, others: Array, swaps: list[_Swap]) -> Array:
    before, changes = model.predict(sample), []
    for swap, quick in zip(swaps, model.predict_swapped(sample, others), strict=False):
        after = quick if swap.points is None else model.predict(swap.points)
        changes.append(((after - before)[swap.valid] ** 2).sum() / max(swap.valid.sum(), 1))
    return np.asarray(np.minimum(np.array(changes) / (2 * before.var()), 1.0))


def _doubts(found: Importance) -> list[str]:
    def between(least: float, most: float) -> str:
        pairs = zip(found.outputs, found.r2.tolist(), strict=True)
        return listed([f"{named(n)} (R² {as_r2(r2)})" for n, r2 in pairs if least <= r2 < most])

    doubts = []
    if poor := between(0, LEAST_R2):
        doubts.append(
            f"No shares are given for {poor}: the results are too few, too crowded or too noisy "
            "for a model that predicts over the whole box."
        )
    if rough := between(LEAST_R2, GOOD_R2):
        doubts.append(f"The shares are rough for {rough}: take only large differences as real.")
    return doubts


def as_r2(value: float) -> str:
    """Write an R² with two decimals, rounded down so that it never promises too much."""
    return f"{np.floor(value * 100) / 100:.2f}"
