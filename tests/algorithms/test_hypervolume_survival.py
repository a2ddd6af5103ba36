"""The incremental survival, step by step against one that works everything out afresh."""

import moocore
import numpy as np
import pytest
from scipy import stats

from indicators import hv_contributions
from islands.algorithms import ISMSEMOA, LIBEA, LIBEA2, SMSEMOA
from operators import DE, NeighbourhoodMating, PolynomialMutation
from operators.space import Space
from tests.indicators import point_sets

LINE = Space(np.zeros(1), np.full(1, 1e9), np.zeros(1, dtype=np.int64))
SIZE = 20


def started(algorithm, m):
    algorithm.start(LINE, m, np.random.default_rng(0))
    return algorithm


def steps(algorithm, F, violation):
    """Tell the rows one by one. Yield Q, its violations and who left, whenever someone did."""
    for row in range(len(F)):
        before = algorithm.population()[0][:, 0].astype(int)
        algorithm.tell(np.array([[row]]), F[[row]], violation[[row]])
        X, kept, _ = algorithm.population()
        after, rows = X[:, 0].astype(int), np.append(before, row)
        assert np.array_equal(kept, F[after])
        if row >= algorithm.size:
            (victim,) = np.flatnonzero(~np.isin(rows, after))
            yield F[rows], violation[rows], victim


def normalised(Q):
    span = np.ptp(Q, axis=0)
    return (Q - Q.min(axis=0)) / np.where(span > 0, span, 1)


def unit(Q):
    """One factor for all objectives, which keeps the order of unscaled distances."""
    return (Q - Q.min(axis=0)) / np.ptp(Q, axis=0).max()


def dominators(Q):
    return ((Q[:, None] <= Q).all(axis=2) & (Q[:, None] < Q).any(axis=2)).sum(axis=0)


def distances(Z):
    return np.linalg.norm(Z[:, None] - Z, axis=2) + np.diag(np.full(len(Z), np.inf))


def among_smallest(keys, count):
    """Who is surely among the `count` smallest, and who may be if ties fall their way."""
    edge, beyond = np.sort(keys)[[count - 1, count]]
    return keys < beyond - 1e-12, keys <= edge + 1e-12


def plain_candidates(algorithm, Z):
    """Masks of the members that must compete, and of those that may."""
    D, offspring = distances(Z), np.arange(len(Z)) == len(Z) - 1
    criteria = [(offspring, offspring), among_smallest(D[-1], 1)]
    if isinstance(algorithm, ISMSEMOA):
        criteria.append((offspring, np.ones(len(Z), dtype=bool)))
    else:
        criteria.append(among_smallest(D.min(axis=1), round(algorithm.closest * SIZE)))
        criteria.append(among_smallest(-(Z**2).sum(axis=1), round(algorithm.farthest * SIZE)))
    return np.any(criteria, axis=0)


def check_victim(algorithm, Q, violation, victim):
    if violation.any():
        assert violation[victim] == violation.max()
        return
    Z, counts = normalised(Q), dominators(Q)
    contributions = np.full(len(Q), np.inf)
    if isinstance(algorithm, SMSEMOA | LIBEA):
        ranks = moocore.pareto_rank(np.column_stack([Q, Q]))
        must = may = ranks == ranks.max()
        contributions[must] = hv_contributions(Z[must], 1.1)
    elif counts.any():
        assert counts[victim] == counts.max()
        return
    else:
        must, may = plain_candidates(algorithm, Z if algorithm.distances == "scaled" else unit(Q))
        contributions = hv_contributions(Z, 1.1)
    if algorithm.extremes == "keep" and not counts.any():
        rivals = ~np.isin(np.arange(len(Q)), Q.argmax(axis=0))
        if not (must & rivals).any():  # someone has to leave
            assert may[victim]
            return
        must, may = must & rivals, may & rivals
    assert may[victim]
    assert contributions[victim] <= contributions[must].min() * (1 + 1e-7) + 1e-15


def converging(rng, n, m):
    """As in a search: many ranks at first, then one, and ranges that keep changing."""
    return point_sets.sphere(rng, n, m) * (1 + rng.random((n, 1)) * np.geomspace([9], [1e-4], n))


@pytest.mark.parametrize("m", [1, 2, 3, 4, 6, 9])
@pytest.mark.parametrize("shape", [converging, *point_sets.SHAPES])
@pytest.mark.parametrize("kind", [SMSEMOA, ISMSEMOA, LIBEA2])
@pytest.mark.parametrize("extremes", ["keep", "compete"])
def test_the_right_member_leaves(kind, shape, m, extremes):
    F = shape(np.random.default_rng(m), 150 if m < 9 else 60, m) * 8.0 ** np.arange(m)
    algorithm = started(kind(population=SIZE, contributions="exact", extremes=extremes), m)
    for step in steps(algorithm, F, np.zeros(len(F))):
        check_victim(algorithm, *step)


@pytest.mark.parametrize("kind", [SMSEMOA, ISMSEMOA, LIBEA, LIBEA2])
def test_infeasible_members_leave_first_and_dominate_nobody(kind):
    rng = np.random.default_rng(1)
    F, violation = converging(rng, 400, 3), np.maximum(rng.integers(-3, 5, 400), 0) / 7
    F[violation > 0] -= 0.5
    algorithm = started(kind(population=SIZE), 3)
    for step in steps(algorithm, F, violation):
        check_victim(algorithm, *step)
    assert not algorithm.population()[2].any()


@pytest.mark.parametrize(("closest", "farthest"), [(0.05, 0.4), (0.5, 0.05), (1.0, 1.0)])
def test_other_shares_of_candidates(closest, farthest):
    F = point_sets.inverted(np.random.default_rng(2), 400, 4)
    algorithm = started(LIBEA2(population=SIZE, closest=closest, farthest=farthest), 4)
    for step in steps(algorithm, F, np.zeros(len(F))):
        check_victim(algorithm, *step)


@pytest.mark.parametrize("kind", [ISMSEMOA, LIBEA2])
def test_unscaled_distances_choose_the_candidates(kind):
    F = converging(np.random.default_rng(2), 400, 3) * [1, 30, 900]
    algorithm = started(kind(population=SIZE, distances="unscaled"), 3)
    for step in steps(algorithm, F, np.zeros(len(F))):
        check_victim(algorithm, *step)


@pytest.mark.parametrize(("way", "measured"), [("scaled", normalised), ("unscaled", unit)])
def test_mates_are_the_nearest_by_the_chosen_distances(way, measured):
    F = point_sets.sphere(np.random.default_rng(2), SIZE, 3) * [1, 30, 900]
    copy_a_mate = DE(scale=0, mutation=PolynomialMutation(rate=0))
    algorithm = started(LIBEA2(SIZE, copy_a_mate, NeighbourhoodMating(3, 1.0), distances=way), 3)
    algorithm.tell(np.arange(SIZE)[:, None], F, np.zeros(SIZE))
    mates = algorithm.ask(60 * SIZE).reshape(-1, SIZE).T
    nearest = distances(measured(F)).argsort(axis=1)[:, :3]
    assert [set(row) for row in mates] == [set(row) for row in nearest]


@pytest.mark.parametrize("kind", [SMSEMOA, LIBEA2])
def test_a_member_that_comes_back_as_a_migrant_changes_nothing(kind):
    algorithm = started(kind(population=SIZE), 2)
    F = np.random.default_rng(3).random((SIZE, 2))
    algorithm.tell(np.arange(SIZE)[:, None], F, np.zeros(SIZE))
    algorithm.tell(*algorithm.population())
    assert np.array_equal(algorithm.population()[1], F)


@pytest.mark.parametrize("unit", [1e-250, 1e250, 1.7e308])
@pytest.mark.parametrize("kind", [SMSEMOA, LIBEA2])
def test_extreme_units(kind, unit):
    F = 2 * point_sets.sphere(np.random.default_rng(4), 200, 3) - 1
    survivors = []
    for factor in (1.0, unit):
        algorithm = started(kind(population=SIZE), 3)
        algorithm.tell(np.arange(200)[:, None], F * factor, np.zeros(200))
        survivors.append(sorted(algorithm.population()[0][:, 0]))
    assert survivors[0] == survivors[1]


@pytest.mark.parametrize("contributions", ["exact", "monte-carlo", "hype", "platemo"])
@pytest.mark.parametrize("kind", [SMSEMOA, ISMSEMOA, LIBEA2])
def test_huge_penalties_and_tiny_values_side_by_side(kind, contributions):
    rng = np.random.default_rng(7)
    F = point_sets.sphere(rng, 2000, 4) * rng.choice([-1.7e308, 1e-320, 1, 1.7e308], (2000, 4))
    algorithm = started(kind(population=SIZE, contributions=contributions), 4)
    algorithm.tell(np.arange(len(F))[:, None], F, np.zeros(len(F)))
    X, kept, _ = algorithm.population()
    assert np.array_equal(kept, F[X[:, 0].astype(int)])
    assert len(kept) == SIZE
    assert not dominators(kept).all()


def test_statistics_count_the_contributions_that_are_compared():
    F = point_sets.sphere(np.random.default_rng(5), SIZE + 50, 3)
    counted = {}
    for kind in (SMSEMOA, ISMSEMOA, LIBEA2):
        algorithm = started(kind(population=SIZE, extremes="compete"), 3)
        algorithm.tell(np.arange(len(F))[:, None], F, np.zeros(len(F)))
        counted[kind] = algorithm.statistics()
        assert counted[kind]["contributions_sms_emoa"] == 50 * (SIZE + 1)
    assert counted[SMSEMOA]["contributions_saved"] == 0
    assert counted[ISMSEMOA]["contributions"] == 50 * 3
    assert 50 * 2 < counted[LIBEA2]["contributions"] <= 50 * 6


@pytest.mark.parametrize(
    ("contributions", "m", "estimates"),
    [
        *[("auto", 8, False), ("auto", 9, True), ("exact", 12, False), ("monte-carlo", 2, True)],
        *[("hype", 2, True), ("platemo", 2, False), ("platemo", 3, True)],
    ],
)
def test_monte_carlo_says_when_it_takes_over(contributions, m, estimates):
    notes = started(LIBEA2(contributions=contributions), m).notes()
    assert ["Monte Carlo" in note for note in notes] == [True] * estimates


@pytest.mark.parametrize("m", [3, 10])
@pytest.mark.parametrize("shape", [point_sets.sphere, point_sets.inverted, point_sets.linear])
def test_monte_carlo_removes_nearly_the_least_contributor(shape, m):
    F = shape(np.random.default_rng(6), 80, m)
    algorithm = started(
        SMSEMOA(population=SIZE, contributions="monte-carlo", extremes="compete"), m
    )
    excess = []
    for Q, _, victim in steps(algorithm, F, np.zeros(len(F))):
        contributions = hv_contributions(normalised(Q), 1.1)
        excess.append(contributions[victim] / contributions.min())
    assert np.mean(excess) < 1.1
    assert max(excess) < 2


def least_hit(Q, ref, n_samples, rng):
    """HypE as printed: throw the samples, and count those that just one point dominates."""
    samples = rng.uniform(Q.min(axis=0), ref, (n_samples, len(ref)))
    dominated = np.all([q[:, None] <= s for q, s in zip(Q.T, samples.T, strict=True)], axis=0)
    hits = dominated[:, dominated.sum(axis=0) == 1].sum(axis=1)
    return np.argmin(hits + rng.random(len(Q)))


@pytest.mark.parametrize(
    ("way", "m", "n_samples", "behind"),
    [("hype", 5, 5000, False), ("platemo", 3, 10_000, False), ("platemo", 3, 10_000, True)],
)
def test_sampled_survival_chooses_as_thrown_samples_do(way, m, n_samples, behind):
    rng, trials = np.random.default_rng(8), 400
    F = 2 + point_sets.sphere(rng, 150, m)
    algorithm = started(SMSEMOA(SIZE, contributions=way, extremes="compete"), m)
    if behind:  # one member dominates all, so the others compete as the last rank
        F[0] = 0
    list(steps(algorithm, F[:-1], np.zeros(len(F))))  # which leaves it with known bounds
    state, (X, members, _) = algorithm.snapshot(), algorithm.population()
    Q, rows = np.vstack([members, F[-1:]]), np.append(X[:, 0], len(F) - 1)
    last = np.flatnonzero(Q.any(axis=1))
    ref = 1.1 * Q.max(axis=0) - (0.1 * Q.min(axis=0) if way == "hype" else 0)
    counts = np.zeros((2, len(Q)))
    for _ in range(trials):
        algorithm.restore(state)
        algorithm.tell(rows[-1:, None], F[-1:], np.zeros(1))
        counts[0] += ~np.isin(rows, algorithm.population()[0])
        counts[1, last[least_hit(Q[last], ref, n_samples, rng)]] += 1
    assert counts[1].max() < 0.8 * trials  # or the samples would hardly matter
    assert stats.chi2_contingency(counts[:, counts.any(axis=0)]).pvalue > 0.01


@pytest.mark.parametrize("shape", [converging, point_sets.inverted, point_sets.linear])
def test_with_ever_more_samples_the_exact_least_contributor_leaves(shape, monkeypatch):
    monkeypatch.setattr("islands.algorithms.steady_state._HYPE_SAMPLES", 10**15)
    F = shape(np.random.default_rng(9), 200, 4)
    algorithm = started(SMSEMOA(SIZE, contributions="hype"), 4)
    for step in steps(algorithm, F, np.zeros(len(F))):
        check_victim(algorithm, *step)


@pytest.mark.parametrize(
    "options",
    [
        {"contributions": "fast"},
        {"closest": 10},
        {"farthest": "0.1"},
        {"population": 1},
        {"extremes": True},
        {"distances": "raw"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        LIBEA2(**options)
