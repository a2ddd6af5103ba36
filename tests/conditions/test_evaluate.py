"""`evaluate`, `verify`, and the files that a run keeps."""

import numpy as np
import pytest
import scipy.stats

import islands
from tests.conditions.models import (
    CASES,
    LEVELS,
    by_design,
    command,
    problem,
    reliability,
    summary,
    worst,
)
from tests.conditions.simulator import TEMPLATE, write_project
from tests.support import column, outcome, run

QUIET = {"backend": "inline", "progress": False, "report": False}
DESIGNS = [{"width": 1.42, "height": 2.0}, {"width": 1.8, "height": 1.0}]


def test_a_sample_fills_the_space_and_gets_every_case_at_the_last_level(tmp_path):
    result = islands.evaluate(problem(cases=CASES, fidelities=LEVELS), 10, out=tmp_path, **QUIET)
    assert len(result.trace) == 40 and set(column(result.trace, "_fidelity")) == {1}
    assert sorted(int(10 * (w - 1)) for w in column(result.designs, "width")) == list(range(10))
    assert all(d["stress"] == worst(d, "stress") for d in result.designs.to_pylist())


@pytest.mark.parametrize("scatter", [None, {"x1": 0.01}])
@pytest.mark.parametrize("kind", ["built-in", "arrays"])
def test_any_kind_of_problem_can_be_evaluated(tmp_path, kind, scatter):
    arrays = islands.Problem.from_arrays(lambda X: X, [0, 0], 1, 2, vectorized=True)
    described = arrays if kind == "arrays" else "zdt1"
    trace = islands.evaluate(
        described, 3, 60 if scatter else 1, None, scatter, out=tmp_path, seed=1, **QUIET
    ).trace
    assert column(trace, "f1") == column(trace, "built.x1" if scatter else "x1")


def test_claims_are_kept_and_compared(tmp_path):
    table = tmp_path / "claims.csv"
    table.write_text("width,height,Mass (kg),stress\n1.42,2,2.84,1.5\n1.8,1,1.8,\n")
    result = islands.evaluate(
        problem(), table, constants={"twist": 3.5}, out=tmp_path / "a", **QUIET
    )
    assert column(result.trace, "claimed.mass") == [2.84, 1.8]
    assert column(result.designs, "claimed.stress") == [1.5, None]
    assert "Design 0: stress is 2.136 but must be ≤ 2." in summary(result)
    assert "The claims for mass are borne out." in summary(result)


def test_reliability_rests_on_real_draws_which_all_designs_share(tmp_path):
    result = islands.evaluate(
        problem(), DESIGNS, 400, scatter={"width": 0.03}, out=tmp_path, seed=1, **QUIET
    )
    first, second = by_design(result).values()
    offsets = [[row["built.width"] - row["width"] for row in rows] for rows in (first, second)]
    assert offsets[0] == pytest.approx(offsets[1]) and len(set(offsets[0])) == 400
    design, met = result.designs.to_pylist()[0], sum(row["_feasible"] for row in first)
    assert design["_reliability"] == met / 400 == pytest.approx(reliability(design), abs=0.03)
    bound = scipy.stats.binomtest(met, 400, alternative="greater").proportion_ci().low
    assert design["_reliability_low"] == pytest.approx(bound)
    sags = [row["sag"] for row in first]
    assert [design["sag"], design["error.sag"]] == pytest.approx(
        [np.mean(sags), scipy.stats.sem(sags)]
    )


def test_noisy_designs_meet_the_same_seeds_and_a_stopped_evaluation_resumes(tmp_path):
    arguments = problem(noisy=True, cases=CASES), 4, 5, {"density": 2}
    whole = islands.evaluate(*arguments, out=tmp_path / "a", seed=1, **QUIET)
    seeds = [{row["_seed"] for row in rows} for rows in by_design(whole).values()]
    assert len(seeds[0]) == 5 and seeds == seeds[:1] * 4
    stop = {"callback": lambda progress: progress.evaluations > 30}
    assert len(islands.evaluate(*arguments, out=tmp_path / "b", seed=1, **QUIET | stop).trace) < 80
    assert outcome(
        islands.evaluate(*arguments, out=tmp_path / "b", resume=True, **QUIET)
    ) == outcome(whole)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constants": {"mesg": 1}}, "did you mean 'mesh'"),
        ({"constants": {"load": 1}}, "differs between the cases"),
        ({"evaluations": 5}, "Unknown setting of evaluate"),
        ({"repeats": 0}, "at least 1"),
        ({"designs": []}, "no design to evaluate"),
        ({"designs": [{"width": 9, "height": 1}]}, "not a number from 1.0 to 2.0"),
    ],
)
def test_a_slip_is_refused_before_a_folder_is_made(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        islands.evaluate(
            problem(cases=CASES), **{"designs": 2} | arguments, out=tmp_path / "a", **QUIET
        )
    assert not (tmp_path / "a").exists()


@pytest.fixture
def searched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command(
        "run", write_project(tmp_path), "--out", "run", "--evaluations", 40, "--backend", "inline"
    )
    return islands.load("run")


def test_verify_says_which_designs_no_longer_hold(searched):
    front = searched.front.to_pylist()
    assert f"All {len(front)} designs meet their limits." in command("verify", "run")
    output = command("verify", "run", "--set", "mesh=1000", "--weight", "sag=0")
    broken = [d["_id"] for d in front if d["stress"] * (1 - 0.8 / 1003 + 0.8 / 11) > 2]
    assert (
        f"{len(broken)} of {len(front)} designs no longer meet their limits: {broken[0]}," in output
    )
    assert "Claimed with mesh = 8. Found with mesh = 1000." in output
    assert "stress differs from the claim by +7.19%" in output
    assert f"The choice changes from design {front[0]['_id']} to design" in output
    assert f"Verification 2: {len(broken)} of" in summary(islands.load("run"))
    assert "no longer meet their limits" in searched.folder.joinpath("report.html").read_text()
    with pytest.warns(UserWarning, match="did not pass verification 2: stress is"):
        searched.choose(weights={"sag": 0})
    assert outcome(islands.load("run")) == outcome(searched)


def test_verify_takes_ids_and_scatter(searched):
    first, second = column(searched.front, "_id")[:2]
    output = command(
        "verify", "run", "--id", first, second, "--scatter", "width=0.2", "--repeats", 8
    )
    found = islands.load("run/verifications/1")
    assert (
        column(found.designs, "claimed._id") == sorted([first, second]) and len(found.trace) == 32
    )
    assert "of 8 draws meet the limits, and 95% must" in output
    assert "no design with the id 9999" in command("verify", "run", "--id", 9999, code=1)


def test_the_command_evaluates_a_sample_and_resumes_under_its_own_constants(tmp_path):
    file, folder = write_project(tmp_path), tmp_path / "run"
    flags = ["--out", folder, "--backend", "inline", "--set", "density=2"]
    command("evaluate", file, "--sample", 3, *flags, "--time-limit", 1e-9)
    command("resume", folder)
    designs = islands.load(folder).designs.to_pylist()
    assert [d["mass"] / d["width"] / d["height"] for d in designs] == pytest.approx([2] * 3)


def test_only_the_folders_of_the_front_are_kept(searched):
    rows, front = searched.trace.to_pylist(), column(searched.front, "_id")
    kept = {int(path.name) for path in (searched.folder / "evaluations").iterdir()}
    assert kept == {row["_id"] for row in rows if row["_design"] in front and row["_fidelity"]}


def test_any_design_is_filled_from_the_templates_that_the_run_has_kept(searched, tmp_path):
    assert (searched.folder / "inputs/run.toml").read_text() == (tmp_path / "run.toml").read_text()
    assert islands.load_problem("run").evaluate([[1, 2]])[0].tolist() == [[2, 1]]
    (tmp_path / "bar.in").write_text("changed " + TEMPLATE)
    row = next(row for row in searched.trace.to_pylist() if row["_fidelity"] == 0)
    command("fill", "run", row["_id"], "--out", "true")
    command("fill", "run", row["_id"], "--as-evaluated")
    assert (
        tmp_path / "true/turn/bar.in"
    ).read_text() == f"{row['width']} {row['height']} 2.0 3.0 8 1.0\n"
    assert (tmp_path / f"design-{row['_id']}/bar.in").read_text().split()[4] == "1"
    assert "never overwritten" in command("fill", "run", 0, "--out", "true", code=1)


def test_check_evaluates_the_case_and_level_that_are_asked_for(tmp_path):
    output = command("check", write_project(tmp_path), "--case", "turn", "--fidelity", 0)
    assert "{twist} 3.0" in output and "{mesh} 1 " in output


@pytest.mark.parametrize(
    ("template", "lines", "message"),
    [
        (TEMPLATE.replace("{mesh}", "8"), "", "The constant 'mesh' never reaches the program"),
        (TEMPLATE.replace("{twist}", "{twist:.0f}"), "", r"would write 0\.2 as 0"),
        (TEMPLATE.replace("{width}", "{width:.1f}"), "scatter = { width = 0.03 }", "round away"),
    ],
)
def test_conditions_that_a_template_would_lose_are_refused(tmp_path, template, lines, message):
    file = write_project(tmp_path, lines)
    (tmp_path / "bar.in").write_text(template)
    with pytest.raises(ValueError, match=message):
        islands.load_problem(file)


def test_a_build_is_recorded_with_the_digits_that_the_program_read(tmp_path):
    file = write_project(tmp_path, "scatter = { width = 0.1 }\nreliability = 0.5")
    (tmp_path / "bar.in").write_text(TEMPLATE.replace("{width}", "{width:.2f}"))
    for row in run(islands.load_problem(file), tmp_path / "run", evaluations=12).trace.to_pylist():
        assert row["built.width"] == round(row["built.width"], 2)
        assert row["mass"] == pytest.approx(row["built.width"] * row["height"], rel=1e-12)
