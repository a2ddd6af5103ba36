import json
import sys

import pytest
from click.testing import CliRunner

import islands
from islands.cli import main
from tests.support import CHECKOUT, column, finish, has_whole_budget, start, start_command

INLINE = ["--backend", "inline", "--algorithm", "nsga2", "--quiet"]
RUN_FILE = """evaluations = 6
out = "results"
initial = "start.csv"
[simulator]
command = "echo {a} {n}"
[variables]
a = { log = [0.1, 10] }
n = { integer = [0, 5] }
[objectives]
f = "min"
g = "max"
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def invoke(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n")])
def test_a_run_files_paths_are_relative_to_it_and_flags_overrule_it(tmp_path, encoding, newline):
    (project := tmp_path / "project").mkdir()
    (project / "run.toml").write_text(RUN_FILE, encoding, newline=newline)
    (project / "start.csv").write_text("N;A\n3;0,5\n")
    invoke("run", "project/run.toml", "--evaluations", 4, "--seed", 0, *INLINE)
    invoke("resume", project / "results", "--evaluations", 7, "--quiet")
    result = islands.load(project / "results")
    assert has_whole_budget(result, 7) and result.seed == 0
    assert (column(result.trace, "f")[0], column(result.trace, "g")[0]) == (0.5, 3)


def test_a_built_in_problem_is_resumed_with_its_options(tmp_path):
    invoke("run", "dtlz2", "--option", "n_objectives=4", "--evaluations", 5, "--out", "r", *INLINE)
    invoke("resume", "r", "--evaluations", 9, "--quiet")
    assert len(islands.load("r").trace["f4"]) == 9
    assert json.loads((tmp_path / "r/run.json").read_text())["format"] == 2


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("evaluations", "evaluatons", "did you mean 'evaluations'"),
        ("command", "comand", "did you mean 'command'"),
        ("integer", "integr", "did you mean 'integer'"),
        ("= 6", '= "6"', "evaluations should be a valid integer"),
        ("[0.1, 10]", "[10, 0.1]", "Variable 'a': The bounds (10, 0.1) are reversed"),
        ("{ log = [0.1, 10] }", "[0.1, 10]", "Write {real ="),
        ('"max"', '"max"\nworkers = 2', "move it above the first [table]"),
        ('"results"', '"C:\\users"', "single quotes"),
    ],
)
def test_a_bad_run_file_is_refused_in_one_line(tmp_path, before, after, message):
    (tmp_path / "run.toml").write_text(RUN_FILE.replace(before, after))
    (line,) = invoke("run", "run.toml", code=1).splitlines()
    assert message in line and "run.toml" in line


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "rwa11"], "did you mean 'rwa1'"),
        (["run", "rwa1", "--algorithm", "nsga"], "did you mean 'nsga2'"),
        (["run", "dtlz2", "--option", "n_objective=3"], "did you mean 'n_objectives'"),
        (["run", "absent.py"], "does not exist"),
        (["run", "reversed_bounds.py"], "line 2: Variable 'a': The bounds (1, 0) are reversed"),
        (["run", "typo.py:problem"], "line 1 failed with SyntaxError"),
        (["run", "lacking.py:problm"], "did you mean 'problem'"),
        (["run", "lacking.py", *INLINE], "The result lacks 'g'"),
        (["resume", "."], "has no run.json"),
    ],
)
def test_a_bad_command_is_refused_in_one_line(tmp_path, arguments, message):
    text = "from islands import Problem\nproblem = Problem(lambda x: {'f': 1}, {'a': %s}, %s)"
    (tmp_path / "reversed_bounds.py").write_text(text % ((1, 0), {"f": "min"}))
    (tmp_path / "lacking.py").write_text(text % ((0, 1), {"f": "min", "g": "min"}))
    (tmp_path / "typo.py").write_text("def (")
    (line,) = invoke(*arguments, code=1).splitlines()
    assert message in line


def test_help_loads_nothing_heavy(tmp_path):
    process = start("-X", "importtime", CHECKOUT / "launch.py", "--help", cwd=tmp_path)
    output, imports = finish(process)
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "resume" in output and "click" in loaded
    assert not loaded & {"ray", "numba", "numpy", "scipy", "plotly", "pyarrow"}
    assert "run [OPTIONS] TARGET" in finish(start_command("run", "-h", cwd=tmp_path))[0]


@pytest.mark.parametrize("name", ["problems", "operators", "indicators"])
def test_a_file_that_hides_one_of_our_packages_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").touch()
    errors = finish(start("-c", "import islands", cwd=tmp_path), code=1)[1]
    assert f"{name}.py hides the package" in errors


def test_a_run_files_python_problem_works_in_its_folder_and_resumes_with_its_limit(tmp_path):
    (project := tmp_path / "project").mkdir()
    (project / "data.txt").write_text("7")
    (project / "uses_data.py").write_text(
        "from islands import Problem\n"
        "problem = Problem(lambda x: float(open('data.txt').read()), {'a': (0, 1)}, {'f': 'min'})"
    )
    settings = 'problem = "uses_data.py"\ntimeout = 60\nreport = false\n'
    (project / "run.toml").write_text(settings + "evaluations = 2")
    invoke("run", "project/run.toml", "--out", "r", *INLINE)
    assert column(islands.load("r").trace, "f") == [7, 7]
    (project / "run.toml").write_text(settings + "evaluations = 2\nretries = 3\ntime_limit = 1e-6")
    output = invoke("resume", "r", "--evaluations", 9, "--quiet")
    assert "add --retries 3" in output and "--time-limit 1e-06" in output
