"""LIBEA-II (Zapotecas-Martinez et al. 2022), with the settings of its Table 2."""

from typing import Any

from islands.algorithms.steady_state import SteadyState
from operators.candidates import LIKELY, Contest
from operators.options import number


class LIBEA2(SteadyState):
    """LIBEA-II: as LIBEA, but only the members likeliest to leave are compared by hypervolume.

    Each member in turn finds mates (equation 7) and has one offspring (equation 9). If any member
    is then dominated, the one that most others dominate leaves (equation 10). Otherwise the least
    contributor does (equation 12), out of the offspring, its nearest neighbour, the share
    `closest` (ρc) of members in the closest pairs, and the share `farthest` (ρn) that lie farthest
    from the ideal point.
    """

    name = "libea2"

    def __init__(
        self,
        population: int = 100,
        variation: object = "de",
        mating: object = "neighbourhood",
        sampling: object = "uniform",
        contributions: str = "auto",
        closest: float = 0.1,
        farthest: float = 0.1,
        *,
        extremes: str = "keep",
        distances: str = "scaled",
    ) -> None:
        readings = {"extremes": extremes, "distances": distances}
        super().__init__(population, variation, mating, sampling, contributions, **readings)
        self.closest = number("The share of closest members", closest)
        self.farthest = number("The share of farthest members", farthest)
        self.contest = Contest(
            LIKELY, round(self.closest * self.size), round(self.farthest * self.size)
        )

    def options(self) -> dict[str, Any]:
        return super().options() | {"closest": self.closest, "farthest": self.farthest}
