"""Sampling, mating and variation operators, which every evolutionary algorithm accepts."""

from operators.mating import NeighbourhoodMating, RandomMating, TournamentMating
from operators.sampling import LatinHypercube, Uniform
from operators.variation import DE, SBX, PolynomialMutation

__all__ = [
    "DE",
    "SBX",
    "LatinHypercube",
    "NeighbourhoodMating",
    "PolynomialMutation",
    "RandomMating",
    "TournamentMating",
    "Uniform",
]
