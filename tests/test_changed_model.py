"""Results are carried over, by a resume or by `initial`, only while they hold."""

import json
import os
import shutil
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import islands
from islands.cli import main
from islands.storage.export import write_table
from tests import support
from tests.support import column, plane

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RULES = {name: {"pattern": name + " = {number}"} for name in ("f", "sag")}
FILES = {
    "solve.sh": "cat case/deck | tee out other; echo sag = $1",
    "case/deck.template": "f = {t}\n",
    "case/deck": "f = 9\n",
    "case/steel": "210",
    "mesh.bin": "coarse",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "first/case").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "first")
    for name, text in FILES.items():
        Path(name).write_text(text)


def simulator(command="sh solve.sh {mesh}", objectives=("f",), **changes):
    options = {"files": ["case"], "templates": ["case/deck.template"], "links": ["mesh.bin"]}
    options |= {"derived": {"mesh": "5"}, "exit_codes": [0, 1], "variables": {"t": (0.0, 1.0)}}
    goals = dict.fromkeys(objectives, "min")
    return islands.Problem.from_command(command, objectives=goals, **options | changes)


def run(problem, out, **settings):
    return support.run(problem, out, **{"evaluations": 2, "algorithms": ["nsga2"]} | settings)


def carried(result):
    return result.trace.filter(result.trace["_attempts"].to_numpy() == 0)


@pytest.mark.parametrize(
    ("file", "options", "reason"),
    [
        ("solve.sh", {}, "the file solve.sh has changed"),
        ("case/steel", {}, "the folder case has changed"),
        ("case/new", {}, "the folder case has changed"),
        ("mesh.bin", {}, "the file mesh.bin has changed"),
        ("case/deck.template", {}, "the template deck was"),
        (None, {"links": []}, "the file mesh.bin is gone"),
        (None, {"output": "other"}, "the output was 'stdout.txt' and is 'other'"),
        (None, {"input": "in.json"}, "the input was not set"),
        (None, {"env": {"LOAD": 2}}, "the environment variable LOAD"),
        (None, {"env": {"MESH_PATH": "fine"}}, "the environment variable MESH_PATH"),
        (None, {"exit_codes": [0]}, r"the exit codes of step 1 were \[0, 1\]"),
        (None, {"fail_on": "diverged"}, "the fail_on list"),
        (None, {"results": RULES}, "the rule for f"),
    ],
)
def test_a_change_that_could_alter_results_stops_them(file, options, reason):
    earlier = run(simulator(), "a")
    if file:
        with Path(file).open("a") as stream:
            stream.write("\n")
    changed = simulator(**options)
    with pytest.raises(ValueError, match=f"{reason}.*--initial.*--results-hold"):
        run(changed, "a", resume=True, retry_failed=True)
    for number, initial in enumerate([earlier, "a/front.csv"]):
        with pytest.warns(UserWarning, match=f"evaluated again.*{reason}"):
            assert not len(carried(run(changed, f"b{number}", initial=initial)))
    assert len(carried(run(changed, "c", initial="a", results_hold=True))) == 2
    run(changed, "a", resume=True, results_hold=True, evaluations=3)
    assert len(run(changed, "a", resume=True, evaluations=4).trace) == 4


def test_changes_that_cannot_alter_a_result_do_not(monkeypatch):
    run(simulator(results=RULES), "a")
    shutil.copytree("../first", "../second", copy_function=shutil.copy)
    monkeypatch.chdir("../second")
    shutil.copytree("a", "case/runs/old")
    Path("case/__pycache__").mkdir()
    for name in ("case/__pycache__/x.pyc", "case/deck"):
        Path(name).write_text("never read")
    circumstances = {"LICENSE_PATH": "27000@server", "LD_LIBRARY_PATH": "/opt/solver/lib"}
    problem = simulator(results=RULES, exit_codes=[0, 1, 2], env=circumstances)
    run(problem, "a", resume=True, timeout=600, evaluations=3)
    rules = RULES | {"g": RULES["f"]}
    options = {"results": rules, "exit_codes": [0, 1, 2]}
    more = simulator(objectives=["f", "sag"], constraints={"f": "<= 2"}, **options)
    assert len(carried(run(more, "b", initial="a"))) == 3
    with pytest.warns(UserWarning, match="evaluated again, since they have no 'g'"):
        result = run(simulator(objectives=["f", "g"], **options), "c", initial="a")
    assert column(result.trace, "g") == column(islands.load("a").trace, "f")[:2]


def test_a_script_that_never_worked_may_be_mended():
    Path("solve.sh").write_text("exit 2")
    with pytest.raises(islands.errors.RunError):
        run(simulator(), "a")
    Path("solve.sh").write_text(FILES["solve.sh"])
    trace = run(simulator(), "a", resume=True, retry_failed=True).trace
    assert column(trace, "_status") == ["ok", "ok"]


def test_a_huge_file_is_known_by_its_size_and_time():
    os.truncate("mesh.bin", 2**40)
    run(simulator(), "a")
    run(simulator(), "a", resume=True)
    os.utime("mesh.bin", (0, 0))
    with pytest.raises(ValueError, match=r"mesh\.bin has changed"):
        run(simulator(), "a", resume=True)


def test_a_file_of_the_same_name_in_another_folder_is_noticed():
    def reading(folder, text):
        Path(folder).mkdir()
        Path(folder, "mesh").write_text(text)
        return simulator(
            ["sh", "solve.sh", "{mesh}", Path(folder, "mesh").absolute()], results=RULES
        )

    run(reading("coarse", "5"), "a")
    run(reading("moved", "5"), "a", resume=True)
    with pytest.raises(ValueError, match="the path of mesh"):
        run(reading("fine", "40"), "a", resume=True)


@pytest.mark.parametrize("flag", ["", "--mesh="])
def test_a_file_named_by_its_absolute_path_is_compared_unless_the_program_writes_it(flag):
    Path("solve.sh").write_text("cat case/deck | tee -a $2")
    Path("../mesh").write_text("coarse")
    Path("../log").touch()
    command = ["sh", "solve.sh", f"{flag}{Path('../mesh').resolve()}", Path("../log").resolve()]
    run(simulator(command), "a")
    run(simulator(command), "a", resume=True, evaluations=3)
    Path("../mesh").write_text("fine")
    os.utime("../mesh", (later := time.time() + 1, later))
    with pytest.raises(ValueError, match="mesh has changed"):
        run(simulator(command), "a", resume=True)


def test_a_functions_data_files_are_compared():
    run(plane(), "a")
    run(plane(files=["mesh.bin", "."]), "a", resume=True)
    Path("mesh.bin").write_text("fine")
    with pytest.raises(ValueError, match=r"mesh\.bin has changed"):
        run(plane(files=["mesh.bin", "."]), "a", resume=True)


@pytest.mark.parametrize("form", ["run", "table", "old.csv", "old.xlsx"])
def test_derived_values_must_agree_and_further_results_come_along(form):
    earlier = run(simulator(), "a")
    if "." in form:
        write_table(earlier.trace, Path(form))
    initial = {"run": earlier, "table": earlier.trace}.get(form, form)
    with pytest.warns(UserWarning, match="mesh was 5 and is 40"):
        fine = run(simulator(derived={"mesh": "40"}), "b", initial=initial)
    assert column(fine.trace, "sag") == [40, 40]
    assert column(fine.trace, "t") == column(earlier.trace, "t")
    same = simulator(derived={"mesh": "2 + 3"})
    baseline = {"t": 0.5}
    assert column(carried(run(same, "c", initial=initial, baseline=baseline)), "sag") == [5, 5]
    for name in ("trace", "snapshots"):  # as if killed before its first record
        shutil.rmtree(f"c/{name}")
    assert column(carried(run(same, "c", resume=True)), "sag") == [5, 5]


def test_a_new_variable_is_named_with_what_to_do():
    run(simulator(), "a")
    problem = simulator("sh solve.sh {ribs}", variables={"t": (0.0, 1.0), "ribs": (0.0, 4.0)})
    for initial in ("a", "a/front.csv"):
        with pytest.raises(ValueError, match=r"lacks the variable 'ribs'.*add a column ribs"):
            run(problem, "b", initial=initial)


def as_released(folder):
    content = json.loads((file := Path(folder, "run.json")).read_text())
    del content["problem"]["fingerprints"]
    (content["problem"]["source"] or {}).pop("run", None)
    file.write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("script", "is_sound"),
    [("cat deck", True), ("cat case/deck", False), ("cd case; cat deck", False)],
)
def test_an_old_run_goes_on_unless_its_template_never_reached_the_solver(script, is_sound):
    Path("solve.sh").write_text(script)
    run(simulator(), "a")
    as_released("a")
    if is_sound:
        assert len(run(simulator(), "a", resume=True, evaluations=3).trace) == 3
        return
    with pytest.raises(ValueError, match="case/deck unfilled"):
        run(simulator(), "a", resume=True)
    with pytest.warns(UserWarning, match="evaluated again.*case/deck unfilled"):
        run(simulator(), "b", initial="a")


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("out", ["r", "runs/r"])
def test_a_copied_project_does_not_run_the_originals_files(monkeypatch, out, is_old):
    def command(line):
        return CliRunner().invoke(main, [*line.split(), "--quiet"])

    Path("run.toml").write_text(
        'evaluations = 2\nbackend = "inline"\nreport = false\nalgorithms = ["nsga2"]\n'
        '[simulator]\ncommand = "echo f = {t}"\n'
        '[variables]\nt = { real = [0, 1] }\n[objectives]\nf = "min"\n'
    )
    assert command(f"run run.toml --out {out}").exit_code == 0
    if is_old:
        as_released(out)
    shutil.copytree("../first", "../second")
    assert command(f"resume {out}").exit_code == 0
    monkeypatch.chdir("../second")
    refusal = command(f"resume {out}").output
    assert "first" in refusal and f"--problem {Path('run.toml').absolute()}" in refusal
    assert command(f"resume {out} --problem run.toml").exit_code == 0
    assert command(f"resume {out}").exit_code == 0
