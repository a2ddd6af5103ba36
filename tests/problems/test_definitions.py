"""The built-in problems' values, bounds and senses, checked with no file from outside.

Each is compared with pymoo, with a plain version of its published formulas, or with values that
were worked from those formulas without this package.
"""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt
from pymoo.problems import get_problem

import problems
from problems import catalogue

IN_PYMOO = {
    **{f"zdt{k}": f"zdt{k}" for k in range(1, 7)},
    **{f"dtlz{k}": f"dtlz{k}" for k in range(1, 8)},
    **{name: name for name in ("osy", "tnk", "welded_beam", "c2dtlz2")},
    "idtlz1": "dtlz1^-1",
}
SCALABLE = {entry.name for entry in catalogue.listing() if "n_objectives" in entry.options}


def cases(names):
    """Each name with its default number of objectives and, if it is scalable, with five."""
    return [pytest.param(name, {}, id=name) for name in names] + [
        pytest.param(name, {"n_objectives": 5}, id=f"{name}-5")
        for name in names
        if name in SCALABLE
    ]


def designs(problem):
    """Two corners, random designs, and designs near the Pareto set, where small terms show."""
    lower, upper = problem.signature.lower, problem.signature.upper
    rng = np.random.default_rng(1)
    X = np.vstack([lower, upper, rng.uniform(lower, upper, (40, len(lower)))])
    if (best := problem.pareto_set(20)) is not None:
        X = np.vstack([X, np.clip(best + rng.normal(0, 0.01, best.shape), lower, upper)])
    return X.round() if problem.name == "zdt5" else X


def close_to(values):
    return pytest.approx(np.asarray(values), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("name", "options"), cases(IN_PYMOO))
def test_a_problem_agrees_with_pymoo(name, options):
    ours = problems.get(name, **options)
    signature, X = ours.signature, designs(ours)
    m = len(signature.objectives)
    if name in SCALABLE:
        n = m + {"dtlz1": 4, "idtlz1": 4, "dtlz7": 19}.get(name, 9)
        theirs = get_problem(IN_PYMOO[name], n_var=n, n_obj=m)
    else:
        theirs = get_problem(IN_PYMOO[name], **({"normalize": False} if name == "zdt5" else {}))
    if name == "tnk":
        X = X[X[:, 1] > 0]  # pymoo divides by x2

    F, G = ours.evaluate(X)
    their_F, their_G = theirs.evaluate(X, return_values_of=["F", "G"])
    assert close_to(their_F) == F and close_to(their_G) == G
    assert (signature.signs == 1).all()
    bounds = ([0] * 80, [1] * 80) if name == "zdt5" else theirs.bounds()
    assert close_to(bounds) == np.array([signature.lower, signature.upper])


def uf(k, x):
    """Zhang et al. (2008)."""
    n, m, x1, x2 = len(x), 2 if k < 8 else 3, x[0], x[1]
    j = np.arange(1, n + 1)
    phase = 6 * pi * x1 + j * pi / n
    if k == 2:
        radius = 0.3 * x1**2 * cos(4 * phase) + 0.6 * x1
        y = x - radius * np.where(j % 2, cos(phase), sin(phase))
    elif k == 3:
        y = x - x1 ** (0.5 + 1.5 * np.maximum(j - 2, 0) / (n - 2))
    else:
        y = x - (sin(phase) if m == 2 else 2 * x2 * sin(2 * pi * x1 + j * pi / n))

    def penalty(y, j):
        if k in (3, 6):
            return 4 * sum(y**2) - 2 * np.prod(cos(20 * pi * y / sqrt(j))) + 2
        terms = {
            4: abs(y) / (1 + exp(2 * abs(y))),
            5: 2 * y**2 - cos(4 * pi * y) + 1,
            10: 4 * y**2 - cos(8 * pi * y) + 1,
        }
        return sum(terms.get(k, y**2))

    ripple, gap = 0.15 * abs(sin(20 * pi * x1)), max(0, 0.7 * sin(4 * pi * x1))
    ridge = max(0, 1.1 * (1 - 4 * (2 * x1 - 1) ** 2)) / 2
    position = {
        4: [x1, 1 - x1**2],
        5: [x1 + ripple, 1 - x1 + ripple],
        6: [x1 + gap, 1 - x1 + gap],
        7: [x1**0.2, 1 - x1**0.2],
        9: [(ridge + x1) * x2, (ridge + 1 - x1) * x2, 1 - x2],
    }.get(k, [x1, 1 - sqrt(x1)] if m == 2 else sphere(x[:2]))
    sets = [(j >= m) & (j % m == i % m) for i in range(1, m + 1)]
    return [a + 2 * penalty(y[J], j[J]) / J.sum() for a, J in zip(position, sets, strict=True)]


def products(first, last):
    """f1 is the product of all of `first`; each later one ends a factor sooner, on `last`."""
    return np.array([np.prod(first[:i]) * [*last, 1][i] for i in range(len(first), -1, -1)])


def sphere(z):
    return products(cos(pi * z / 2), sin(pi * z / 2))


def maf(name, x):
    """Cheng et al. (2017) and Jain and Deb (2014), in PlatEMO's form."""
    m = len(x) - 9
    z, d, i = x[: m - 1], x[m - 1 :] - 0.5, np.arange(1, m + 1)
    smooth, rugged = 1 + sum(d**2), 1 + 100 * (10 + sum(d**2 - cos(20 * pi * d)))
    blocks = np.split(d / 2, 10 // m * i[:-1])
    return {
        "idtlz2": smooth * (1 - sphere(z)),
        "maf1": smooth * (1 - products(z, 1 - z)),
        "maf2": np.array([1 + sum(block**2) for block in blocks]) * sphere(z / 2 + 0.25),
        "maf3": (rugged * sphere(z)) ** np.where(i < m, 4, 2),
        "maf4": 2.0**i * rugged * (1 - sphere(z)),
        "maf5": 2.0 ** i[::-1] * smooth * sphere(z**100),
    }[name]


def dent(x):
    s, d = x[0] + x[1], x[0] - x[1]
    return (sqrt(1 + s**2) + sqrt(1 + d**2) + np.array([d, -d])) / 2 + 0.85 * exp(-(d**2))


def ssw(x):
    return [sum(x), 1 - np.prod(1 - 0.01 * exp([*-((x[:2] / 20) ** 2.5), -x[2] / 15]))]


def tiled(name, x):
    """SYM-PART (Rudolph et al. 2007) with a = 0.5 and b = c = 5, and the problems made from it."""
    tile = np.sign(x) * (abs(x) > [3, 2.5])
    p, q = x - tile * [6, 5]
    ends = np.array([p + 0.5, p - 0.5]) ** 2
    if name in ("rud1", "rud2"):
        slope = 1.5 if name == "rud1" else 0.9
        return ends + x[1] ** 2 + [slope * (1 + tile[0]), 1.5 * (1 - tile[0])]
    return ends + q**2 + (0.1 if tile.any() and name != "sympart_plain" else 0)


def plain(function, key, bounds):
    return lambda x: function(key, x), bounds


#: A function of one design, and the bounds of the variables; the last pair holds for all the rest.
PLAIN = {
    **{f"uf{k}": plain(uf, k, [(0, 1), (-1, 1)]) for k in (1, 2, 5, 6, 7)},
    "uf3": plain(uf, 3, [(0, 1)]),
    "uf4": plain(uf, 4, [(0, 1), (-2, 2)]),
    **{f"uf{k}": plain(uf, k, [(0, 1), (0, 1), (-2, 2)]) for k in (8, 9, 10)},
    **{n: plain(maf, n, [(0, 1)]) for n in ("idtlz2", "maf1", "maf2", "maf3", "maf4", "maf5")},
    **{name: plain(tiled, name, [(-20, 20)]) for name in ("sympart", "sympart_plain")},
    **{name: plain(tiled, name, [(-8, 8)]) for name in ("rud1", "rud2", "rud3")},
    "dent": (dent, [(-2, 2)]),
    "ssw": (ssw, [(0, 40)]),
    "conv": (lambda x: [x @ x, (x[0] - 1) ** 2 + x[1] ** 2], [(0, 1)]),
    "lin": (lambda x: (1 + x[1] ** 2) * sphere(x[:1] * 2 / pi) ** 2, [(0, pi / 2), (0, 1)]),
}


@pytest.mark.parametrize(("name", "options"), cases(PLAIN))
def test_a_problem_agrees_with_a_plain_version(name, options):
    problem, (function, bounds) = problems.get(name, **options), PLAIN[name]
    signature, X = problem.signature, designs(problem)
    assert problem.evaluate(X)[0] == close_to([function(x) for x in X])
    bounds = bounds + bounds[-1:] * (X.shape[1] - len(bounds))
    assert list(zip(signature.lower, signature.upper, strict=True)) == bounds
    assert (signature.signs == 1).all()


#: Each variable's lower bound, value and upper bound; the objectives there; those maximised.
#: No value is 0 or 1, so every coefficient and every power counts.
INJECTOR = [(0, 0.2, 1), (0, 0.7, 1), (0, 0.9, 1), (0, 0.4, 1)]
WORKED = {
    "rwa1": (INJECTOR, [0.2823776, 0.3893626, 0.650863, 0.850925], []),
    "goel2007": (INJECTOR, [0.850925, 0.2823776, 0.650863], []),
    "rwa2": (
        [
            (17.5, 18.5, 22.5),
            (17.5, 21.5, 22.5),
            (2, 2.2, 3),
            (2, 2.9, 3),
            (5, 5.4, 7),
            (5, 5.8, 6),
        ],
        [80368.55315, -31014.57951, -67234.24782, -367.1997, 1671118.03006],
        [2, 3, 4],
    ),
    "rwa3": (
        [(10, 17, 50), (10, 43, 50), (150, 156, 170)],
        [149.79, 100.86, -178.17, 24.108, 4.8631, -7345.988, -461.25],
        [1, 2, 3, 4, 6, 7],
    ),
    "subasi2016": (
        [(20, 31, 60), (6, 8, 15), (20, 37, 40), (0, 12, 30), (8000, 21000, 25000)],
        [993.4226, 3.359612],
        [1],
    ),
    "liao2008": (
        [(1, value, 3) for value in (1.2, 2.7, 1.9, 2.3, 1.5)],
        [1682.50443076, 9.845533, 0.119304],
        [],
    ),
    "ganesan2013": (
        [(0.25, 0.3, 0.55), (10000, 17000, 20000), (600, 750, 1100)],
        [66.6019517019, 46.3558017477, 0.885944103007],
        [1, 2],
    ),
    "padhi2016": (
        [(1, 1.3, 1.4), (10, 13, 26), (850, 1400, 1650), (20, 27, 40), (4, 5, 8)],
        [3646.3099, -463.74386, -321.13893152],
        [1],
    ),
    "xu2020": (
        [(12.56, 15, 25.12), (0.02, 0.05, 0.06), (1, 2, 5), (0.5, 1.7, 2)],
        [292.951, 0.456281, 324.676083907],
        [3],
    ),
    "gao2020": (
        [
            *[(40, 55, 100), (0.35, 0.45, 0.5), (333, 341, 363), (20, 36, 40), (3000, 3300, 4000)],
            *[(0.1, 1.7, 3), (308, 322, 328), (150, 160, 200), (0.1, 0.6, 2)],
        ],
        [19655584.3578, -11532306.9986, 5670.29465013],
        [2, 3],
    ),
}


@pytest.mark.parametrize("name", WORKED)
def test_an_application_has_the_values_worked_from_its_formulas(name):
    problem, (variables, objectives, maximised) = problems.get(name), WORKED[name]
    lower, x, upper = map(list, zip(*variables, strict=True))
    assert problem.evaluate(x)[0][0] == pytest.approx(objectives, rel=1e-11)
    assert problem.signature.lower.tolist() == lower and problem.signature.upper.tolist() == upper
    assert list(np.flatnonzero(problem.signature.signs < 0) + 1) == maximised


def test_no_problem_is_left_out():
    elsewhere = {"antenna10", "rastrigin", "thermal"}  # in test_optima.py and test_thermal.py
    checked = {*IN_PYMOO, *PLAIN, *WORKED, *elsewhere}
    assert checked == {entry.name for entry in catalogue.listing()}
