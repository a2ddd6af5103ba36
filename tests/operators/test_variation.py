import numpy as np
import pytest
from scipy import stats

from indicators.jit import jit
from operators import DE, SBX, LatinHypercube, PolynomialMutation, Uniform, offspring
from operators.space import CHOICE, INTEGER, LOG, REAL
from operators.variation import as_variation
from tests.algorithms.cases import MIXED, assert_inside, space_of

vary, draw_uniform = jit(offspring.vary), jit(offspring.draw_uniform)

NO_MUTATION = PolynomialMutation(rate=0)
WIDE = space_of(*[(-100, 100, REAL)] * 10)
PARENTS = np.repeat([[0.0], [1.0], [8.0], [4.0]], 10, axis=1)


def children(variation, space, X, n=1000):
    rng, recipes = np.random.default_rng(0), variation.recipes(space)
    result = np.empty((n, X.shape[1]))
    for row, child in enumerate(result):
        vary(recipes[row % len(recipes)], space, X, np.arange(4), rng, child)
    return result


@pytest.mark.parametrize(("base", "expected"), [("random", 3), ("current", 2)])
def test_de_adds_the_scaled_difference_to_its_base(base, expected):
    assert (children(DE(base=base, mutation=NO_MUTATION), WIDE, PARENTS, 5) == expected).all()


def test_de_takes_each_of_its_crossover_rates():
    changed = children(DE(crossover=[1, 0.2], mutation=NO_MUTATION), WIDE, PARENTS) != 0
    assert changed[::2].all()
    assert changed[1::2].mean() == pytest.approx(0.1 + 0.9 * 0.2, abs=0.02)


def test_de_repairs():
    space = space_of(*[(-10, 2, REAL)] * 10)
    assert (children(DE(mutation=NO_MUTATION), space, PARENTS, 5) == 2).all()
    between = children(DE(repair="between", mutation=NO_MUTATION), space, PARENTS)
    assert stats.kstest(between.ravel(), stats.uniform(0, 2).cdf).pvalue > 0.01


def test_de_redraws_only_values_beyond_a_bound_and_evenly_on_their_own_scale():
    space = space_of((-10, 2, REAL), (-10, 10, REAL), (0, 2, INTEGER), (1e-4, 10, LOG))
    X = np.column_stack([PARENTS[:, :3], [1, 1, 10, 1e-4]])
    real, inside, whole, log = children(DE(repair="redraw", mutation=NO_MUTATION), space, X).T
    assert stats.kstest(real, stats.uniform(-10, 12).cdf).pvalue > 0.01
    assert (inside == 3).all()
    assert stats.chisquare([np.sum(whole == value) for value in range(3)]).pvalue > 0.01
    assert stats.kstest(log, stats.loguniform(1e-4, 10).cdf).pvalue > 0.01


def test_de_steps_by_factors_on_a_log_scale():
    space, X = space_of((1e-9, 1e9, LOG)), np.array([[1.0], [1e-3], [1e4], [1.0]])
    assert children(DE(mutation=NO_MUTATION), space, X, 1) == pytest.approx(0.1)


def test_sbx_spreads_as_in_deb_and_agrawal():
    X = children(SBX(probability=1, index=3, mutation=NO_MUTATION), WIDE, PARENTS)
    X = X[(X != 0).sum(axis=1) > 1]
    assert (X != 0).mean() == pytest.approx(0.5, abs=0.02)
    assert (X[X != 0] > 0.5).mean() == pytest.approx(0.5, abs=0.02)
    beta = abs(2 * X[X != 0] - 1)
    assert stats.kstest(beta, lambda b: np.where(b <= 1, b**4 / 2, 1 - b**-4 / 2)).pvalue > 0.01


def test_mutation_has_its_rate_in_every_column_and_the_polynomial_density():
    X = children(PolynomialMutation(rate=0.4, index=20), WIDE, PARENTS, 3000)
    np.testing.assert_allclose((X != 0).mean(axis=0), 0.4, atol=0.03)
    assert stats.kstest(abs(X[X != 0]) / 200, stats.beta(1, 21).cdf).pvalue > 0.01
    assert children(PolynomialMutation(rate=1), WIDE, PARENTS, 20).all()


def test_a_choice_mutates_to_any_other_option_alike():
    X = children(PolynomialMutation(), space_of((0, 4, CHOICE)), np.ones((4, 1)), 2000)
    np.testing.assert_allclose(np.bincount(X[:, 0].astype(int)), [500, 0, 500, 500, 500], rtol=0.15)


@pytest.mark.parametrize(
    "variation", [DE(), DE(2, 0.5, "current", "between"), SBX(1, 0), NO_MUTATION]
)
def test_children_are_legal_and_never_copies(variation):
    for X in (Uniform().sample(MIXED, 4, np.random.default_rng(1)), np.tile(MIXED.upper, (4, 1))):
        offspring = children(variation, MIXED, X, 300)
        assert_inside(MIXED, offspring)
        assert (offspring != X[0]).any(axis=1).all()


def test_samples_are_uniform_on_each_variables_own_scale():
    rng, drawn = np.random.default_rng(0), np.empty((2600, 7))
    for x in drawn:
        draw_uniform(MIXED, rng, x)
    for X in (drawn, Uniform().sample(MIXED, 2600, rng)):
        assert_inside(MIXED, X)
        assert stats.kstest(np.log10(X[:, 1]), stats.uniform(-6, 8).cdf).pvalue > 0.01
        assert stats.chisquare(np.bincount((X[:, 2] + 3).astype(int), minlength=13)).pvalue > 0.01


def test_a_latin_hypercube_fills_every_slice_once():
    X = LatinHypercube().sample(MIXED, 13, np.random.default_rng(0))
    U = MIXED.to_unit(X)
    for column in (0, 1, 2, 6):
        assert sorted((13 * U[:, column]).astype(int)) == list(range(13))
    np.testing.assert_allclose(MIXED.from_unit(U), X)


def test_an_operator_is_read_back_from_its_description():
    variation = DE(0.7, np.float32(0.5), mutation={"name": "mutation", "index": 5})
    assert as_variation(variation.describe()) == variation
    assert as_variation({"name": "de", "crossover": [1, 0.1]}) == DE(crossover=(1.0, 0.1))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pso", "must be one of de, sbx, mutation, not 'pso'"),
        ({"scale": 1}, "name must be one of"),
        ({"name": "de", "F": 1}, "Unknown option 'F' of the variation de: use one of scale"),
        ({"name": "de", "crossover": []}, "crossover must be a number from 0 to 1"),
        ({"name": "de", "crossover": [1, 2]}, "from 0 to 1, not 2"),
        ({"name": "de", "repair": "wrap"}, "one of clip, between"),
        ({"name": "sbx", "index": float("nan")}, "index must be a number"),
        ({"name": "sbx", "mutation": "de"}, "one of mutation"),
    ],
)
def test_bad_options_are_refused(spec, message):
    with pytest.raises(ValueError, match=message):
        as_variation(spec)
