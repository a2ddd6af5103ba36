"""What an evaluation's folder holds, how a step may end, and output that ran out of room."""

import resource
import subprocess
import sys
from pathlib import Path

import pytest

from problems import Problem
from problems.outputs import EvaluationError
from tests.support import CHECKOUT, column, run


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def write(name, text="f = {t}\n"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def simulator(command, **options):
    return Problem.from_command(command, {"t": (0.0, 1.0)}, {"f": "min"}, **options)


def value(command, **options):
    return simulator(command, **options).evaluate([[0.25]])[0].item()


@pytest.mark.parametrize("ending", ["", ".template"])
@pytest.mark.parametrize("spelt", [str, lambda name: Path(name).absolute()])
@pytest.mark.parametrize(
    ("files", "place"),
    [([], "case/0/U"), (["case"], "case/0/U"), (["case/0"], "0/U"), (["case"], "U"), ([], "U")],
)
def test_a_template_keeps_its_place_and_its_last_name(files, place, spelt, ending):
    write("case/0/U", "f = 9\n")
    write(f"case/0/U{ending}")
    options = {"files": list(map(spelt, files)), "templates": [spelt(f"case/0/U{ending}")]}
    assert value(["cat", place], **options) == value("cat", stdin=place, **options) == 0.25


def test_a_tree_of_templates_may_lie_beside_the_support_files():
    write("0/U", "f = 9\n")
    write("templates/0/U")
    assert value(["cat", "0/U"], files=["0"], templates=["templates/0/U"]) == 0.25


def test_templates_of_one_name_lie_in_their_own_folders():
    write("a/U", "f = {t}")
    write("b/U", "1\n")
    assert value(["sh", "-c", "test ! -e U && cat a/U b/U"], templates=["a/U", "b/U"]) == 0.251
    write("a/U.tmpl")
    with pytest.raises(ValueError, match="Two files of an evaluation would be called a/U"):
        simulator("true", templates=["a/U", "a/U.tmpl"])
    with pytest.raises(ValueError, match="Two files of an evaluation would be called U"):
        simulator("true", templates=["a/U"], files=["b/U"])


def test_a_script_is_filled_if_it_is_a_template_and_is_found_beside_one():
    write("sim/filled.sh", "echo f = {t}")
    write("sim/plain.sh", "sh filled.sh")
    for script in ("sim/filled.sh", "sim/plain.sh"):
        assert value(["sh", script], templates=["sim/filled.sh"]) == 0.25


def test_the_users_files_are_neither_written_nor_removed_through_a_link():
    write("../base/U", "f = 9\n")
    write("../base/out", "f = 9\n")
    write("../base/U.template")
    Path("case").mkdir()
    Path("case/0").symlink_to("../../base")
    Path("case/dangling").symlink_to("nowhere")
    for path in ("../base/U", "../base", "case"):
        Path(path).chmod(0o555)
    options = {"files": ["case"], "templates": ["case/0/U.template"], "output": "case/0/out"}
    assert value("cp -n case/0/U case/0/out", **options) == 0.25
    assert Path("../base/U").read_text() == Path("../base/out").read_text() == "f = 9\n"
    for change in ({}, {"output": None}, {"templates": [], "output": None, "input": "case/in"}):
        with pytest.raises(ValueError, match="would be written through the link case"):
            simulator("echo {t}", **options | {"files": [], "links": ["case"]} | change)


def test_links_are_not_copied_and_outlive_the_evaluation():
    write("constant/polyMesh/points", "f = ")
    write("constant/g", "{t}\n")
    write("data/mesh.bin", "")
    script = "test -L constant/polyMesh -a -L mesh.bin && cat constant/polyMesh/points constant/g"
    options = {"files": ["constant"], "links": ["constant/polyMesh", "data/mesh.bin"]}
    problem = simulator(["sh", "-c", script], templates=["constant/g"], **options)
    trace = run(problem, "run", evaluations=2, algorithms=["nsga2"]).trace
    assert column(trace, "f") == column(trace, "t")
    assert Path("constant/polyMesh/points").exists() and Path("data/mesh.bin").exists()


def test_a_link_too_large_to_ship_must_be_there():
    with Path("mesh.bin").open("wb") as file:
        file.truncate(2**31)
    problem = simulator("echo f = {t}", links=["mesh.bin"])
    assert problem.files == []
    Path("mesh.bin").unlink()
    with pytest.raises(EvaluationError, match="is not on this machine"):
        problem.evaluate([[0.25]])


def test_exit_codes_hold_for_every_step_without_its_own():
    last = ["sh", "-c", "echo f = {t}; exit 1"]
    first = {"command": ["sh", "-c", "exit 3"], "exit_codes": [3]}
    assert value([first, last], exit_codes=[0, 1]) == 0.25
    with pytest.raises(EvaluationError, match=r"Step 2 \(sh\) exited with code 1"):
        value([first, last])
    with pytest.raises(EvaluationError, match=r"Step 1 \(true\) exited with code 0"):
        value([first | {"command": "true"}, last], exit_codes=[0, 1])
    for codes in (1, [], ["1"], [True], [-9], [256], [0.5]):
        with pytest.raises(ValueError, match="exit_codes must list numbers"):
            simulator(last, exit_codes=codes)


ITERATIONS = "seq -f 'f = %11g' 100000"
CUT_SHORT = [
    (f"{ITERATIONS}; echo f = {{t}}; true", None),
    (f"({ITERATIONS}; echo f = {{t}}) > out; true", "out"),
]


def evaluated_by(prefix, script, output, **options):
    """The error output of a process that evaluates the script as the first of two steps."""
    steps = [["sh", "-c", script], ["true"]]
    rule = {"pattern": "f = {number}", "step": 1} | ({"file": output} if output else {})
    program = (
        f"import sys, tempfile; sys.path.insert(0, {str(CHECKOUT)!r}); tempfile.tempdir = 'disk'\n"
        f"from problems import Problem; Problem.from_command({steps}, {{'t': (0, 1)}}, "
        f"{{'f': 'min'}}, results={{'f': {rule}}}).evaluate([[0.25]])"
    )
    Path("disk").mkdir(exist_ok=True)
    command = [*prefix, sys.executable, "-B", "-c", program]
    return subprocess.run(command, capture_output=True, text=True, **options).stderr


@pytest.mark.parametrize(("script", "output"), CUT_SHORT)
def test_output_that_reaches_the_file_size_limit_is_a_failure(script, output):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**14, 2**14))

    assert "cut short" in evaluated_by([], script, output, preexec_fn=limit)
    if output is None:
        own = "ulimit -f 8; seq -f 'f = %11g' 999 > out; cat out; : {t}"
        assert "cut short" in evaluated_by([], own, output)
    assert not evaluated_by([], "echo f = {t} | tee out", output, preexec_fn=limit)


@pytest.mark.parametrize(
    ("script", "output"),
    [*CUT_SHORT, ("echo f = 9 {t} > out; cat /dev/zero > scratch; sleep 2; rm scratch", "out")],
)
def test_output_on_a_full_disk_is_a_failure(script, output):
    small = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=512k x disk && exec "$@"', "sh"]
    Path("disk").mkdir()
    if subprocess.run(["env", *small, "true"], capture_output=True).returncode:
        pytest.skip("no small file system can be mounted here")
    assert "cut short (No space left" in evaluated_by(small, script, output)
