"""Turns draws with noise or scatter into one row for each design. The same draws give the same."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from indicators.dominance import non_dominated
from indicators.threads import one_thread
from islands.batch import FAILED, OK, Batch, Ids, Revision
from islands.estimates.confirmation import Confirmed, confirmed
from islands.estimates.draws import Draws
from islands.estimates.kernel import Mask
from islands.estimates.limits import Figures, Judge, Verdict
from islands.estimates.means import MeanModel, Process, Tally
from islands.estimates.scatter import Response
from islands.hosting import UnitCube
from problems.signature import Array

#: What an output's figures are: the value that every repeat gave; the mean of a design's own draws;
#: a model's estimate; or mainly the mean of the fresh draws, since those refuted the model.
Kind = Literal["exact", "mean", "model", "fresh"]

_FEWEST_MODELLED = 8  # designs
_PRIOR_DRAWS = 10.0  # a design's own spread counts as much as the pooled one after so many
_NEGLIGIBLE = 0.002  # noise, as a share of the differences between the latest designs
_ROUND_OFF = 1e-5
_LARGEST = 1e100  # a search squares what it is given
_UNUSUAL_ERROR, _NOTABLE_ERROR = 5.0, 0.05  # times the front's median error, and its extent
_LEAST_CONFIRMATION = 0.05  # of the evaluations


class Estimates:
    """Each design's means and their errors, whether it is feasible, and which form the front."""

    def __init__(self, draws: Draws, models: Mapping[Hashable, MeanModel] | None = None) -> None:
        """A search that is under way gives `models`, by output, that it fitted to earlier draws.

        Its errors make no allowance for the models' faults until the fresh draws have begun.
        """
        self.draws, self.signature = draws, draws.signature
        self.models, self._is_tested = dict(models or {}), models is None or self.is_confirmed
        self._cube = UnitCube(self.signature)
        self._processes: dict[int, Process] = {}
        shape = (len(draws), len(self.signature.outputs))
        self._modelled = self._outputs_to_model(is_final=models is None)
        #: With scatter: the draws less what their builds explain, and the deviation of that part.
        self._steadied, self._spreads = copy.copy(draws), np.zeros(shape)
        self._responses: dict[int, Response] = {}
        self.figures = Figures(*np.full((3, *shape), np.nan))
        #: For each design, the largest share of a figure that rests on its own draws alone.
        self.own_shares = np.zeros(len(draws))
        with one_thread():
            self._allow_for_scatter()
            self.kinds = [self._estimate(output) for output in range(shape[1])]
        for values in self.figures:
            values *= draws.units
            values[draws.has_failed] = np.nan
        if models is None and self.signature.conditions.noisy:
            self._take_worst_means()
        whole = self.figures._replace(noise=np.hypot(self.figures.noise, self._spreads))
        self._judge = Judge(draws, whole)
        self.verdict = self._judge(whole, draws.X, draws)
        self.fresh_counts = draws.count(draws.is_fresh)

    @cached_property
    def designs(self) -> Batch:
        """A row for each design, with the estimates as its results."""
        draws, rows = self.draws, self.draws.rows
        designs = self._as_results(replace(draws.firsts, ids=draws.ids), self.figures, self.verdict)
        designs.status = np.where(draws.has_failed, FAILED, OK).astype(np.int8)
        designs.errors = np.empty(len(draws), object)
        failures = np.flatnonzero(~draws.succeeded & draws.has_failed[draws.owners])[::-1]
        for name in ("status", "errors"):
            getattr(designs, name)[draws.owners[failures]] = getattr(rows, name)[failures]
        designs.attempts = np.bincount(draws.owners, rows.attempts, len(draws)).astype(np.int32)
        designs.seconds = np.bincount(draws.owners, rows.seconds, len(draws)).astype(np.float64)
        return designs

    @cached_property
    def revision(self) -> Revision:
        """The designs for a search, whose constrained outputs include their margins."""
        signature, designs, (Y, _, noise) = self.signature, self.designs, self.figures
        cautious = self.verdict.cautious
        tallies = [self._steadied.tally(output) for output in range(Y.shape[1])]
        counts, means = tallies[0].counts.clip(1), np.array([t.means for t in tallies]).T

        def as_searched(change: Array) -> Array:
            """What that change of the outputs does to the objectives and the excesses."""
            before, after = (
                np.hstack([signature.minimised(outputs)[0], signature.relative_excess(outputs)])
                for outputs in (cautious, cautious + np.nan_to_num(change))
            )
            return np.asarray(np.nan_to_num(after - before).clip(-_LARGEST, _LARGEST))

        solutions = vars(replace(designs.solutions, Y=cautious))
        residuals = as_searched(means * self.draws.units - Y)
        variances = as_searched(noise) ** 2 / counts[:, None]
        return Revision(**solutions, residuals=residuals, variances=variances)

    def of_new(self, rows: Batch) -> Batch:
        """Further designs for a search, as in `revision`, from their first draws."""
        figures, ok = Figures(rows.Y.copy(), *np.zeros((2, *rows.Y.shape))), rows.status == OK
        points, spreads = self._cube.points(self.draws.calls.designs(rows.X)), 0 * figures.noise
        for output, response in self._responses.items():
            with one_thread():
                shifts, variances = response(rows.X, rows.ids)
            figures.Y[:, output] -= shifts * self.draws.units[output]
            spreads[:, output] = np.sqrt(variances) * self.draws.units[output]
        for output, process in self._processes.items():
            unit, drawn = self.draws.units[output], figures.Y[:, output].copy()
            # Far beyond all earlier draws lies a penalty, or something that the model cannot know.
            near = ok & (np.abs(drawn) / 8 < unit)
            with one_thread():
                belief = process.belief_of_new(points[near], drawn[near] / unit)
            found = belief.means, np.sqrt(belief.variances), np.sqrt(belief.noise)
            for values, new in zip(figures, found, strict=True):
                values[near, output] = new * unit
        verdict = self._judge(
            figures._replace(noise=np.hypot(figures.noise, spreads)),
            self.draws.calls.designs(rows.X),
        )
        return replace(self._as_results(rows, figures, verdict), Y=verdict.cautious)

    @property
    def is_confirmed(self) -> bool:
        """Whether enough fresh draws have followed the search to test its estimates."""
        evaluations = np.count_nonzero(~self.draws.rows.is_supplied)
        return bool(self.draws.is_fresh.sum() >= max(_LEAST_CONFIRMATION * evaluations, 2))

    @cached_property
    def noise_matters(self) -> bool:
        """Whether it may: the repeats so far do not all agree, or nearly so."""
        if self.signature.conditions.scatter:  # only real builds can bear a reliability out
            return True
        width, rows = len(self.signature.decisive), np.flatnonzero(self.draws.is_modelled)
        latest, units = rows[len(rows) // 2 - 1 :], self.draws.units
        Y, _, noise = ((values[latest] / units)[:, :width] for values in self.figures)
        if len(rows) < 2 or np.isnan(noise).all():
            return not self.draws.is_exact[:width].all()
        return bool((np.median(np.nan_to_num(noise), axis=0) > _NEGLIGIBLE * Y.std(axis=0)).any())

    @cached_property
    def may_lead(self) -> Mask:
        """Which designs may be on the front: feasible ones, unless they needed fresh draws.

        All do where a model is refuted. So does one whose figures are far less sure than the rest.
        """
        feasible: Mask = self.verdict.violation == 0
        if not (self.is_confirmed and feasible.any()) or self.signature.conditions.repeats:
            return feasible
        F, is_refuted = self.designs.F, "fresh" in self.kinds[: len(self.signature.decisive)]
        errors = np.nan_to_num(self.figures.errors[:, : F.shape[1]])
        front = np.flatnonzero(feasible)[non_dominated(F[feasible])]
        usual = np.median(errors[front], axis=0)
        bearable = np.maximum(_UNUSUAL_ERROR * usual, _NOTABLE_ERROR * np.ptp(F[front], axis=0))
        is_in_doubt = is_refuted | (errors > bearable).any(axis=1)
        sound: Mask = feasible & ~(is_in_doubt & (self.fresh_counts == 0))
        return sound if sound.any() else feasible

    @cached_property
    def front(self) -> Ids:
        """The places of the front's designs."""
        rows = np.flatnonzero(self.may_lead)
        return rows[non_dominated(self.designs.F[rows])]

    def _as_results(self, rows: Batch, figures: Figures, verdict: Verdict) -> Batch:
        X, F = self.draws.calls.designs(rows.X), self.signature.minimised(figures.Y)[0]
        return replace(rows, X=X, Y=figures.Y, F=F, violation=verdict.violation)

    def _outputs_to_model(self, is_final: bool) -> list[str]:
        """Cases and scatter multiply the models, so there only the decisive results get one."""
        signature, conditions = self.signature, self.signature.conditions
        if conditions.repeats or not (conditions.cases or conditions.scatter):
            return signature.outputs * (not conditions.repeats)
        by_case = [f"{name}.{case}" for name in signature.decisive for case in conditions.cases]
        return signature.decisive + by_case * is_final

    def _allow_for_scatter(self) -> None:
        draws = self.draws
        if not self.signature.conditions.scatter or draws.is_modelled.sum() < _FEWEST_MODELLED:
            return
        self._steadied.rows = replace(draws.rows, Y=draws.rows.Y.copy())
        is_modelled = np.isin(self.signature.outputs, self._modelled) & draws.varies
        for output in np.flatnonzero(is_modelled).tolist():
            response = Response(draws, output, self.models.get(key := ("built", output)))
            self._responses[output], self.models[key] = response, response.model
            shifts, variances = response(draws.rows.X, draws.ranks[draws.owners])
            self._steadied.rows.Y[:, output] -= shifts * draws.units[output]
            self._spreads[draws.owners, output] = np.sqrt(variances) * draws.units[output]

    def _take_worst_means(self) -> None:
        """The mean of each draw's worst case is worse than any case's mean, by the noise alone."""
        signature, cases = self.signature, self.signature.conditions.cases
        judged = signature.constraints if signature.conditions.reliability else ()  # draw by draw
        for name in filter(signature.is_worst, signature.by_case):
            if name in signature.decisive and name not in judged:
                columns = np.array([signature.outputs.index(f"{name}.{case}") for case in cases])
                worst = columns[signature.badness(name, self.figures.Y[:, columns]).argmax(axis=1)]
                for values in self.figures:
                    values[:, signature.outputs.index(name)] = values[np.arange(len(worst)), worst]

    def _estimate(self, output: int) -> Kind:
        """Fill in one output's figures, in its units."""
        draws, tally = self._steadied, self._steadied.tally(output)
        Y, errors, noise = (values[:, output] for values in self.figures)
        Y[:], rows = tally.means, np.flatnonzero(draws.is_modelled)
        if not self.draws.varies[output]:
            if self.draws.is_exact[output]:
                errors[:] = noise[:] = 0.0
            return "exact" if self.draws.is_exact[output] else "mean"
        if self.signature.conditions.repeats:
            rows = np.flatnonzero(tally.counts > 1)
            noise[rows] = np.sqrt(tally.squares[rows] / (tally.counts[rows] - 1))
            errors[rows] = noise[rows] / np.sqrt(tally.counts[rows])
            return "mean"
        own, is_left_out = tally.at(rows), self.signature.outputs[output] not in self._modelled
        if len(rows) < _FEWEST_MODELLED or is_left_out or _needs_no_model(own):
            if own.squares.any():
                pooled = own.squares.sum() / (own.counts - 1).sum()
                noise[rows] = np.sqrt(_with_own_spread(np.full(len(rows), pooled), own))
                errors[rows] = noise[rows] / np.sqrt(own.counts)
                self.own_shares[rows] = np.maximum(self.own_shares[rows], not is_left_out)
            return "mean"

        points = self._cube.points(draws.X[rows])
        if output not in self.models:
            self.models[output] = MeanModel(points, self._cube.is_label, own)
        searched = draws.tally(output, ~draws.is_fresh).at(rows) if self._is_tested else own
        self._processes[output] = process = Process(self.models[output], points, searched)
        belief = process.belief
        belief = belief._replace(noise=_with_own_spread(_calibrated(belief.noise, own), own))
        found = Confirmed(belief.means, belief.variances, is_refuted=False)
        if self._is_tested:
            found = confirmed(belief, searched.counts, draws.tally(output, draws.is_fresh).at(rows))
        shares = searched.counts * belief.own / belief.noise
        self.own_shares[rows] = np.maximum(self.own_shares[rows], shares.clip(0, 1))
        # A model can reach values that the result never takes, such as a negative waiting time.
        drawn = draws.rows.Y[draws.succeeded & draws.is_modelled[draws.owners], output]
        Y[rows] = found.means.clip(*np.array([drawn.min(), drawn.max()]) / draws.units[output])
        errors[rows], noise[rows] = np.sqrt(found.variances), np.sqrt(belief.noise)
        return "fresh" if found.is_refuted else "model"


def _needs_no_model(tally: Tally) -> bool:
    """Whether all draws are alike, or repeats differ by little more than round-off."""
    counts, means, squares = tally
    if not squares.any():
        return not np.ptp(means)
    sizes = np.minimum(np.abs(means), means.std())
    return bool((np.sqrt(squares / counts) <= _ROUND_OFF * sizes).all())


def _calibrated(variances: Array, tally: Tally) -> Array:
    """A model's variances of one draw, scaled by what the repeats show."""
    found, freedom = (tally.squares / variances).sum(), (tally.counts - 1).sum()
    return np.asarray(variances * (_PRIOR_DRAWS + found) / (_PRIOR_DRAWS + freedom))


def _with_own_spread(variances: Array, tally: Tally) -> Array:
    return (_PRIOR_DRAWS * variances + tally.squares) / (_PRIOR_DRAWS + tally.counts - 1)
