"""LIBEA (Zapotecas-Martinez et al. 2019)."""

from islands.algorithms.steady_state import SteadyState
from operators.candidates import LAST_RANK, Contest


class LIBEA(SteadyState):
    """LIBEA: mating between neighbours on the front, with SMS-EMOA's survival."""

    name = "libea"
    contest = Contest(LAST_RANK)

    def __init__(
        self,
        population: int = 100,
        variation: object = "de",
        mating: object = "neighbourhood",
        sampling: object = "uniform",
        contributions: str = "auto",
        *,
        extremes: str = "keep",
        distances: str = "scaled",
    ) -> None:
        readings = {"extremes": extremes, "distances": distances}
        super().__init__(population, variation, mating, sampling, contributions, **readings)
