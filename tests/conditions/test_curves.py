"""Results and constants that are lists, and formulas over them."""

import shutil

import numpy as np
import pytest

import islands
from tests.conditions.models import command
from tests.support import column, run

XS, MEASURED = [1, 2, 4, 8], [0.9, 0.5, 0.3, 0.1]
CONSTANTS = {"xs": XS, "measured": MEASURED}


def decay(x):
    return {"gain": x["a"] / np.array(x["xs"])}


def fitted(formula, function=decay, **options):
    description = {"constants": CONSTANTS, "derived": {"f": formula}} | options
    return islands.Problem(function, {"a": (0.5, 2.0)}, {"f": "min"}, **description)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("rms(gain - measured)", np.sqrt(np.mean((1.5 / np.array(XS) - MEASURED) ** 2))),
        ("max(gain) - min(gain)", 1.5 - 1.5 / 8),
        ("mean(20 * log10(gain))", np.mean(20 * np.log10(1.5 / np.array(XS)))),
        ("sum(max(gain - measured, 0.1))", 0.6 + 0.25 + 0.1 + 0.1),
        ("interp(2 * a, xs, gain)", (0.75 + 0.375) / 2),
        ("interp(8, xs, gain)", 1.5 / 8),
        ("integral(xs, gain)", 1.125 + 1.125 + 1.125),
        ("max(gain - mean(gain))", 1.5 - 1.5 * 1.875 / 4),
        ("interp(a, xs, measured)", 0.7),
        ("max(interp(xs / 2 + 1, xs, gain))", 1.125),
    ],
)
def test_a_formula_reduces_curves(formula, expected):
    assert fitted(formula).evaluate([[1.5]])[0][0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "result", "reason"),
    [
        ("rms(gain - measured)", [1, 2, 3], "unequal lengths: gain has 3 and measured has 4"),
        ("rms(gain - measured)", [1], "unequal lengths"),
        ("integral(xs, gain)", [1, 2], "unequal lengths: xs has 4 and gain has 2"),
        ("max(gain)", [], "gain is an empty list"),
        ("min(gain)", [1, float("inf")], "Element 1 of gain is infinite"),
        ("min(gain)", [1, None], "Element 1 of gain is None"),
        ("min(gain)", [[1, 2], [3, 4]], "not a number"),
        ("min(gain)", 3.0, "needs a curve, but gain is a single number"),
        ("min(1 / gain)", [1, 0], "NaN or infinite"),
        ("interp(9, xs, gain)", [1, 2, 3, 4], "asked for 9, outside its range from 1 to 8"),
        ("interp(2, gain, xs)", [1, 3, 2, 4], "do not rise"),
    ],
)
def test_curves_that_do_not_fit_fail_the_evaluation(tmp_path, formula, result, reason):
    def sometimes(x):
        return {"gain": result if x["a"] == 1 else XS}

    outcome = run(
        fitted(formula.replace("(9,", "(10 - a,"), sometimes),
        tmp_path,
        evaluations=2,
        initial=[[1.0], [2.0]],
    )
    assert column(outcome.trace, "_status") == ["failed", "ok"]
    assert reason in column(outcome.trace, "_error")[0]


def test_a_list_is_no_objective(tmp_path):
    with pytest.raises(ValueError, match=r"reduce it in a derived value, with max\(…\), rms"):
        run(islands.Problem(lambda x: {"f": [1, 2]}, {"a": (0, 1)}, {"f": "min"}), tmp_path)
    with pytest.raises(ValueError, match="'f' is a curve"):
        fitted("a * xs")


def test_curves_are_list_columns_and_come_along_with_their_results(tmp_path):
    described = fitted("", derived={"error": "gain - measured", "f": "rms(error)"})
    first = run(described, tmp_path / "a", evaluations=25)
    best = first.choose()
    assert best["a"] == pytest.approx(1.2375 / 1.328125, abs=0.01)
    assert best["error"] == pytest.approx(np.array(best["gain"]) - MEASURED)
    command("export", tmp_path / "a", tmp_path / "trace.csv", "--table", "trace")
    for number, source in enumerate([first, tmp_path / "trace.csv"]):
        later = run(described, tmp_path / str(number), evaluations=1, initial=source)
        assert column(later.trace, "gain")[:25] == column(first.trace, "gain")
    with pytest.warns(UserWarning, match="the derived value f has changed"):
        run(fitted("max(gain - measured)"), tmp_path / "c", evaluations=1, initial=first)


def test_each_case_may_bring_its_own_measurements(tmp_path):
    cases = {"cold": {"measured": MEASURED}, "hot": {"measured": [1.5, 0.7, 0.4, 0.2]}}
    best = run(fitted("rms(gain - measured)", cases=cases), tmp_path, evaluations=40).choose()
    assert best["f"] == max(best["f.cold"], best["f.hot"]) < 0.17 and len(best["gain.hot"]) == 4


def test_a_curve_can_be_told(tmp_path):
    with islands.Optimizer(
        fitted("rms(gain - measured)", None), out=tmp_path, report=False
    ) as asker:
        first, second, third = asker.ask(3)
        asker.tell(first["_id"], first | {"gain": MEASURED})
        asker.tell(second["_id"], {"gain": [1, 2]})
    (tmp_path / "told.csv").write_text(f'_id,a,gain\n2,{third["a"]!r},"[1.9, 1.5, 1.3, 1.1]"\n')
    command("tell", tmp_path, tmp_path / "told.csv")
    assert column(islands.load(tmp_path).trace, "f") == [0, None, pytest.approx(1)]


ANTENNA = """CM A dipole, swept from 140 to 148 MHz
CE
GW 1 11 0 0 -{half:.5f} 0 0 {half:.5f} 0.002
GE 0
EX 0 1 6 0 1 0
FR 0 5 0 0 140 2
XQ
EN
"""
SWEEP = """
[simulator]
command = ["nec2c", "-i", "dipole.nec", "-o", "dipole.out"]
templates = ["dipole.nec"]
output = "dipole.out"
[simulator.results]
reactance = { after = "ANTENNA INPUT PARAMETERS", column = 8, blocks = "all", take = "all" }
[constants]
mhz = [140, 142, 144, 146, 148]
[variables]
half = { real = [0.4, 0.6] }
[derived]
detuning = "abs(interp(145, mhz, reactance))"
[objectives]
detuning = "min"
"""


@pytest.mark.skipif(not shutil.which("nec2c"), reason="not installed: nec2c")
def test_a_rule_reads_a_frequency_sweep_of_a_real_solver(tmp_path):
    (tmp_path / "dipole.nec").write_text(ANTENNA)
    (tmp_path / "run.toml").write_text(SWEEP)
    best = run(
        islands.load_problem(tmp_path / "run.toml"), tmp_path / "run", evaluations=20
    ).choose()
    assert len(best["reactance"]) == 5 and best["reactance"] == sorted(best["reactance"])
    assert 2 * best["half"] / (299.8 / 145) == pytest.approx(0.477, abs=0.006)  # of a wavelength

    (tmp_path / "run.toml").write_text(SWEEP.replace(', take = "all"', ""))
    with pytest.raises(ValueError, match='give it a rule with take = "all"'):
        islands.load_problem(tmp_path / "run.toml")
