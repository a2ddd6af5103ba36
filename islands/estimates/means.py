"""Models the mean of one noisy result over all designs, so that neighbours lend their draws.

This is stochastic kriging (Ankenman, Nelson and Staum 2010): a Gaussian process with one point for
each design, its mean, however many draws it has. Each design also has a part of its own, which no
neighbour shares, so a rough response makes the model lend less. The noise may vary with the
design and with the result's level.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from islands.batch import Ids
from islands.estimates.kernel import Kernel, Likelihood, Mask, Repeats, whitening
from problems.signature import Array

_MOST_FITTED = 250  # designs from which the kernel is learnt
_MOST_INDUCING = 250  # beyond them the process is sparse (FITC: Snelson and Ghahramani 2006)
_MOST_VARIABLES = 30
_MOST_WARPED_NOISE = 0.4
_LONG_TAIL = 3.0
_NOISE_PRIORS = (0.03, 0.3, 1.0)  # widths for the coefficients of the noise's logarithm


class Tally(NamedTuple):
    """For each design: how many draws it has, their mean, and their squared deviations from it."""

    counts: Array
    means: Array
    squares: Array

    @classmethod
    def of(cls, owners: Ids, values: Array, n_designs: int) -> Self:
        # Measured from one of the draws, so that equal ones have exactly their value as mean.
        origin = np.zeros(n_designs)
        origin[owners] = values
        counts = np.bincount(owners, minlength=n_designs).astype(np.float64)
        means = origin + np.bincount(owners, values - origin[owners], n_designs) / counts.clip(1)
        squares = np.bincount(owners, (values - means[owners]) ** 2, n_designs)
        return cls(counts, means, squares.astype(np.float64))

    def at(self, rows: Ids | Mask) -> "Tally":
        return Tally(*(column[rows] for column in self))


class Belief(NamedTuple):
    """A normal distribution of the designs' means, with the covariance shared·sharedᵀ + own."""

    means: Array
    shared: Array
    own: Array
    #: The variance of one draw of each design.
    noise: Array

    @property
    def variances(self) -> Array:
        return np.asarray(np.vecdot(self.shared, self.shared) + self.own)


@dataclass(frozen=True)
class _Warp:
    """The inverse hyperbolic sine: straight near `origin`, and a logarithm beyond the `knee`."""

    origin: float
    knee: float

    def __call__(self, values: Array) -> Array:
        return np.arcsinh((values - self.origin) / self.knee)

    def slopes(self, warped: Array) -> Array:
        return self.knee * np.cosh(warped)

    def of(self, tally: Tally) -> Tally:
        warped = self(tally.means)
        return Tally(tally.counts, warped, tally.squares / self.slopes(warped) ** 2)


def _warps(values: Array) -> list[_Warp]:
    """One too slight to matter and, for values with a long tail, one that shortens it."""
    low, middle, high = np.quantile(values, [0, 0.5, 1]).tolist()
    warps, sizes = [_Warp(middle, 1e3 * (high - low or abs(high) or 1.0))], np.abs(values)
    if low * high >= 0 and sizes.max() > _LONG_TAIL * (small := np.quantile(sizes, 0.1)) > 0:
        return [*warps, _Warp(0.0, float(small))]
    near, far = sorted((low, high), key=lambda end: abs(end - middle))
    is_long = abs(far - middle) > _LONG_TAIL * abs(near - middle) > 0
    return warps + [_Warp(near, abs(near - middle))] * is_long


class MeanModel:
    """The warp, the kernel and the pattern of the noise that fit one result's draws best."""

    def __init__(self, points: Array, is_label: Mask, tally: Tally) -> None:
        #: The variables that it uses. What the others do counts as roughness.
        self.columns = _most_telling(points, tally.means)
        every, points = points, points[:, self.columns]
        rows = _representatives(tally.counts, _MOST_FITTED)
        likelihood, fitted = Likelihood(points[rows], is_label[self.columns]), tally.at(rows)

        def fit(warp: _Warp, noise: Array, start: Kernel | None) -> tuple[float, Kernel, _Warp]:
            counts, means, squares = warp.of(fitted)
            repeats = Repeats(noise / counts, (squares / noise).sum(), int((counts - 1).sum()))
            cost, kernel = likelihood.fit(means, repeats, start)
            return cost + float(counts @ np.log(warp.slopes(means))), kernel, warp  # the Jacobian

        fits = [fit(warp, np.ones(len(rows)), None) for warp in _warps(tally.means)]
        self._coefficients, self._limits = np.zeros(2 * points.shape[1] + 1), np.zeros(2)
        for _, kernel, warp in sorted(fits, key=lambda found: found[0]):
            self.kernel, self.warp = kernel, warp
            warped = self.warp(tally.means)
            self.centre, self._spread = warped.mean(), warped.std() or 1.0
            process = Process(self, every, tally)
            # Where draws differ by factors, their logarithms say little about their mean.
            if np.median(process.warped.noise) < _MOST_WARPED_NOISE:
                break
        terms = self._noise_terms(points, process.levels)
        self._coefficients = _variance_regression(terms, *process.residuals())
        self._limits = np.quantile(terms @ self._coefficients, [0, 1])
        if np.ptp(self._limits) > 0.5:
            noise = self.relative_noise(points, process.levels)
            self.kernel = fit(self.warp, noise[rows], self.kernel)[1]

    def relative_noise(self, points: Array, levels: Array) -> Array:
        """The variance of a warped draw at each point, in units of the kernel's noise."""
        logarithms = self._noise_terms(points, levels) @ self._coefficients
        return np.asarray(np.exp(logarithms.clip(*self._limits) - self._limits.mean()))

    def _noise_terms(self, points: Array, levels: Array) -> Array:
        centred = points - 0.5
        of_points = np.hstack([3.5 * centred, 7 * centred**2]) / np.sqrt(max(points.shape[1], 1))
        return np.column_stack([of_points, 2 * np.tanh((levels - self.centre) / self._spread / 2)])


class Process:
    """A model, given the draws of some designs."""

    def __init__(self, model: MeanModel, points: Array, tally: Tally) -> None:
        self._model, self._tally = model, model.warp.of(tally)
        (counts, means, squares), points = self._tally, points[:, model.columns]
        self._inducing = points[_representatives(counts, _MOST_INDUCING)]
        among = model.kernel(self._inducing, self._inducing)
        self._whiten = whitening(1 + among + 1e-8 * np.eye(len(among)))
        basis, own = self._basis(points)
        self.levels, self._variance = means, 0.0
        for _ in range(2):  # the noise depends on the levels, and the warp's bias on the noise
            noise = model.kernel.noise * model.relative_noise(points, self.levels)
            targets, spread = self._targets(self._tally, self.levels, noise), own + noise / counts
            self._root = whitening(np.eye(len(among)) + (basis.T / spread) @ basis)
            self._weights = self._root.T @ (self._root @ (basis.T @ (targets / spread)))
            misfit = ((targets - basis @ self._weights) ** 2 / spread + squares / noise).sum()
            self._variance = (misfit + self._weights @ self._weights) / counts.sum()
            self.levels = self._with_own(basis @ self._weights, own, targets, noise / counts)[0]
        self.warped = self._given(points, basis, own, self._tally)

    @property
    def belief(self) -> Belief:
        """The means of those designs."""
        return self._unwarped(self.warped)

    def belief_of_new(self, points: Array, draws: Array) -> Belief:
        """The means of further designs, each with one draw."""
        points = points[:, self._model.columns]
        tally = self._model.warp.of(Tally(np.ones(len(draws)), draws, np.zeros(len(draws))))
        return self._unwarped(self._given(points, *self._basis(points), tally, is_new=True))

    def smooth(self, points: Array) -> Array:
        """The likeliest values at these points, as far as neighbours share them."""
        model, weights = self._model, self._whiten.T @ self._weights
        levels = (1 + model.kernel(points[:, model.columns], self._inducing)) @ weights
        return np.asarray(model.warp.origin + model.warp.knee * np.sinh(model.centre + levels))

    def residuals(self) -> tuple[Array, Array]:
        """For each design, its draws' squared deviations from the model, and their freedom."""
        (counts, means, squares), belief = self._tally, self.warped
        leverage = counts * belief.variances / belief.noise
        return squares + counts * (means - belief.means) ** 2, (counts - leverage).clip(0)

    def _basis(self, points: Array) -> tuple[Array, Array]:
        """The weights' factors at each point, and the variance that they leave to the point."""
        kernel = self._model.kernel
        basis = (1 + kernel(points, self._inducing)) @ self._whiten.T  # 1 for the unknown level
        return basis, (2 - np.vecdot(basis, basis)).clip(0) + kernel.noise * kernel.roughness

    def _targets(self, tally: Tally, levels: Array, noise: Array) -> Array:
        """The warp of a mean of few draws errs towards the median. This takes that out."""
        bias = np.tanh(levels) * np.minimum(self._variance * noise / tally.counts, 2.0) / 2
        return np.asarray(tally.means + bias - self._model.centre)

    def _with_own(
        self, smooth: Array, own: Array, targets: Array, error: Array
    ) -> tuple[Array, Array]:
        """The levels that a design's own draws leave, and the share of them that is not theirs."""
        lent = error / (own + error)
        return self._model.centre + lent * smooth + (1 - lent) * targets, lent

    def _given(
        self, points: Array, basis: Array, own: Array, tally: Tally, is_new: bool = False
    ) -> Belief:
        model, smooth, shared = self._model, basis @ self._weights, basis @ self._root.T
        if is_new:  # the weights have not heard these draws
            shared, own = shared[:, :0], own + np.vecdot(shared, shared)
        levels = model.centre + smooth if is_new else self.levels
        noise = model.kernel.noise * model.relative_noise(points, levels)
        targets, variance = self._targets(tally, levels, noise), self._variance
        levels, lent = self._with_own(smooth, own, targets, noise / tally.counts)
        shared = shared * lent[:, None] * np.sqrt(variance)
        return Belief(levels, shared, variance * own * lent, variance * noise)

    def _unwarped(self, belief: Belief) -> Belief:
        warp = self._model.warp
        slopes, growth = warp.slopes(belief.means), np.exp(belief.variances.clip(0, 2) / 2)
        means = warp.origin + warp.knee * np.sinh(belief.means) * growth
        squares = slopes**2
        return Belief(
            means, belief.shared * slopes[:, None], belief.own * squares, belief.noise * squares
        )


def _most_telling(points: Array, values: Array) -> Ids:
    """At most `_MOST_VARIABLES` columns: those on which a line or a parabola explains most."""
    centred, values = points - points.mean(axis=0), values - values.mean()
    terms = (centred, centred**2 - centred.var(axis=0))
    explained = sum((values @ term) ** 2 / ((term**2).sum(axis=0) + 1e-300) for term in terms)
    return np.sort(np.argsort(-explained, kind="stable")[:_MOST_VARIABLES])


def _representatives(counts: Array, size: int) -> Ids:
    """At most `size` designs: those with most repeats, and others from all through the run."""
    if len(counts) <= size:
        return np.arange(len(counts))
    most = np.argsort(-counts, kind="stable")[: size // 4]
    others = np.setdiff1d(np.arange(len(counts)), most := most[counts[most] > 1])
    return np.union1d(most, others[np.linspace(0, len(others) - 1, size - len(most)).astype(int)])


def _variance_regression(terms: Array, squares: Array, freedom: Array) -> Array:
    """The terms' coefficients in the logarithm of a variance, under the prior that fits best.

    Fisher scoring for a gamma regression, and Laplace's approximation of each prior's evidence.
    """
    squares = squares * freedom.sum() / (squares.sum() + 1e-300)
    terms = np.column_stack([terms, np.ones(len(terms))])

    def fit(width: float, squares: Array, freedom: Array) -> tuple[float, Array]:
        precision = np.append(np.full(terms.shape[1] - 1, width**-2), 1e-2)
        information = (terms.T * freedom / 2) @ terms + np.diag(precision)
        inverse, coefficients = np.linalg.inv(information), np.zeros(len(precision))
        for _ in range(20):
            ratios = squares * np.exp(-terms @ coefficients)
            step = inverse @ (terms.T @ (ratios - freedom) / 2 - precision * coefficients)
            coefficients += step / max(np.abs(terms @ step).max(), 1.0)
        logarithms = terms @ coefficients
        cost = freedom @ logarithms + squares @ np.exp(-logarithms) + precision @ coefficients**2
        return cost + np.linalg.slogdet(information)[1] - np.log(precision).sum(), coefficients

    # Noise with a long tail has outliers anywhere, which must not be taken for a pattern.
    ratios = squares * np.exp(-terms @ fit(_NOISE_PRIORS[1], squares, freedom)[1])
    dispersion = max(((ratios - freedom) ** 2).sum() / (2 * freedom.sum() + 1e-300), 1.0)
    fits = [fit(width, squares / dispersion, freedom / dispersion) for width in _NOISE_PRIORS]
    return min(fits, key=lambda found: found[0])[1][:-1]
