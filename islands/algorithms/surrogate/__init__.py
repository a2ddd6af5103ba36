"""Search on models of the objectives, for budgets of a few hundred evaluations."""

from islands.algorithms.surrogate.search import Surrogate

__all__ = ["Surrogate"]
