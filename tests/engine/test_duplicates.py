import itertools

import numpy as np
import pyarrow as pa

import islands
from islands.algorithms import Algorithm
from tests.support import column, plane, run


class Listed(Algorithm):
    def __init__(self, designs):
        self.designs = designs

    def start(self, space, n_objectives, rng):
        self.left = itertools.cycle(self.designs)

    def ask(self, n):
        return np.array([next(self.left) for _ in range(n)], float)

    def tell(self, X, F, violation):
        pass


def test_among_very_many_designs_only_those_seen_before_are_swapped(tmp_path):
    grid = np.array(list(itertools.product(range(-115, 116), repeat=2)))
    is_new = (grid[:, 0] > 110) & (grid[:, 1] > 105)
    (a, b), new = grid[~is_new].T, list(map(tuple, grid[is_new].tolist()))
    problem = plane(
        lambda x: [x["a"], x["b"]], variables=dict.fromkeys("ab", islands.Integer(-115, 115))
    )
    proposals = [*new[:20], (-0.0, 0.0), (0.0, -0.0), (-115, -115), new[0], *new[20:]]
    initial = pa.table({"a": a, "b": b, "f": a, "g": b})
    result = run(problem, tmp_path, evaluations=99, initial=initial, algorithms=[Listed(proposals)])
    made = result.trace[len(a) :]
    made = list(zip(column(made, "a"), column(made, "b"), strict=True))
    assert made[:20] == new[:20] and sorted(made) == new
    assert result.state == "exhausted"
