"""Follows the tutorial with the real solver, and checks what it shows and promises."""

import json
import re
import shlex
import shutil
import tomllib

import pytest
from click.testing import CliRunner

import islands
from islands.cli import main
from tests.manual.pages import blocks
from tests.support import CHECKOUT

PAGE = CHECKOUT / "docs/tutorial.md"
EXAMPLE = CHECKOUT / "examples/bracket"
NUMBER = r"-?\d+\.\d+(?:E[-+]\d+)?"
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="not installed: ccx")


@pytest.fixture(autouse=True)
def in_a_copy_of_the_example(tmp_path, monkeypatch):
    own_runs = shutil.ignore_patterns("runs")  # of someone who has followed the tutorial
    monkeypatch.chdir(shutil.copytree(EXAMPLE, tmp_path / "bracket", ignore=own_runs))


def steps(verb):
    """The page's `islands VERB` commands, each with the output that stands below it."""
    pattern = rf"```sh\nislands ({verb} .*)\n```\n(?s:.*?)```text\n((?s:.*?))```"
    return re.findall(pattern, PAGE.read_text("utf-8").partition("\n## 7.")[0])


def output_of(command):
    result = CliRunner().invoke(main, shlex.split(command))
    assert result.exit_code == 0, result.output
    return result.stdout


def results(text):
    return {name: float(value) for name, value in re.findall(rf"^  (\w+) +({NUMBER})", text, re.M)}


def test_the_excerpts_are_from_the_example():
    *first, last = blocks(PAGE, "toml")
    for excerpt, folder in [*((each, "") for each in first), (last, "as-built")]:
        whole = tomllib.loads((EXAMPLE / folder / "run.toml").read_text("utf-8"))
        for key, value in tomllib.loads(excerpt).items():
            assert value == whole[key] or value.items() <= whole[key].items()
    _, template, *_ = blocks(PAGE, "text")
    for part in template.strip().split("…\n"):
        assert part in (EXAMPLE / "bracket.inp").read_text("utf-8")


def test_the_chosen_design_is_compared_as_the_command_compares_it():
    ((command, shown),) = steps("choose")
    rows = re.findall(r"^  (\w+) \(.*\) +(\S+) +(\S+) +(.+)", shown, re.M)
    values = [{row[0]: float(row[column]) for row in rows} for column in (2, 1)]
    aims = {"mass_kg": "min", "deflection_mm": "min"}
    limits = {"stress_mpa": "<= 120", "slenderness": "<= 20"}
    problem = islands.Problem(lambda x: values[x["new"]], {"new": [False, True]}, aims, limits)
    settings = {"algorithms": ["nsga2"], "backend": "inline", "report": False, "progress": False}
    islands.optimize(problem, evaluations=2, baseline={"new": False}, out="runs/first", **settings)
    printed = [line.split() for line in output_of(command).splitlines()]
    assert len(rows) == 4 and all(line.split() in printed for line in shown.splitlines()[2:6])


@needs_calculix
def test_the_checks_show_what_the_page_shows():
    """They involve no search, so only the solver's last digits may differ."""
    found = []
    (command, shown), *checks = steps("check")
    table = output_of(command)
    whole = tomllib.loads((EXAMPLE / "run.toml").read_text("utf-8"))
    assert tomllib.loads(table)["simulator"]["results"] == whole["simulator"]["results"]
    assert all(line in table for line in shown.splitlines() if not line.startswith(("#", "…")))
    for command, shown in checks:
        output = output_of(command)
        found.append(results(output))
        expected = results(shown)
        assert {name: found[-1][name] for name in expected} == pytest.approx(expected, rel=1e-5)
        assert len(expected) >= 3 and shown.splitlines()[-1] in output
    today, chosen = found
    assert chosen["mass_kg"] / today["mass_kg"] == pytest.approx(0.65, abs=0.005)
    assert chosen["deflection_mm"] <= today["deflection_mm"]


@needs_calculix
def test_a_short_search_already_finds_a_lighter_bracket_that_is_as_stiff():
    ((search, _),), ((choice, _),) = steps("run"), steps("choose")
    summary = output_of(f"{search} --evaluations 60 --backend inline --seed 1")
    assert "beat the baseline" in summary
    chosen = json.loads(output_of(f"{choice} --json"))
    assert chosen["deflection_mm"] <= 0.737 and chosen["mass_kg"] < 1.5


@needs_calculix
@pytest.mark.filterwarnings("ignore:A reliability of")
def test_the_bracket_as_built_is_searched_and_its_choice_is_verified():
    search, verify = list(blocks(PAGE, "sh"))[-1].replace("islands ", "").strip().splitlines()
    summary = " ".join(output_of(f"{search} --evaluations 60 --backend inline --seed 1").split())
    assert "The case that decides stress is full." in summary
    assert re.search(r"Level 0 typically gave .* stress [34]\d(\.\d)?% too low", summary)
    today = islands.load("runs/built").baseline
    assert today["mass"] == pytest.approx(7.85e-6 * 8 * 400 * 60, rel=0.01)
    assert today["stress"] == pytest.approx(6 * 4000 * 200 / (8 * 80**2), rel=0.2)  # beam theory
    assert "It meets its limits." in output_of(verify.replace("150", "4 --seed 1"))
