"""The (μ + 1) loop of the hypervolume algorithms: Algorithm 2 of Zapotecas-Martinez et al. 2022."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from indicators.jit import inner
from islands.algorithms.base import Array
from islands.algorithms.evolutionary import Evolutionary, fused, holds, store
from operators.breeding import Breeder, breed, measure_distances
from operators.candidates import Contest, measure_from
from operators.options import one_of
from operators.parents import below
from operators.sampled_survival import Sampler, new_sampler
from operators.survival import ASKED, ASKED_BY_SMS_EMOA, Survival, new_survival, survive

ESTIMATE_FROM = 9  # objectives
RAYS = 1024
_HYPE_SAMPLES = 1000  # for each objective: Zapotecas-Martinez et al. (2022), section 6.2
_PLATEMO_SAMPLES = 10_000


class State(NamedTuple):
    """The members, and one more row for the offspring."""

    X: Array
    F: Array
    violation: Array
    filled: NDArray[np.int64]  # one number: how many members there are
    turn: NDArray[np.int64]  # one number: i of the paper's line 5
    distances: Array
    merit: Array
    survival: Survival


@inner
def _ask(state: State, breeder: Breeder, rng: Generator, X: Array) -> None:
    size, survival = state.filled[0], state.survival
    rank, ones = survival.ranks.rank, survival.frame[3][: state.F.shape[1]]
    if breeder.mating.entrants > 1:
        for member in range(size):
            violation = state.violation[member]
            state.merit[member] = violation if violation > 0 else rank[member] - size
    for row in range(len(X)):
        if breeder.mating.neighbours:
            current = state.turn[0] if state.turn[0] < size else 0
            state.turn[0] = current + 1
            if survival.contest.scales_distances:
                measure_distances(state.F, size, current, state.distances)
            else:
                measure_from(survival.columns, ones, current, state.distances)
        else:
            current = below(size, rng)
        breed(breeder, state.X, size, current, state.distances, state.merit, rng, X[row])


@inner
def _tell(state: State, rng: Generator, X: Array, F: Array, violation: Array, _: object) -> None:
    for row in range(len(X)):
        size = state.filled[0]
        if holds(state, X[row], F[row]):
            continue
        state.violation[size] = violation[row]
        place = survive(state.survival, F[row], state.violation, size, rng)
        if place >= 0:
            store(X, F, violation, row, state, place)
            state.filled[0] = max(size, place + 1)


class SteadyState(Evolutionary):
    """Each result joins the population at once, and the least useful member leaves.

    `contributions` are "exact", "monte-carlo", or "auto": exact up to eight objectives. "hype" and
    "platemo" are the rougher estimates that published comparisons used. With `extremes="keep"` each
    objective's worst non-dominated member stays; "compete" is the papers' rule. `distances` between
    members are "scaled" to the population's ranges, or "unscaled".
    """

    _kernel = fused(__name__)
    contest = Contest()
    former_options: ClassVar[dict[str, Any]] = {"extremes": "compete", "distances": "scaled"}

    def __init__(
        self,
        population: int = 100,
        variation: object = "de",
        mating: object = "random",
        sampling: object = "uniform",
        contributions: str = "auto",
        *,
        extremes: str = "keep",
        distances: str = "scaled",
    ) -> None:
        ways = ["auto", "exact", "monte-carlo", "hype", "platemo"]
        self.contributions = one_of("The option contributions", contributions, ways)
        self.extremes = one_of("The option extremes", extremes, ["keep", "compete"])
        self.distances = one_of("The option distances", distances, ["scaled", "unscaled"])
        further = {"contributions": contributions, "extremes": extremes, "distances": distances}
        super().__init__(population, variation, mating, sampling, **further)
        self._estimates = contributions == "monte-carlo"

    def _empty_state(self, n_variables: int, n_objectives: int) -> State:
        way, rows, sampler = self.contributions, self.size + 1, self._sampler(n_objectives)
        follows_rays = way == "monte-carlo" or (way == "auto" and n_objectives >= ESTIMATE_FROM)
        self._estimates, n_rays = follows_rays or sampler is not None, RAYS * follows_rays
        contest = self.contest._replace(
            keeps_extremes=self.extremes == "keep", scales_distances=self.distances == "scaled"
        )
        return State(
            X=np.zeros((rows, n_variables)),
            F=np.zeros((rows, n_objectives)),
            violation=np.zeros(rows),
            filled=np.zeros(1, dtype=np.int64),
            turn=np.zeros(1, dtype=np.int64),
            distances=np.zeros(rows),
            merit=np.zeros(rows),
            survival=new_survival(contest, self.size, n_objectives, n_rays, sampler),
        )

    def _sampler(self, m: int) -> Sampler | None:
        if self.contributions == "hype":
            return new_sampler(_HYPE_SAMPLES * m, False, self.size + 1, m)
        if self.contributions == "platemo" and m > 2:
            return new_sampler(_PLATEMO_SAMPLES, True, self.size + 1, m)
        return None

    def notes(self) -> list[str]:
        if not self._estimates:
            return []
        return [
            f"{self.name} estimates hypervolume contributions by Monte Carlo sampling; its option"
            ' contributions="exact" turns that off.'
        ]

    def statistics(self) -> dict[str, float]:
        """How many contributions were compared, and how many SMS-EMOA's survival would have."""
        tally = self.state.survival.tally
        asked, by_sms_emoa = float(tally[ASKED]), float(tally[ASKED_BY_SMS_EMOA])
        return {
            "contributions": asked,
            "contributions_sms_emoa": by_sms_emoa,
            "contributions_saved": 1 - asked / by_sms_emoa if by_sms_emoa else 0.0,
        }

    def _arrays(self) -> dict[str, Any]:
        arrays = super()._arrays()
        survival: Survival = arrays.pop("survival")
        return arrays | survival.lasting()
