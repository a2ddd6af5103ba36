"""Runs the README's code and everything in examples/."""

import re
import runpy
import shutil
import subprocess

import numpy as np
import pytest
import yaml

from islands.cli import main
from islands.cli.run_file import read_run_file
from tests.support import CHECKOUT, column, run

EXAMPLES = CHECKOUT / "examples"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("shared_ray")
def test_the_readme_example():
    (code,) = re.findall(r"```python\n(.*?)```", (CHECKOUT / "README.md").read_text(), re.DOTALL)
    exec(code, names := {"__name__": "__main__"})
    assert names["result"].state == "finished" and len(names["result"].front) > 10


@pytest.mark.usefixtures("shared_ray")
@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_an_example_script(script):
    names = runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    if script == "actors_by_hand.py":
        # The Pareto set is the segment from (0, 0) to (1, 1).
        assert len(names["front"].X) > 20
        assert np.median(np.abs(names["front"].X @ [1, -1])) < 0.2
    else:
        assert names["result"].state == "finished" and len(names["result"].front) > 10


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_filter_agrees_with_its_transfer_function():
    problem, settings = read_run_file(EXAMPLES / "filter/run.toml")
    result = run(problem, "run", **settings | {"evaluations": 60})
    assert set(column(result.trace, "_status")) == {"ok"} and len(result.front) > 0
    for row in result.front.to_pylist():
        r1, r2, s = row["r1"], row["r2"], 2j * np.pi * 1e4
        c1, c2 = (float(row[name].removesuffix("n")) * 1e-9 for name in ("c1", "c2"))
        ideal = 20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))
        assert row["rejection_db"] == pytest.approx(ideal, abs=2)  # the amplifier is not ideal


def test_the_cluster_files_are_well_formed_and_use_flags_that_exist():
    script = EXAMPLES / "cluster/slurm.sh"
    subprocess.run(["bash", "-n", script], check=True)
    job = yaml.safe_load((EXAMPLES / "cluster/rayjob.yaml").read_text())
    for command in (script.read_text().splitlines()[-1], job["spec"]["entrypoint"]):
        program, verb, *arguments = command.removeprefix("exec ").split()
        parsed = main.commands[verb].make_context(program, arguments).params
        assert parsed["resume"] and parsed["address"] in ("auto", "slurm")
