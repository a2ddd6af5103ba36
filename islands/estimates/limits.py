"""Judges whether designs meet their constraints, when their results are only estimates."""

from typing import NamedTuple

import numpy as np
import scipy

from indicators.dominance import non_dominated
from islands.estimates.draws import Draws
from islands.estimates.scatter import Mishaps
from problems.signature import Array

#: A mean must lie some standard errors inside its limit. A search presses against the limit, so
#: without a margin about half of the designs there would lie beyond it. The margin is the least of
#: these with which so small a share of the front is expected to.
_MARGINS, _BEARABLE_RISK = (0.6, 0.8, 1.0, 1.2, 1.4, 1.6), 0.08
_LOWER_BOUND = 1.645  # standard errors, for 95%
_PRIOR_DRAWS = 10.0
_UNFORESEEN = 0.002  # the risk below which a broken limit counts as a mishap


class Figures(NamedTuple):
    """For each design and output: the mean, its standard error, and one draw's deviation."""

    Y: Array
    errors: Array
    noise: Array


class Verdict(NamedTuple):
    """For each design, how it stands to the constraints."""

    #: The outputs, with each constrained one moved by its margin towards its nearer limit.
    cautious: Array
    violation: Array
    #: With `reliability`, the share of draws that meet every constraint and its lower bound.
    reliability: Array


class Judge:
    """Applies the constraints to the means or, with `reliability`, to single draws."""

    def __init__(self, draws: Draws, figures: Figures) -> None:
        signature = self._signature = draws.signature
        self._columns, self._lower, self._upper, _ = signature.limits
        self._wanted = signature.conditions.reliability
        self._optimism, self._failure_rate = 1.0, 0.0
        self._mishaps: Mishaps | None = None
        if self._wanted is not None:
            self._learn_the_noise(draws, figures)
        for margin in _MARGINS:
            self._margin = margin
            if self._risk_of_the_front(figures, draws.X) <= _BEARABLE_RISK:
                break

    def __call__(self, figures: Figures, X: Array, draws: Draws | None = None) -> Verdict:
        """For the designs X. `draws` are theirs, if any has more than one."""
        signature, (Y, errors, noise) = self._signature, self._constrained(figures)
        margins, cautious = self._margin * errors, figures.Y.copy()
        is_upper = self._upper - Y < Y - self._lower
        if self._wanted is not None:
            margins = margins + noise * np.where(is_upper, *self._quantiles)
        cautious[:, self._columns] += np.where(is_upper, margins, -margins)
        if self._wanted is None:
            return Verdict(cautious, signature.minimised(cautious)[1], np.empty((len(Y), 0)))
        reliability = self._reliability(figures, X, draws)
        shortfall = np.maximum(self._wanted - reliability[:, 1], 0)
        violation = signature.minimised(figures.Y)[1] + np.nan_to_num(shortfall)
        if draws is not None and signature.conditions.scatter:
            # No model knows of an event that is rarer than the run is long.
            reliability[:, 1] = np.minimum(reliability[:, 1], 0.05 ** (1 / max(len(draws.rows), 1)))
        return Verdict(cautious, violation, reliability)

    def _risk_of_the_front(self, figures: Figures, X: Array) -> float:
        """The expected share of the front whose means break a constraint."""
        if not len(self._columns):
            return 0.0
        rows = np.flatnonzero(self(figures, X).violation == 0)
        rows = rows[non_dominated(self._signature.minimised(figures.Y[rows])[0])]
        Y, errors, _ = (values[rows] for values in self._constrained(figures))
        room = np.minimum(self._upper - Y, Y - self._lower)
        with np.errstate(over="ignore"):
            risks = scipy.special.ndtr(-room / errors.clip(1e-300)) * (errors > 0)
        return float(risks.sum() / max(len(rows), 1))

    def _constrained(self, figures: Figures) -> Figures:
        Y, errors, noise = (values[:, self._columns] for values in figures)
        return Figures(Y, np.nan_to_num(errors), np.nan_to_num(noise))

    def _learn_the_noise(self, draws: Draws, figures: Figures) -> None:
        """Take the tails' shapes from all draws, and check the shares against the fresh ones."""
        Y, _, noise = self._constrained(figures)
        used = draws.succeeded & draws.is_modelled[draws.owners]
        owners, self._count = draws.owners[used], max(used.sum() / 2, 1.0)
        deviations = (draws.rows.Y[used][:, self._columns] - Y[owners]) / noise[owners].clip(1e-300)
        deviations = np.where(noise[owners] > 0, deviations, 0.0)
        squares, cubes, fourths = (
            (deviations**p).sum(axis=0) / (2 * self._count) for p in (2, 3, 4)
        )
        skewness = cubes / squares.clip(1e-9) ** 1.5
        self._kurtosis = np.maximum(fourths / squares.clip(1e-9) ** 2, 3.0)
        # A short tail is never counted on: few draws can hide a long one.
        self._skewness = np.clip([skewness, -skewness], 0.01, None)
        assert self._wanted is not None
        shape = 4 / self._skewness**2
        gamma = scipy.special.gammaincinv(shape, self._wanted)
        self._quantiles = (gamma - shape) / np.sqrt(shape) * (1 + self._spread_error)
        # Of designs that can succeed. Their first success does not count: it chose them.
        works = draws.counts > draws.failures
        self._failure_rate = draws.failures[works].sum() / ((draws.counts - 1)[works].sum() + 1)
        risks, is_broken = (
            self._risk(self._constrained(figures), 0.0)[draws.owners],
            draws.rows.violation > 0,
        )
        if self._signature.conditions.scatter and not self._signature.conditions.repeats:
            is_mishap = ~used | (is_broken & (risks < _UNFORESEEN))
            self._mishaps, self._failure_rate = Mishaps(draws, is_mishap), 0.0
            is_broken &= ~is_mishap
        risks, broken = risks[draws.is_fresh], float(is_broken[draws.is_fresh].sum())
        if self._mishaps is not None:
            # The front lies right at its limits, so one miss by chance must not undo all of it.
            broken = scipy.special.gammaincinv(broken, 0.05) if broken else 0
        self._optimism = max((broken + 1) / (np.nansum(risks) + 1), 1.0)
        if self._mishaps is not None:
            self._quantiles = self._distances_for((1 - self._wanted) / self._optimism)

    def _distances_for(self, risk: float) -> Array:
        """The deviations from each limit at which the upper bound of `_risk` is that small."""
        shape = 4 / (self._skewness + _LOWER_BOUND * self._spread_error * 3) ** 2
        sure = (scipy.special.gammainccinv(shape, risk) - shape) / np.sqrt(shape)
        return np.asarray(sure / (1 - _LOWER_BOUND * self._spread_error).clip(0.6))

    @property
    def _spread_error(self) -> Array:
        """The relative standard error of the noise's deviation."""
        return np.asarray(np.sqrt((self._kurtosis - 1) / (4 * self._count)))

    def _risk(self, figures: Figures, doubt: float) -> Array:
        """The chance that a draw breaks a constraint, with all `doubt` standard errors worse.

        Each tail is that of a gamma distribution with the draws' skewness, and their chances add.
        """
        (Y, errors, noise), total = figures, np.zeros(len(figures.Y))
        for room, skewness in zip((self._upper - Y, Y - self._lower), self._skewness, strict=True):
            with np.errstate(all="ignore"):
                sure = (room - doubt * np.hypot(errors, room * self._spread_error)) / noise
                # For normal noise, the skewness has about three times the deviation's error.
                shape = 4 / (skewness + doubt * self._spread_error * 3) ** 2
                tails = scipy.special.gammaincc(shape, (shape + sure * np.sqrt(shape)).clip(0))
            total += np.where((noise > 0) & np.isfinite(room), tails, room < 0).sum(axis=1)
        return total

    def _reliability(self, figures: Figures, X: Array, draws: Draws | None) -> Array:
        risks = [self._risk(self._constrained(figures), doubt) for doubt in (0.0, _LOWER_BOUND)]
        shares = (1 - self._optimism * np.column_stack(risks)).clip(0)
        if self._mishaps is not None:
            shares *= 1 - self._mishaps.chances(X)
        if draws is None:
            return np.asarray(shares * (1 - self._failure_rate))
        failing = draws.failures + _PRIOR_DRAWS * self._failure_rate
        shares *= 1 - (failing / (draws.counts + _PRIOR_DRAWS))[:, None]
        # The exact bounds that a design's own draws give (Clopper and Pearson) overrule the model.
        met, counts = draws.count(draws.rows.violation == 0), draws.counts
        least = np.nan_to_num(scipy.special.betaincinv(met, counts - met + 1, 0.05)) * (met > 0)
        most = np.where(met < counts, scipy.special.betaincinv(met + 1, counts - met, 0.95), 1.0)
        is_overruled = (shares[:, 0] > most) | (shares[:, 0] < least)
        shares[is_overruled] = np.column_stack([met / counts, least])[is_overruled]
        # Without a measure of the noise, only those bounds say anything.
        is_unknown = (np.isnan(figures.errors) & draws.varies)[:, self._columns].any(axis=1)
        is_unknown |= (is_own := bool(self._signature.conditions.repeats))
        shares[is_unknown] = np.column_stack([met / counts, least])[is_unknown]
        if (
            not is_own and (~draws.varies & ~draws.is_exact)[self._columns].any()
        ):  # it may change on rare draws
            shares[:, 1] *= 0.05 ** (1 / max(draws.succeeded.sum(), 1))
        return np.where(np.isnan(figures.Y[:, :1]), np.nan, shares)
