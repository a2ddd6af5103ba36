"""The built-in problems against values from independent implementations, where those are at hand.

test_definitions.py checks every problem without them.
"""

from pathlib import Path

import numpy as np
import pytest

import problems

REFERENCE = Path(__file__).resolve().parents[3] / "shared" / "reference"
pytestmark = pytest.mark.skipif(
    not REFERENCE.is_dir(), reason="the reference values are kept outside the repository"
)


@pytest.mark.parametrize("file", sorted(path.stem for path in REFERENCE.glob("problems/*.csv")))
def test_values_and_bounds(file):
    name = file.removesuffix("_m5")
    problem = problems.get(name, **({"n_objectives": 5} if name != file else {}))
    path = REFERENCE / "problems" / f"{file}.csv"
    kinds = np.array([column[0] for column in path.read_text().splitlines()[0].split(",")])
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    X = table[:, kinds == "x"]

    for ours, kind in zip(problem.evaluate(X), "fg", strict=True):
        assert ours == pytest.approx(table[:, kinds == kind], rel=1e-9, abs=1e-9)
    assert problem.signature.lower == pytest.approx(X[0])
    assert problem.signature.upper == pytest.approx(X[1])
