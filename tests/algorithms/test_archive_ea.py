import numpy as np
import pytest

import islands
from islands.algorithms import ArchiveEA
from islands.archives import NevMogaArchive
from operators.space import Space
from tests.archives.streams import sympart_segments

SQUARE = Space(np.zeros(2), np.ones(2), np.zeros(2, np.int64))


@pytest.mark.parametrize("seed", range(5))
def test_a_default_run_holds_all_nine_segments_of_sympart(seed, tmp_path):
    result = islands.optimize(
        "sympart",
        evaluations=20_000,
        archives=[NevMogaArchive(epsilon=0.15, dx=1, dy=0.2)],  # Table 1
        backend="inline",
        seed=seed,
        out=tmp_path,
        progress=False,
    )
    kept = result.archives["nevmoga"]
    assert sympart_segments(np.column_stack([kept["x1"], kept["x2"]])) == 9


def test_the_least_violating_designs_lead_to_a_tiny_feasible_region():
    algorithm = ArchiveEA("hd", population=10)
    algorithm.start(SQUARE, 2, np.random.default_rng(0))
    for _ in range(300):
        X = algorithm.ask(4)
        algorithm.tell(X, X, np.maximum(np.abs(X - 0.7).max(axis=1) - 0.002, 0))
    X, _, violation = algorithm.population()
    assert not violation.any()
    assert np.abs(X - 0.7).max() <= 0.002


def test_tolerances_by_name_reach_a_copy_of_the_archive():
    archive = NevMogaArchive(epsilon={"cost": 5})
    algorithm = ArchiveEA(archive)
    algorithm.bind(["a", "b"], ["mass", "cost"])
    algorithm.start(SQUARE, 2, np.random.default_rng(0))
    algorithm.tell(np.zeros((1, 2)), np.ones((1, 2)), np.zeros(1))
    assert algorithm.archive.statistics()["epsilon"][1] == 5
    assert len(archive) == 0
    assert ArchiveEA(**algorithm.options()).options() == algorithm.options()
