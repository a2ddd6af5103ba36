"""`islands study` as a user runs it, on the inline backend."""

import re
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import islands
import problems
from islands.algorithms import NSGA2
from islands.config import read_config
from islands.storage.files import read_state, write_state
from islands.studies import study as driver
from islands.studies.plan import make_plan
from islands.studies.settings import Settings
from islands.studies.sources import Model
from islands.studies.streams import Search

ROOT = Path(__file__).resolve().parents[2]
SMALL = """
problems = [{ name = "zdt1", n_variables = 5 }, "dent"]
algorithms = [{ name = "nsga2", population = 20 }, "random"]
archives = [{ name = "hd", size = 20, algorithms = ["random"] }]
evaluations = 1500
seeds = 5
checkpoints = 3
reference_points = 200
"""


def test_scores_are_those_of_the_algorithm_run_alone(run, rows):
    result = run(SMALL)
    problem = problems.get("zdt1", n_variables=5)
    alone = Search(Model(problem), 1500, 3, NSGA2(population=20))
    alone.draw(0, 1500)
    F = alone.result()[1]

    scores = rows("scores.csv", problem="zdt1", method="nsga2", seed="3")
    assert {row["indicator"]: float(row["value"]) for row in scores} == pytest.approx(
        {"hn": moocore.hypervolume(F, 1.1) / 1.21, "igd+": moocore.igd_plus(F, problem.front(200))}
    )
    key = {"indicator": "hn", "problem": "zdt1", "method": "nsga2"}
    values = [float(row["value"]) for row in rows("scores.csv", **key)]
    assert len(set(values)) == 5
    assert f"**{np.mean(values):.4f} ± {np.std(values, ddof=1):.4f}** †" in result.stdout
    assert float(rows("means.csv", **key)[0]["mean"]) == pytest.approx(np.mean(values))
    assert [row["result"] for row in rows("tests.csv", problem="zdt1")] == ["win", "win"]
    assert "Runs: 20 of 20" in result.stderr


def test_only_missing_runs_are_performed(run, performed, tmp_path):
    first = run(SMALL, "--seeds", "2").stdout
    assert len(performed) == 8

    torn, lost = sorted((tmp_path / "out" / "runs").iterdir())[:2]
    torn.write_bytes(torn.read_bytes()[:500])
    lost.unlink()
    assert run(SMALL, "--seeds", "2").stdout == first
    assert len(performed) == 10

    run(SMALL.replace("population = 20", 'population = 20, label = "renamed"'), "--seeds", "3")
    assert [run.seed for run in performed[10:]] == [3] * 4
    run(SMALL.replace("size = 20", "size = 10"), "--seeds", "1")
    assert [run.algorithm.name for run in performed[14:]] == ["random"] * 2


def test_ray_gives_the_same_figures(run, shared_ray, tmp_path):
    run(SMALL, "--seeds", "2", backend="ray", out="on-ray")
    run(SMALL, "--seeds", "2")
    on_ray, inline = ((tmp_path / out / "scores.csv").read_bytes() for out in ("on-ray", "out"))
    assert on_ray == inline


def test_an_interrupted_study_keeps_its_runs(run, monkeypatch, tmp_path):
    perform = driver.perform

    def stop_at_the_second_seed(run):
        if run.seed == 2:
            raise KeyboardInterrupt
        return perform(run)

    monkeypatch.setattr(driver, "perform", stop_at_the_second_seed)
    result = run(SMALL)
    assert result.exit_code == 130 and "repeat the command" in result.stderr
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 4


def test_an_unknown_front_is_pooled_from_the_runs_with_maximised_objectives_turned(
    run, rows, tmp_path
):
    text = """
    problems = ["xu2020"]
    algorithms = [{ name = "nsga2", population = 20 }]
    evaluations = 400
    seeds = 2
    indicators = ["hausdorff"]
    """
    assert "has no known front" in run(text).stdout
    problem = problems.get("xu2020")
    files = sorted((tmp_path / "out" / "runs").iterdir())
    sets = [problem.evaluate(read_state(f)["outcomes"][0]["X"])[0] * [1, 1, -1] for f in files]
    pool = moocore.filter_dominated(np.vstack(sets))
    expected = [max(cdist(F, pool).min(axis=axis).max() for axis in (0, 1)) for F in sets]
    assert [float(row["value"]) for row in rows("scores.csv")] == pytest.approx(expected)


@pytest.mark.parametrize(
    "table",
    [
        "removal_rate,roughness,cutting_force\n1e4,-9,-900\n",
        "f1,f2,f3\n-900,-9,1e4\n",
        "-900 -9 1e4",
    ],
)
def test_a_given_reference_set_is_read_in_natural_signs(run, rows, tmp_path, table):
    (tmp_path / "front.csv").write_text(table)
    run("""
    problems = [{ name = "xu2020", reference = "front.csv" }]
    algorithms = ["nsga2"]
    evaluations = 200
    seeds = 1
    indicators = ["igd+"]
    """)
    (file,) = (tmp_path / "out" / "runs").iterdir()
    F = problems.get("xu2020").evaluate(read_state(file)["outcomes"][0]["X"])[0]
    assert float(rows("scores.csv")[0]["value"]) == pytest.approx(cdist(F, [[-900, -9, 1e4]]).min())


def test_islands_are_scored_by_the_archive_that_optimize_returns(run, tmp_path):
    text = """
    problems = ["dent"]
    algorithms = [{ name = "islands", algorithms = ["nsga2", { name = "nsga2", population = 10 }] }]
    evaluations = 1000
    seeds = 1
    """
    run(text)
    (file,) = (tmp_path / "out" / "runs").iterdir()
    archive = islands.optimize(
        "dent",
        algorithms=["nsga2", NSGA2(population=10)],
        evaluations=1000,
        seed=1,
        backend="inline",
        progress=False,
        out=tmp_path / "alone",
    ).archives["hd"]
    assert sorted(read_state(file)["outcomes"][0]["X"][:, 0]) == sorted(archive["x1"].to_pylist())


def test_runs_with_nothing_feasible_score_worst(run, rows):
    text = """
    problems = ["tnk", "welded_beam"]
    algorithms = ["nsga2", "random"]
    archives = ["hd"]
    evaluations = 1
    seeds = 2
    indicators = ["igd+", "hn", "contributions_saved"]
    """
    output = run(text).stdout
    assert "∞" in output and "nan" not in output and "need at least 5 seeds" in output
    scores = rows("scores.csv", problem="tnk")
    igd, hn, saved = np.reshape([row["value"] for row in scores], (3, -1))
    assert set(hn[igd == "inf"]) == {"0"} and set(saved) == {""}


def test_measurements_are_found_beside_the_study_file(run, tmp_path):
    (tmp_path / "heater.csv").write_text("0,50,20\n2,100,21\n4,0,22\n")
    text = SMALL.replace('"dent"', '{ name = "thermal", measurements = "heater.csv" }')
    assert "fitted to 3 measurements" in run(text, "--seeds", "1").stdout


def test_labels_stay_text(run, rows, tmp_path):
    label = "=<script>alert(1)</script> | 5% [red]_"
    run(SMALL.replace("population = 20", f'population = 20, label = "{label}"'), "--seeds", "2")
    markdown, latex, page = (
        (tmp_path / "out" / name).read_text("utf-8")
        for name in ("tables.md", "tables.tex", "report.html")
    )
    assert r"=\<script>alert(1)\</script> \| 5% \[red\]\_" in markdown
    assert r"$|$ 5\% {[}red]\_" in latex and latex.isascii()
    assert "<script>alert" not in page and "&lt;script&gt;alert" in page
    assert rows("means.csv")[0]["method"] == "'" + label


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds =", "seds =", "did you mean 'seeds'"),
        ("seeds = 5", "seeds = 0", "seeds"),
        ('"dent"', '"dnet"', "did you mean 'dent'"),
        ('"dent"', '{ name = "dent", reference = "absent.csv" }', "Cannot read .*absent.csv"),
        ('"dent"', "3", "3 is not an entry"),
        ('"dent"', '{ nmae = "dent" }', "did you mean 'name'"),
        ("size = 20", 'problem = ["dent"]', "did you mean 'problems'"),
        ("seeds = 5", "indicators = []", "indicators: The list is empty"),
        ('"dent"', '"zdt1"', "'zdt1' appears twice"),
        ("n_variables", "variables", "did you mean 'n_variables'"),
        ('"nsga2"', '"nsga"', "did you mean 'nsga2'"),
        ("population", "populaton", "did you mean 'population'"),
        ("size = 20", "sise = 20", "did you mean 'size'"),
        ("size = 20", "delta = [1, 2, 3]", "delta"),
        ('["random"]', '["randon"]', "did you mean 'random'"),
        ('["random"]', '["nsga2"]', "'random' keeps no designs"),
        ('}, "random"]', '}, { name = "random", size = 3 }]', "Unknown random option 'size'"),
        ("seeds = 5", 'indicators = ["igd"]', r"did you mean 'igd\+'"),
        ("seeds = 5", 'curves = ["target_x"]', "target_x has no curve"),
        ("seeds = 5", 'curves = [["hn", "hausdorf"]]', "did you mean 'hausdorff'"),
        ("population = 20", 'problems = ["dnet"]', "did you mean 'dent'"),
        ("seeds = 5", 'indicators = ["hn", "hn"]', "'hn' appears twice"),
        ('"dent"]', '"rwa1"]\nindicators = ["target_x"]', "Pareto set of rwa1 is not known"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(run, tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        run(SMALL.replace(old, new))
    assert not (tmp_path / "out").exists()


def test_a_folder_that_holds_something_else_is_left_alone(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "report.html").write_text("mine")
    with pytest.raises(ValueError, match="something other than a study"):
        run(SMALL)
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["mine"]


@pytest.mark.parametrize("file", sorted(ROOT.glob("studies/*.toml")), ids=lambda file: file.stem)
def test_the_shipped_studies_are_valid(file):
    plan = make_plan(read_config(file, Settings), file.parent)
    assert len(plan.seeds) >= 25 and plan.columns


def test_the_examples_of_the_manual_run(run):
    examples = re.findall("```toml\n(.*?)```", (ROOT / "docs/studies.md").read_text("utf-8"), re.S)
    assert [run(text, "--seeds", "1").exit_code for text in examples] == [0, 0]


def test_curves_follow_measured_and_reported_indicators_to_their_last_values(run, rows):
    text = SMALL.replace(
        "seeds = 5", 'indicators = ["hausdorff", "h"]\ncurves = [["hausdorff", "h"]]'
    )
    run(text, "--seeds", "2")
    for name in ("hausdorff", "h"):
        key = {"indicator": name, "problem": "dent", "method": "random + hd", "seed": "2"}
        curve = rows("curves.csv", **key)
        assert [row["evaluations"] for row in curve] == ["500", "1000", "1500"]
        assert curve[-1]["value"] == rows("scores.csv", **key)[0]["value"] != curve[0]["value"]


def test_runs_without_statistics_at_their_checkpoints_still_count(run, rows, performed, tmp_path):
    text = SMALL.replace("seeds = 5", 'seeds = 1\nindicators = ["h"]\ncurves = ["h"]')
    first = run(text).stdout
    for file in (tmp_path / "out" / "runs").iterdir():
        outcomes = read_state(file)["outcomes"]
        older = [{key: each[key] for key in ("X", "history", "statistics")} for each in outcomes]
        write_state(file, {"outcomes": older})
    assert run(text).stdout == first and len(performed) == 4
    assert {row["value"] for row in rows("curves.csv")} == {""}


def test_an_algorithm_may_have_other_options_on_some_problems(run, performed):
    output = run("""
    problems = ["dent", "conv"]
    algorithms = [
        { name = "nsga2", population = 10, problems = ["dent"] },
        { name = "nsga2", population = 20, problems = ["conv"] },
    ]
    evaluations = 100
    seeds = 1
    """).stdout
    sizes = [(each.row, each.algorithm.options["population"]) for each in performed]
    assert sizes == [("dent", 10), ("conv", 20)]
    assert re.search(r"\| problem \| nsga2 +\|\n", output)
