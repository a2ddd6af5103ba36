"""The streams and the tests of a study, on their own."""

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import problems
from islands.archives import HausdorffArchive
from islands.studies.formats import as_latex
from islands.studies.latex import latex_text
from islands.studies.plan import make_plan
from islands.studies.runs import perform
from islands.studies.scores import Scores
from islands.studies.settings import Settings
from islands.studies.sources import Model
from islands.studies.statistics import compare, seeds_needed
from islands.studies.streams import Grid
from islands.studies.tables import summarise

LOW, HIGH = np.arange(5.0), np.arange(5.0) + 10
APART = 2 / math.comb(10, 5)  # the exact p-value of five against five without overlap


def plan_of(**settings):
    defaults = {"problems": ["dent"], "evaluations": 500, "seeds": 5, "indicators": ["igd+", "hn"]}
    return make_plan(Settings(**defaults | settings), Path())


def scored(plan, *samples):
    values = dict(zip(plan.columns, samples, strict=True))
    values, failures = dict.fromkeys(plan.settings.indicators, values), dict.fromkeys(values, 0)
    return {"dent": Scores(values, {}, failures, None, {}, None, None)}


def test_tests_are_corrected_and_follow_each_indicators_direction():
    plan = plan_of(algorithms=["nsga2", "moead", "libea2"])
    scores = scored(plan, LOW, HIGH, HIGH + 0.5)
    tests = compare(plan, scores)
    assert [test.result for test in tests] == ["win", "win", "tie", "loss", "loss", "tie"]
    assert tests[0].p == pytest.approx(3 * APART)

    igd, hn, tally = summarise(plan, scores, tests).tables
    marks = [[(cell.best, cell.significant) for cell in table.rows[0][1:]] for table in (igd, hn)]
    assert marks[0] == [(True, True), (False, False), (False, False)]
    assert marks[1] == [(False, False), (False, False), (True, False)]
    assert [cell.text for cell in tally.rows[0]] == ["nsga2 against moead", "1/0/0", "0/0/1"]


def test_same_stream_pairs_a_population_with_its_own_archive_only():
    plan = plan_of(
        algorithms=["nsga2", "moead"], archives=["hd"], compare="same-stream", bonferroni=False
    )
    first, second, *_ = compare(plan, scored(plan, HIGH, LOW, LOW * 0, LOW * 0))
    assert first[2:] == ("nsga2", "nsga2 + hd", pytest.approx(APART), "loss")
    assert second[2:] == ("moead", "moead + hd", 1, "tie")
    assert seeds_needed(plan) == 4


def test_an_archive_is_fed_exactly_the_offspring_of_its_algorithm():
    run = plan_of(algorithms=["nsga2"], archives=[{"name": "hd", "size": 9}]).series[0].run(2)
    with run.opened() as opened:
        X, F = opened.stream.draw(0, 500)
    archive = HausdorffArchive(9)
    archive.add(X, F)
    _, outcome = perform(run)
    assert np.array_equal(outcome["X"], archive.X) and len(outcome["history"]) == 20


@pytest.mark.parametrize(
    ("name", "evaluations", "shape"),
    [("sympart", 100_000, [316, 316]), ("ssw", 1000, [10, 10, 10]), ("ssw", 13, [2, 2, 3])],
)
def test_a_grid_is_complete_shuffled_and_shifted(name, evaluations, shape):
    problem = problems.get(name)
    X, other = (Grid(Model(problem), evaluations, seed).draw(0, evaluations)[0] for seed in (1, 2))
    assert len(np.unique(X, axis=0)) == math.prod(shape)
    extent = problem.signature.upper - problem.signature.lower
    for column, count, length in zip(X.T, shape, extent, strict=True):
        assert np.diff(np.unique(column)) == pytest.approx([length / count] * (count - 1))
    assert not np.array_equal(X, np.unique(X, axis=0))
    assert not np.isin(X[:, 0], other[:, 0]).any()


def test_a_grid_that_would_skip_variables_is_refused():
    with pytest.raises(ValueError, match="at least 2\\^30"):
        Grid(Model(problems.get("zdt1")), 100_000, 1)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("(μ+λ), ε=0.1", r"($\mu$+$\lambda$), $\varepsilon$=0.1"),
        ("µ ≤ Ω", r"$\mu$ $\leq$ $\Omega$"),
        ("Größe í", r"Gr\"{o}\ss{}e \'{\i}"),
        ("m² x₁", r"m\textsuperscript{2} x\textsubscript{1}"),
        ("钢\x1b\n\n", "{[}U+94A2]{[}U+001B]  "),
        (r"\input{x} 5%", r"\textbackslash{}input\{x\} 5\%"),
    ],
)
def test_labels_become_ascii_latex(text, written):
    assert latex_text(text) == written


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_label_compiles(tmp_path):
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0x94A2, 0x1F600]
    labels = ["".join(map(chr, codes[k : k + 16])) for k in range(0, len(codes), 16)]
    plan = plan_of(algorithms=[{"name": "nsga2", "label": "[(μ+λ)]"}, "moead"])
    scores = scored(plan, LOW, HIGH)
    tables = as_latex(summarise(plan, scores, compare(plan, scores)))
    body = tables + "\n\n".join(map(latex_text, labels))
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_wide_table_keeps_every_column_and_fits_on_the_page(tmp_path):
    labels = [f"SMS-EMOA, {k} members" for k in range(10, 17)]
    plan = plan_of(algorithms=[{"name": "nsga2", "label": label} for label in labels])
    scores = scored(plan, *(LOW + 1000 * k for k in range(7)))
    tables = as_latex(summarise(plan, scores, compare(plan, scores)))
    headers = [line for line in tables.splitlines() if "members" in line and "against" not in line]
    assert [label for line in headers for label in line[:-3].split(" & ")[1:]] == labels * 2
    document = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "t.tex").write_text(document, "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    assert b"Overfull" not in subprocess.check_output(command, cwd=tmp_path, timeout=120)


def test_the_runs_of_the_first_release_are_recognised_unless_their_settings_have_changed():
    def file_name(algorithm):
        plan = plan_of(algorithms=[algorithm], archives=["hd", "nevmoga"])
        return plan.series[0].file_name(1)

    assert file_name({"name": "libea2", "extremes": "compete"}) == "dent-libea2-7b10ff761958-1.npz"
    assert file_name("nsga2") == "dent-nsga2-5d4788536501-1.npz"
    assert file_name("libea2") != "dent-libea2-7b10ff761958-1.npz"
    assert file_name("islands") != "dent-islands-c90d7de1aa72-1.npz"
