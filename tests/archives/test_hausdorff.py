import numpy as np
import pytest
from scipy.spatial import KDTree

import indicators
import problems
from indicators.dominance import non_dominated
from islands.archives import HausdorffArchive
from tests.archives.streams import converging, sphere


def filled(F, *arguments):
    archive = HausdorffArchive(*arguments)
    archive.add(F[:, :0], F)
    return archive


def test_dent_agrees_with_tables_a1_and_a2():
    dent, figures = problems.get("dent"), []
    front = dent.front(2000)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.uniform(dent.signature.lower, dent.signature.upper, (100_000, 2))
        archive = filled(dent.evaluate(X)[0], 30, 0.01)
        d_h, d_2 = (indicators.averaged_hausdorff(archive.F, front, p) for p in (np.inf, 2))
        figures.append([d_h, archive.statistics()["h"], d_2, archive.statistics()["d_p"]])
    assert np.mean(figures, axis=0) == pytest.approx(
        [0.15428, 0.15872, 0.070802, 0.069309], rel=0.1
    )


@pytest.mark.parametrize("delta", [None, 0.001])
@pytest.mark.parametrize("m", [2, 3, 4])
def test_members_are_non_dominated_and_delta_estimates_the_gaps(m, delta):
    archive = filled(np.vstack([converging(3000, m, m)[1], sphere(30_000, m)]), 40, delta)
    assert len(archive) == 40
    assert non_dominated(archive.F).all()
    gaps = KDTree(archive.F / archive.delta).query(sphere(2000, m, 9) / archive.delta, p=np.inf)[0]
    assert 0.3 < gaps.max() < 1.25


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_default_is_full_even_and_converged_after_a_wild_start(m):
    rng, n = np.random.default_rng(m), 20_000
    units = 1e4 ** np.arange(m) * 1e-6
    excess = np.geomspace(1000, 1e-9, n)[:, None] * rng.random((n, 1))
    F = sphere(n, m) * (1 + excess)
    F[:200, 1:] *= rng.random((200, m - 1)) < 0.5  # nothing will ever dominate these
    F[300], F[300, 0] = 0, 1e30  # nor this penalty
    ids = filled(F * units - 5 * units, 100).ids
    is_converged = np.linalg.norm(F[ids], axis=1) < 1.2
    converged = F[ids[is_converged]]
    nearest = KDTree(converged).query(converged, 2)[0][:, 1]
    assert len(ids) == 100
    # Where the stream never comes near a corner, an early design there is still a real trade-off.
    assert len(converged) >= {2: 100, 3: 99, 5: 90}[m]
    assert non_dominated(F)[ids[~is_converged]].all()
    assert nearest.max() < 3 * nearest.min()


@pytest.mark.parametrize("m", [2, 3])
def test_a_sorted_front_is_covered_too(m):
    F = sphere(5000, m)
    in_order, shuffled = filled(F[F[:, 0].argsort()], 50), filled(F, 50)
    assert indicators.hausdorff(in_order.F, F) < 2 * indicators.hausdorff(shuffled.F, F)


def test_the_default_holds_the_whole_front_while_it_fits():
    F = np.random.default_rng(0).random((500, 3)) ** 8
    assert filled(F, 100).ids.tolist() == np.flatnonzero(non_dominated(F)).tolist()


def test_the_ends_of_a_front_are_kept():
    t = np.random.default_rng(0).permutation(np.linspace(0, 1, 3000))
    assert filled(np.column_stack([t, 1 - np.sqrt(t)]), 50).F.min(axis=0) == pytest.approx([0, 0])


def test_h_and_d_p_leave_out_the_gap_between_two_pieces():
    t = np.array([0, 1, 2, 3, 50, 51, 52.0])
    statistics = filled(np.column_stack([3 * t, -4 * t]), 10, [2.9, 3.9]).statistics()
    assert statistics["h"] == pytest.approx(2.5)
    assert statistics["d_p"] == pytest.approx(2.5 / 3**0.5)


def test_a_distant_piece_enters_an_archive_that_is_full_of_one_nearly_flat_speck():
    t = np.random.default_rng(0).random((500, 1))
    speck = [0.9, 0.1] + t * [1e-2, -1e-7]
    assert [0.1, 0.9] in filled(np.vstack([speck, [0.1, 0.9], speck * 0.9999]), 20).F.tolist()


@pytest.mark.parametrize("name", ["conv", "dent", "rud1", "rud2"])
def test_boxes_of_the_last_delta_cover_the_front_as_in_figure_a1(name):
    problem = problems.get(name)
    signature = problem.signature
    X = np.random.default_rng(1).uniform(signature.lower, signature.upper, (1_000_000, 2))
    archive = HausdorffArchive(30, delta=0.01)
    archive.add(X, problem.evaluate(X)[0])
    gaps = np.abs(problem.front()[:, None] - archive.F) / archive.delta
    assert len(archive) == 30 and gaps.max(axis=2).min(axis=1).max() <= 1
