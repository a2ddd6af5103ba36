"""The defaults that follow from the budget and the shape of the problem."""

from islands.algorithms import ALGORITHMS, Algorithm
from islands.driver.migration import Migration
from problems.signature import Signature


def default_algorithms(signature: Signature, evaluations: int) -> list[Algorithm]:
    population = min(max(evaluations // 40, 10), 100)
    names = [name for name in ("libea2", "sms-emoa") if name in ALGORITHMS.classes]
    return [ALGORITHMS.create(n, population=population) for n in names or ("nsga2", "moead")]


def default_migration(evaluations: int, islands: int) -> Migration:
    if islands == 1:  # a lone algorithm runs as its paper describes
        return Migration("none", interval=min(max(evaluations // 20, 100), 5000), size=5)
    return Migration("archive", interval=min(max(evaluations // (50 * islands), 10), 2000), size=5)
