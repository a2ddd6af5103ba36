"""A cluster of three hosts that share no files. Each test leaves less of it for the next."""

import sys

import pytest

import islands
from tests.on_ray.hosts import HEAD, cluster, why_not
from tests.support import column, finish, has_whole_budget, recorded, wait_until

RUN_FILE = """
evaluations = 40
algorithms = ["nsga2"]
seed = 1
out = "run"
report = false
[simulator]
command = ["./solver.sh"]
templates = ["input.txt"]
links = ["number.txt"]
[variables]
a = { real = [0, 1] }
[objectives]
f = "min"
g = "min"
"""


@pytest.fixture(scope="module")
def hosts():
    if reason := why_not():
        pytest.skip(f"network namespaces cannot be made here: {reason}")
    with cluster() as made:
        yield made


def project(head, name, script, number=0):
    (folder := head.disk / "project" / name).mkdir()
    (folder / "run.toml").write_text(RUN_FILE)
    (folder / "input.txt").write_text("f = {a}\ng = -{a}\n")
    (folder / "number.txt").write_text(f"project = {number}\n")
    (folder / "solver.sh").write_text(f"#!/bin/sh\n{script}\ncat input.txt number.txt\n")
    (folder / "solver.sh").chmod(0o755)
    return folder / "run"


def start_run(head, name, *flags, **options):
    return head.islands("run", f"{name}/run.toml", "--address", HEAD, *flags, **options)


def assert_nothing_is_left(hosts):
    def left():
        words = ("supervisor.py", "node_folder.py", "solver.sh", "ray::Evaluator", "ray::Island")
        folders = [path for host in hosts for path in host.disk.glob("tmp/islands-*/*")]
        return folders + [p for host in hosts for word in words for p in host.processes(word)]

    wait_until(lambda: not left(), seconds=60)


def test_two_runs_of_one_name_keep_apart_and_get_their_variables_and_logs(hosts):
    head, one, two = hosts
    script = """
        touch "$TMPDIR/began-$MINE"
        until [ -e "$TMPDIR/began-1" ] && [ -e "$TMPDIR/began-2" ]; do sleep 0.1; done
        sleep 0.1
        if grep -q 'f = 0.1' input.txt; then echo "diverged in $MINE" > log.txt; exit 1; fi
    """
    folders = [project(head, f"p{number}", script, number) for number in (1, 2)]
    drivers = [
        start_run(head, "p1", "--workers", 2, "--env", "MINE=1"),
        start_run(head, "p2", "--workers", 2, "--env", "MINE", env={"MINE": "2"}),
    ]
    wait_until(lambda: len(head.processes("ray::Island") + head.processes("ray::Archive")) == 4)
    for number, (driver, folder) in enumerate(zip(drivers, folders, strict=True), 1):
        finish(driver)
        result = islands.load(folder)
        assert has_whole_budget(result, 40) and "failed" in column(result.trace, "_status")
        for row in result.trace.to_pylist():
            if row["_status"] == "ok":
                assert (row["f"], row["project"]) == (row["a"], number)
            else:
                log = folder / "evaluations" / str(row["_id"]) / "log.txt"
                assert log.read_text() == f"diverged in {number}\n"
                assert f"p{number}/run/evaluations/{row['_id']}" in row["_error"]
    assert '"MINE": null' in (folders[1] / "run.json").read_text()
    assert_nothing_is_left([head, one, two])


def test_a_node_without_the_solver_is_set_aside_and_costs_nothing(hosts):
    head = hosts[0]
    folder = project(head, "uneven", '[ "$(hostname)" = two ] || exit 127\nsleep 0.3')
    errors = finish(start_run(head, "uneven"))[1]
    result = islands.load(folder)
    assert has_whole_budget(result, 40) and set(column(result.trace, "_status")) == {"ok"}
    assert "The node one is set aside" in errors and "outage" not in errors


def test_a_lost_host_costs_no_design(hosts):
    head, one, _ = hosts
    script = '[ "$(hostname)" = one ] && mkdir "$TMPDIR/stuck" && sleep 600\nsleep 0.2'
    folder = project(head, "lost", script)
    driver = start_run(head, "lost")
    wait_until(lambda: (one.disk / "tmp/stuck").exists() and recorded(folder) == 39, driver)
    one.kill()
    errors = finish(driver)[1]
    result = islands.load(folder)
    assert has_whole_budget(result, 40) and set(column(result.trace, "_status")) == {"ok"}
    assert "raylet" not in errors


PROGRAM = f"""
import time, islands, islands.actors.backend
islands.actors.backend._HEAD_PATIENCE = 10

def slow(x):
    print("evaluating")
    time.sleep(0.2)
    return x["a"], -x["a"]

problem = islands.Problem(slow, {{"a": (0.0, 1.0)}}, {{"f": "min", "g": "min"}})
try:
    islands.optimize(problem, algorithms=["nsga2"], address="{HEAD}", out="headless")
except islands.RunError as error:
    print("caught:", error)
"""


def test_a_lost_head_raises_an_error_after_the_results_are_written(hosts):
    head = hosts[0]
    folder = head.disk / "project/headless"
    program = head.start(sys.executable, "-c", PROGRAM)
    wait_until(lambda: recorded(folder) >= 5, program)
    head.kill("gcs_server")
    assert "caught: Ray's head" in finish(program)[0]
    assert (folder / "front.csv").read_text().count("\n") == recorded(folder) + 1
    assert (folder / "output.log").read_text().count("evaluating") >= recorded(folder)
