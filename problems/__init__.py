"""Problems: your own, through `Problem`, and the built-in ones, through `get`."""

from typing import TYPE_CHECKING, Any

from problems.problem import Problem
from problems.variables import Choice, Integer, Permutation, Real, Subset

if TYPE_CHECKING:
    from problems.benchmark import Benchmark

__all__ = ["Choice", "Integer", "Permutation", "Problem", "Real", "Subset", "get"]


def get(name: str, **options: Any) -> "Benchmark":
    """Return the built-in problem of that name; `islands list` shows them and their options."""
    from problems import catalogue

    return catalogue.get(name, **options)
