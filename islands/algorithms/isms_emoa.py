"""The algorithm iSMS-EMOA (Menchaca-Mendez and Coello Coello 2013), a cheaper SMS-EMOA."""

from islands.algorithms.steady_state import SteadyState
from operators.candidates import THREE, Contest


class ISMSEMOA(SteadyState):
    """SMS-EMOA in which only the offspring, its nearest neighbour and a random member compete.

    While any member is dominated, the one that most others dominate leaves instead.
    """

    name = "isms-emoa"
    contest = Contest(THREE)
