"""Lists and inactive variables in a simulator's templates, and in `islands check`."""

import json
import re
import warnings
from pathlib import Path

import pytest

import islands
from tests.structured.models import AIR, GOALS, LIQUID, VARIABLES, command, design_of
from tests.structured.test_driving import RUN_FILE
from tests.support import run

SOLVER = ["sh", "-c", "echo cost = $(cksum < in.txt | cut -c1-6); echo time = 1"]
TEMPLATE = """\
{order} / {order|;} / {order[3]:>6}
{width:.2f} {cooling} [{flow:6.1f?0}] [{flow:5.1f?}]
{pipes:.2f|\\n}
{pumps|, } {pumps[2]?none} {ribs|?-} {coats|+}
{width[0]} {width|x} {pipes[0]:literal} {lengths|,}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulator(text=TEMPLATE, variables=VARIABLES, **options):
    Path("in.txt.template").write_text(text)
    return islands.Problem.from_command(
        SOLVER, variables, GOALS, templates=["in.txt.template"], keep=True, **options
    )


def filled(id_):
    (file,) = (f for f in Path("run/evaluations").rglob("in.txt") if int(f.parent.name) == id_)
    return file.read_text()


@pytest.mark.filterwarnings("ignore:.*is not a field")
def test_the_solver_reads_what_the_trace_holds():
    fixed = {"constants": {"lengths": [1.5, 2.0]}, "input": "design.json"}
    variables = VARIABLES | {"flow": islands.Real(1.01, 9, when="cooling == 'liquid'")}
    result = run(
        simulator(TEMPLATE, variables, **fixed), "run", evaluations=25, initial=[AIR, LIQUID]
    )
    common = "pack cut drill paint / pack;cut;drill;paint /  paint\n0.50 {}\n0.10\n0.25\n0.60\n"
    common += "P2, P5 none {} zinc+none\n{{width[0]}} {{width|x}} {{pipes[0]}} 1.5,2.0\n"
    assert filled(0) == common.format("air [     0] [     ]", "-")
    assert filled(1) == common.format("liquid [   4.5] [  4.5]", "03")
    for row in result.trace.to_pylist():
        assert row["_status"] == "ok"
        assert list(map(float, filled(row["_id"]).splitlines()[2:5])) == row["pipes"]
    given = [json.loads(file.read_text()) for file in Path("run/evaluations").rglob("design.json")]
    assert sorted(map(str, map(design_of, given))) == sorted(
        str(design_of(r)) for r in result.trace.to_pylist()
    )
    command("fill", "run", 1, "--out", "chosen")
    assert Path("chosen/in.txt").read_text() == filled(1)


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        ("{v[0]} {v[2]}", islands.Real(0, 1, count=3), "'v[1]' never reaches the program"),
        ("{v} {v[3]}", islands.Real(0, 1, count=3), "{v[3]} in in.txt is beyond the end"),
        ("{v}", islands.Permutation(["a b", "c"]), "state another separator"),
        ("{v:.1f}", islands.Subset([0.11, 0.12]), "writes both 0.11 and 0.12"),
        ("{v:.0f}", islands.Real(0.1, 0.4, count=2), "can write no value"),
    ],
)
def test_a_field_that_would_mislead_the_solver_is_refused(text, variable, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        simulator(text, {"v": variable})


def test_a_field_that_may_stay_empty_is_warned_of_unless_that_is_stated():
    variables = {"on": [False, True], "v": islands.Real(0, 1, when="on")}
    with pytest.warns(UserWarning, match=r"\{v\} in in.txt stays empty.*\{v\?0\}"):
        simulator("{v}", variables)
    with warnings.catch_warnings(action="error"):
        simulator("{v?}", variables)


def test_check_evaluates_the_design_asked_for_and_moves_each_variable():
    Path("in.txt.template").write_text(
        "{order} {width} {pipes} {cooling} {flow?} {ribs?} {pumps} {coats}"
    )
    rules = "[derived]\nrule = \"sum(pipes) + len(pumps) + (order[0] == 'cut')\"\n"
    rules += "[constraints]\nrule = '<= 3.5'\n"
    simulated = f"[simulator]\ncommand = {json.dumps(SOLVER)}\ntemplates = ['in.txt.template']\n"
    Path("run.toml").write_text(RUN_FILE + rules + simulated)
    order = json.dumps(AIR["order"])
    output = command("check", "run.toml", "--set", f"order={order}", "--vary")
    assert "pack cut drill paint" in output
    assert re.search(r"flow +is inactive in this design", output)
    for name in ("order", "pipes", "cooling", "pumps", "coats"):
        assert re.search(rf"Variables.* {name} \S[^=]{{3,130}} changes cost", output), name
    assert "exists only when cooling == 'liquid'" in command(
        "check", "run.toml", "--set", "flow=2", code=1
    )
