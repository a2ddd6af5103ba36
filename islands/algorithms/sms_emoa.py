"""SMS-EMOA (Beume et al. 2007), with the settings of Zapotecas-Martinez et al. (2022), Table 2."""

from islands.algorithms.steady_state import SteadyState
from operators.candidates import LAST_RANK, Contest


class SMSEMOA(SteadyState):
    """SMS-EMOA: random mating, and the least hypervolume contributor of the worst rank leaves."""

    name = "sms-emoa"
    contest = Contest(LAST_RANK)
