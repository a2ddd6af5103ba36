"""Tests a model's means against fresh draws, and corrects them as far as they fail.

A front is chosen for its good estimates, so wherever the model is wrong, it is wrong there in the
flattering direction. Fresh draws played no part in that choice. Two faults are allowed for: a bias
that all designs share, and a misfit of each design. The misfit's size is unknown, so the answer is
averaged over several sizes, each weighed by how well it explains the fresh draws. With a large one
nothing is left of the model, and a design's figure is the mean of its fresh draws.
"""

from typing import NamedTuple

import numpy as np
import scipy

from islands.estimates.kernel import whitening
from islands.estimates.means import Belief, Tally
from problems.signature import Array

# All in standard errors of the draws that the model had of a design.
_MISFITS = np.array([0.0, 0.25, 0.5, 1.0, 2.0, 4.0, 16.0])
_PRIOR = np.array([0.7, 0.12, 0.08, 0.05, 0.03, 0.015, 0.005])
_BIAS, _BEARABLE = 0.35, 1.0


class Confirmed(NamedTuple):
    means: Array
    variances: Array
    #: Whether the fresh draws show that the model is no better than a design's own few draws.
    is_refuted: bool


def confirmed(belief: Belief, counts: Array, fresh: Tally) -> Confirmed:
    """The designs' means, from a `belief` that had so many draws of each, and the `fresh` draws."""
    rows, scale = np.flatnonzero(fresh.counts), np.sqrt(belief.noise / counts)
    residuals, places = (fresh.means - belief.means)[rows], np.arange(len(rows))
    shared, before = belief.shared @ belief.shared[rows].T, belief.variances
    means, variances, scores = [], [], np.log(_PRIOR)
    for k, misfit in enumerate(_MISFITS):
        bias, own = (_BIAS + misfit) * scale, (misfit * scale) ** 2
        across = shared + np.outer(bias, bias[rows])
        across[rows, places] += (belief.own + own)[rows]
        among = across[rows] + np.diag(belief.noise[rows] / fresh.counts[rows])
        whiten = whitening(among) if len(rows) else among
        white, gains = whiten @ residuals, across @ whiten.T
        means.append(belief.means + gains @ white)
        variances.append(before + bias**2 + own - np.vecdot(gains, gains))
        scores[k] += np.log(whiten.diagonal()).sum() - white @ white / 2
    weights = scipy.special.softmax(scores)
    if not len(rows):  # the rare, large misfits would make every error useless
        weights = np.eye(len(weights))[0]
    mean = weights @ means
    variance = weights @ (np.clip(variances, 0, None) + (means - mean) ** 2)
    return Confirmed(mean, variance, bool(weights[_MISFITS >= _BEARABLE].sum() > 0.5))
