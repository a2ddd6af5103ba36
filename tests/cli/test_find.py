"""`islands check --find` writes rules that go on reading the same quantity in other designs."""

import shutil
import sys
import tomllib

import pytest
from click.testing import CliRunner

import islands
from islands.cli import main

RUN_FILE = """
baseline = {{ x = 2 }}
[simulator]
command = [{python!r}, "solver.py", "{{x}}"]
[variables]
x = {{ real = [1, 9] }}
[objectives]
v = "min"
"""
#: What a solver prints, and the quantity in it. Its position in the output changes with x.
OUTPUTS = {
    "a label": (
        "'meshing\\n' * int(x) + f'limit = 3\\n  Total mass (kg) .... {x * 6.235}'",
        lambda x: x * 6.235,
    ),
    "iterations": (
        "''.join(f'it {i}: v = {x + 1 / i:.3f}\\n' for i in (1, 2, 8)[int(x) % 2:])",
        lambda x: x + 0.125,
    ),
    "one of two sections": (
        "f'Results:\\nv = {x * 1.5}\\n\\nAllowed:\\nv = 4.5'",
        lambda x: x * 1.5,
    ),
    "an echo of the same value": ("f'guess = 3.25\\nfound = {x * 1.625}'", lambda x: x * 1.625),
    "a numbered label": (
        "''.join(f'Mode {n}: {n * x + 0.5} Hz\\n' for n in (1, 2, 3))",
        lambda x: 2 * x + 0.5,
    ),
    "a line of its own": ("f'sag =\\n\\n  {x / 8:.6E}'.replace('E', 'D')", lambda x: x / 8),
    "JSON": ('\'{"a": {"cost": %s}, "b": {"cost": 1}}\' % (x * 7.25)', lambda x: x * 7.25),
    "a history": (
        "'step,drag\\n' + ''.join(f'{i},{x + 0.25 + abs(i - x)}\\n' for i in range(3))",
        lambda x: x + 0.25 + abs(2 - x),
    ),
    "the worst of all blocks": (
        "''.join(f'stress at {t}.5\\n\\n' + "
        "''.join(f' {n} {50.5 + x - abs(t - x) - abs(n - x):.1f}\\n' "
        "for n in range(1, 10)) + '\\n' for t in range(1, 10))",
        lambda x: 50.5 + x,
    ),
    "a named row": ("f'part  mass\\nrib  1.0\\nspar  {x + 0.75}\\nskin  99.0'", lambda x: x + 0.75),
    "a vector": ("f'# t force\\n1 (0 0 0)\\n2 (1.5 {x + 0.75} 9)'", lambda x: x + 0.75),
    "one frequency": (
        "''.join(f'f = {f}.0 MHz\\n angle  gain\\n 0  {x + f / 8}\\n 90  -9\\n\\n' "
        "for f in (1, 3, 5))",
        lambda x: x + 3 / 8,
    ),
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "run.toml").write_text(RUN_FILE.format(python=sys.executable))


def islands_says(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def find(tmp_path, printed, *examples, code=0):
    script = f"import sys\nx = float(sys.argv[1])\nprint({printed})\n"
    (tmp_path / "solver.py").write_text(script)
    return islands_says("check", "run.toml", *(f"--find={e}" for e in examples), code=code)


@pytest.mark.parametrize("kind", OUTPUTS)
def test_the_rule_reads_the_same_quantity_in_other_designs(tmp_path, kind, recwarn):
    printed, quantity = OUTPUTS[kind]
    table = find(tmp_path, printed, f"v={quantity(2):.4g}").stdout
    rules = tomllib.loads(table)["simulator"]["results"]
    stated = rules["v"].keys()
    assert {"file", "take"} <= stated and ("blocks" in stated) == bool({"after", "before"} & stated)
    command = [sys.executable, "solver.py", "{x}"]
    problem = islands.Problem.from_command(command, {"x": (1, 9)}, {"v": "min"}, results=rules)
    recwarn.clear()
    for x in (2, 3, 8):
        assert problem.function({"x": x})["v"] == pytest.approx(quantity(x)), table
    assert not recwarn.list


CASES = "[('takeoff', x), ('cruise', x + 0.75), ('landing', 1.25 * x)]"


@pytest.mark.parametrize(
    "printed",
    [
        f"''.join(f'Load case {{n}}: stress = {{s}} MPa\\n' for n, s in {CASES})",
        f"__import__('json').dumps({{'cases': {{n: {{'stress': s}} for n, s in {CASES}}}}})",
        "f'Step  Temp  Energy\\n 0  {1.25 * x}  -1\\nWARNING: a long bond\\n"
        " 1  {x + 0.75}  -2\\n 2  {x}  -3'",
    ],
)
def test_a_maximum_is_taken_over_named_cases_and_past_a_message(tmp_path, printed):
    (tmp_path / "run.toml").write_text(
        (tmp_path / "run.toml").read_text().replace("v =", "max_v =")
    )
    rules = tomllib.loads(find(tmp_path, printed, "max_v=2.75").stdout)["simulator"]["results"]
    command = [sys.executable, "solver.py", "{x}"]
    problem = islands.Problem.from_command(command, {"x": (1, 9)}, {"max_v": "min"}, results=rules)
    assert [problem.function({"x": x})["max_v"] for x in (2, 8)] == [2.75, 10]


@pytest.mark.parametrize("blank_column", ["", "MARGIN"])
def test_it_warns_of_a_table_with_two_elements_in_each_line(tmp_path, blank_column):
    header = f"  ID  STRESS  {blank_column:6}" * 2
    rows = "   1  {x:6}           2  {x + 0.75:6}\\n   3  {x:6}           4  {x:6}"
    assert "it leaves out" in find(tmp_path, f"f'{header}\\n{rows}'", "v=2.75").stdout


def test_it_lists_the_other_places_and_what_the_second_design_gives(tmp_path):
    table = find(tmp_path, "f'guess = 3.25\\nfound = {x * 1.625}'", "v=3.25").stdout
    assert "also in stdout.txt, line 1:9: guess = 3.25" in table
    assert "reads stdout.txt, line 2:9: found = 3.25" in table and "for the second design" in table


def test_it_warns_where_two_meanings_part_or_the_value_does_not_move(tmp_path):
    result = find(tmp_path, "f'node sag\\n1 {x}\\n2 {5 - x}\\n3 1'", "v=3")
    assert "this fits too, but gives" in result.stdout and "Read the comments" in result.stderr
    assert "did not change" in find(tmp_path, "'limit = 7.5'", "v=7.5").stdout


@pytest.mark.parametrize(
    ("example", "message"),
    [
        ("v=0.75", 'v = "-1 * raw"'),
        ("v=-750", 'v = "1000 * raw"'),
        ("v=-0.79", "The nearest is -0.75"),
        ("v=0,75", "has no number"),
        ("x=2", "name of a result"),
    ],
)
def test_a_value_that_is_nowhere_gets_advice_and_no_table(tmp_path, example, message):
    result = find(tmp_path, "'sag = -0.75'", example, code=1)
    assert message in result.stderr and not result.stdout


def test_a_failed_solver_is_not_searched(tmp_path):
    assert "exited with code 1" in find(tmp_path, "'v = 3'); sys.exit(1", "v=3", code=1).stderr


def test_only_files_that_a_step_wrote_count_and_the_rule_names_that_step(tmp_path):
    steps = '[["sh", "-c", "echo v = $0.25 > out", "{x:.0f}"], ["echo", "done"]]\nfiles = ["old"]'
    (tmp_path / "old").write_text("v = 2.25\n")
    text = (tmp_path / "run.toml").read_text()
    unfinished = "[simulator.results]\nw = { column = 1 }\n"
    lines = [f"command = {steps}" if "command" in line else line for line in text.splitlines()]
    (tmp_path / "run.toml").write_text("\n".join([*lines, unfinished]))
    table = islands_says("check", "run.toml", "--find", "v=2.25").stdout
    rule = tomllib.loads(table)["simulator"]["results"]["v"]
    assert (rule["file"], rule["step"]) == ("out", 1) and "also in" not in table


YAGI = """CM A Yagi antenna of three elements, at 144, 145 and 146 MHz
CE
GW 1 21 0 -{reflector:.4f} 0 0 {reflector:.4f} 0 0.003
GW 2 21 {gap:.3f} -0.48 0 {gap:.3f} 0.48 0 0.003
GW 3 21 0.7 -{director:.4f} 0 0.7 {director:.4f} 0 0.003
GE 0
EX 0 2 11 0 1 0
FR 0 3 0 0 144 1
RP 0 1 2 1000 90 0 0 180
EN
"""
ANTENNA = """
baseline = { reflector = 0.51, director = 0.45, gap = 0.35 }
[simulator]
command = ["nec2c", "-i", "yagi.nec", "-o", "yagi.out"]
templates = ["yagi.nec"]
keep = true
[variables]
reflector = { real = [0.49, 0.55] }
director = { real = [0.42, 0.47] }
gap = { real = [0.2, 0.45] }
[objectives]
lowest_gain = "max"
worst_back = "min"
[constraints]
resistance = ">= 25"
"""


@pytest.mark.skipif(not shutil.which("nec2c"), reason="not installed: nec2c")
def test_an_antenna_goes_from_its_input_file_to_a_choice_with_no_rule_typed(tmp_path):
    (tmp_path / "yagi.nec").write_text(YAGI)
    (tmp_path / "run.toml").write_text(ANTENNA)
    examples = ["lowest_gain=7.99", "worst_back=-15.47", "resistance=27.859"]
    table = islands_says("check", "run.toml", *(f"--find={e}" for e in examples)).stdout
    (tmp_path / "run.toml").write_text(ANTENNA + table)
    settings = ["--evaluations", 25, "--backend", "inline", "--seed", 1, "--algorithm", "nsga2"]
    assert "Warning" not in islands_says("run", "run.toml", "--out", "run", *settings).output
    for row in islands.load("run").trace.to_pylist():
        lines = (tmp_path / f"run/evaluations/{row['_id']}/yagi.out").read_text().splitlines()
        gains = [float(line.split()[4]) for line in lines if "LINEAR" in line]
        feeds = [lines[n + 3].split() for n, line in enumerate(lines) if "INPUT PARAM" in line]
        assert (row["lowest_gain"], row["worst_back"]) == (min(gains[::2]), max(gains[1::2]))
        assert row["resistance"] == float(feeds[1][6])
    assert "lowest_gain" in islands_says("choose", "run").stdout
