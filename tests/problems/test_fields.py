"""The trace holds exactly the value that the program read."""

import json
import pickle
import random
import re
import warnings
from decimal import Decimal

import numpy as np
import pytest

from problems import Choice, Integer, Problem, Real
from problems.outputs import EvaluationError
from tests.support import run


def echoing(text, variable, **options):
    """Its program prints `text`, and the result 1."""
    variables = variable if isinstance(variable, dict) else {"t": variable}
    command = ["printf", "%s\\nf = 1\\n", text]
    return Problem.from_command(command, variables, {"f": "min"}, keep=True, **options)


def written(problem, x):
    return list(problem.fields.written(problem.signature.fields(np.array(x))).values())


def as_read(text):
    text = text.strip().replace(",", "")
    return float(Decimal(text[:-1]) / 100 if text.endswith("%") else Decimal(text))


FORMATS = ["", ":.2f", ":.0f", ":.3e", ":.0e", ":.4g", ":.3", ":.1%", ":+,.1f", ":9", ": .16e"]


def test_rounded_designs_are_written_exactly_and_stay_within_their_bounds():
    rng, accepted = random.Random(2), 0
    for _ in range(400):
        scale = 10.0 ** rng.choice([-120, -9, -3, -1, 0, 1, 2, 5, 18])
        lower, upper = sorted(rng.uniform(-9, 9) * scale for _ in range(2))
        specs = rng.sample(FORMATS, rng.choice([1, 1, 2, 3]))
        try:
            problem = echoing(" ".join(f"{{t{spec}}}" for spec in specs), (lower, upper))
        except ValueError as error:
            assert "can write" in str(error) or "overflow" in str(error)
            continue
        accepted += 1
        as_written = pickle.loads(pickle.dumps(problem.signature.as_written))
        X = np.array([lower, upper, *(rng.uniform(lower, upper) for _ in range(10))])[:, None]
        rounded = as_written(X)
        assert X[0, 0] == lower and np.array_equal(as_written(rounded), rounded)
        for x in rounded:
            assert lower <= x[0] <= upper
            for spec, text in zip(specs, written(problem, x), strict=True):
                assert as_read(text) == x[0]
                assert len(text) <= {"": 20, ":9": 9}.get(spec, 99)
    assert accepted > 250


@pytest.mark.parametrize(
    ("text", "variable", "given", "expected"),
    [
        ("{t:.2f}", (0.104, 0.996), [0.104, 0.4449, 0.996], [0.11, 0.44, 0.99]),
        ("{t} {t:.1f} {t:.3f}", (-1.0, 1.0), [-0.04, 0.26], [0.0, 0.3]),
        ("{t:.1e}", Integer(5, 98765), [7, 1234, 98765], [7, 1200, 98000]),
        ("{t:8}", (0.0, 1e9), [1 / 3, 1.23456e-7, 987654321], [0.333333, 1.23e-7, 9.88e8]),
        ("{t}", (0.0, 1.0), [0.1 + 0.2, 1e-9 / 3], [0.1 + 0.2, 3.33333333333333e-10]),
    ],
)
def test_a_design_is_rounded_no_further_than_it_must_be(text, variable, given, expected):
    rounded = echoing(text, variable).signature.as_written(np.array(given)[:, None])
    assert list(map(repr, rounded[:, 0].tolist())) == [repr(float(value)) for value in expected]


def test_a_run_records_what_was_written_and_repeats_nothing(tmp_path):
    problem = echoing("{t:.1f} {u}", {"t": (0.04, 0.66), "u": Real(0.5, 1, step=0.25)})
    rows = run(problem, tmp_path, evaluations=30, algorithms=["nsga2"]).trace.to_pylist()
    assert len({(row["t"], row["u"]) for row in rows}) == len(rows) == 6 * 3
    for row in rows:
        printed = (tmp_path / f"evaluations/{row['_id']}/stdout.txt").read_text().split()
        assert [float(word) for word in printed[:2]] == [row["t"], row["u"]]


def test_the_json_input_has_short_numbers_too(tmp_path):
    problem = echoing("", Real(1e-9, 1e-8), input="in.json")
    for row in run(problem, tmp_path, evaluations=4, algorithms=["nsga2"]).trace.to_pylist():
        text = (tmp_path / f"evaluations/{row['_id']}/in.json").read_text()
        token = json.loads(text, parse_float=str)["t"]
        assert len(token) <= 20 and float(token) == row["t"]


def test_an_unrounded_design_is_never_given_another_designs_result(tmp_path):
    problem = Problem.from_command("echo {t:.2f}", {"t": (0.0, 1.0)}, {"f": "min"})
    with pytest.raises(EvaluationError, match="more digits than the program is given"):
        problem.open(tmp_path)(np.array([1 / 3]), 0)
    assert problem.evaluate([[1 / 3], [7.126]])[0].tolist() == [[0.33], [7.13]]
    assert problem.function({"t": 1 / 3}) == {"f": 0.33}


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        ("{t:6.3f}", (0.0, 99.9999), "overflow: 100.000 takes 7"),
        ("{t:5.3f}", (-1.0, 1.0), "overflow: -1.000"),
        ("{t:8.3e}", (1.0, 2.0), "overflow"),
        ("{t:8.4g}", (0.0, 1.0), "overflow"),
        ("{t:4}", (0.0, 1e6), "overflow"),
        ("{t:03d}", Integer(1, 1000), "overflow: 1000"),
        ("{t:<4}", ["tin", "steel"], "overflow: steel"),
        ("{t:.1f}", (0.11, 0.19), "can write no value from 0.11 to 0.19"),
        ("{t:.3f}", (0.0, 8e-9), "can write only 0 from"),
        ("{t:.1f}", Real(0, 1, step=0.25), "would write 0.25 as 0.2"),
        ("{t:.1e}", Integer(100, 400, step=25), "would write 125 as 1.2e"),
        ("{t:.2f}", Choice([0.5, 0.125]), "would write 0.125 as 0.12"),
        ("{t:.2f}", (0.125, 0.125), "would write 0.125 as 0.12"),
        ("{t:.1}", ["tin", "titanium"], "both 'tin' and 'titanium'"),
        ("{t:d}", Choice([1, "auto"]), "cannot show 'auto'"),
        ("{t:0<4}", Integer(1, 9), "pads with digits"),
        ("{t:.2ff}", (0.0, 1.0), "cannot show"),
        ("{widht}", {"width": (0.0, 1.0)}, r"is \{widht\} in the command meant to be \{width\}"),
        ("${t}", (0.0, 1.0), "left to the shell"),
    ],
)
def test_a_field_that_cannot_be_right_is_refused(text, variable, message):
    with pytest.raises(ValueError, match=message):
        echoing(text, variable)


@pytest.mark.parametrize(
    "stray", ["{widht}", "{Width:.2f}", "{ width }", "{width:%.2f}", "{k:.3e}"]
)
def test_a_misspelt_field_is_reported(stray):
    with pytest.warns(UserWarning, match="is not a field") as caught:
        echoing(f"{{width}} {stray}", {"width": (0.0, 1.0)})
    assert str(caught[0].message).startswith(stray)


def test_the_simulators_own_braces_stay_without_a_word():
    own = "${width} ${width:-3} .param width2=1 {width2} {width2*2} {print} a{width: 10px} {}"
    with warnings.catch_warnings(action="error"):
        problem = echoing("{width:1.1f} " + own, {"width": (0.0, 20.0)})
    (step,) = problem.filled_steps(problem.fields.written({"width": 12.5}))
    assert step.words[-1] == "12.5 " + own


def test_a_literal_field_is_written_as_a_field():
    with warnings.catch_warnings(action="error"):
        problem = echoing("{t} {t:literal} {{t}} {t:.2f:literal} {u:literal}", Integer(2, 8))
    (step,) = problem.filled_steps(problem.fields.written({"t": 5}))
    assert step.words[-1] == "5 {t} {5} {t:.2f} {u:literal}"
    with pytest.raises(ValueError, match="never reaches"):
        echoing("{t:literal}", Integer(2, 8))


@pytest.mark.parametrize("formula", ["t*2", " 1 - t ", "-t", "sqrt(t)", "t^2:.3f", "t/scale"])
def test_braces_that_hold_a_formula_are_named(formula):
    named = re.escape(f"{{{formula}}} in the command") + ".*derived values"
    with pytest.warns(UserWarning, match=named):
        echoing(f"{{t}} {{{formula}}} {{0, 0, t}} {{print t}}", (1.0, 2.0))
    with pytest.raises(ValueError, match="never reaches the program: " + named):
        echoing(f"{{{formula}}}", (1.0, 2.0))


def test_a_derived_value_fills_a_field_with_what_the_trace_holds(tmp_path):
    variables = {"t": (1.0, 2.0), "n": Integer(1, 4)}
    problem = echoing("{small} {twice:d}", variables, derived={"small": "-t / 3e9", "twice": "2*n"})
    for row in run(problem, tmp_path, evaluations=4, algorithms=["nsga2"]).trace.to_pylist():
        small, twice = (tmp_path / f"evaluations/{row['_id']}/stdout.txt").read_text().split()[:2]
        assert len(small) <= 20 and float(small) == row["small"] and int(twice) == 2 * row["n"]
    with pytest.raises(ValueError, match="overflow"):
        echoing("{t} {big:6.1f}", (1.0, 2.0), derived={"big": "5000 * t"})


@pytest.mark.parametrize("spec", [".2f", "10.3e", ".0f", "8"])
def test_a_format_that_cuts_a_derived_value_is_refused_with_a_formula_that_fits(spec):
    with pytest.raises(ValueError, match="another value than the program read") as refusal:
        echoing(f"{{third:{spec}}}", (1.0, 200.0), derived={"third": "t / 3"})
    formula = str(refusal.value).split('"')[1]
    problem = echoing(f"{{third:{spec}}}", (1.0, 200.0), derived={"third": formula})
    for t in np.linspace(1, 200, 77):
        recorded = problem.signature.fields(np.array([t]))["third"]
        assert as_read(*written(problem, [t])) == recorded == pytest.approx(t / 3, abs=0.5)


def test_a_derived_value_that_is_cut_only_outside_the_sample_fails_its_evaluation():
    problem = echoing("{d:.1f}", (0.0, 1e6), derived={"d": "max(0, 1 - abs(t - 5)) / 3"})
    with pytest.raises(EvaluationError, match="another value than the program read"):
        problem.evaluate([[5.0]])


def filled(tmp_path, template, options):
    (tmp_path / "deck").write_bytes(template)
    problem = echoing("", {"größe": Choice(options)}, templates=[tmp_path / "deck"])
    problem.open(tmp_path)(np.zeros(1), 0)
    return (tmp_path / "evaluations/0/deck").read_bytes()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_template_keeps_its_encoding(tmp_path, encoding, mark):
    template = f"{mark}Température\r\nm={{größe}}\r\n"
    expected = template.replace("{größe}", "Grün").encode(encoding)
    assert filled(tmp_path, template.encode(encoding), ["Grün", "b"]) == expected


def test_a_code_page_is_kept_and_a_value_that_it_lacks_is_refused(tmp_path):
    template = "Température {größe}".encode("latin-1")
    assert filled(tmp_path, template, ["Grün", "b"]) == b"Temp\xe9rature Gr\xfcn"
    with pytest.raises(ValueError, match="'钢' cannot be written in deck"):
        filled(tmp_path, template, ["钢", "b"])
    binary = b"\x00\xff\x01 " + "{größe}".encode()
    assert filled(tmp_path, binary, ["a", "b"]) == b"\x00\xff\x01 a"
