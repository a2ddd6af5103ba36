"""The command line on a Ray of its own, in real processes that get real signals."""

import ipaddress
import os
import resource
import signal
from contextlib import suppress

import moocore
import numpy as np
import psutil
import pytest

import islands
import problems
from tests.support import (
    LOOPBACK,
    column,
    finish,
    has_whole_budget,
    is_alive,
    numbers_in,
    recorded,
    run,
    start,
    start_command,
    wait_until,
)

# Every simulation leaves a grandchild in a process group of its own, and hangs while told to.
SIMULATOR = """
import os, subprocess, sys, time
from pathlib import Path
home = Path(__file__).parent
id_, a, b = int(sys.argv[1]), *map(float, sys.argv[2:])
print(id_, file=open(home / "calls", "a"), flush=True)
if (home / "hang").exists() and id_ >= int((home / "hang").read_text()):
    grandchild = subprocess.Popen(["sleep", "1000"], start_new_session=True)
    print(os.getpid(), grandchild.pid, file=open(home / "pids", "a"), flush=True)
    time.sleep(1000)
print(f"f = {a}\\ng = {1 - a + b}")
"""
RUN_FILE = """
evaluations = 40
workers = 2
algorithms = ["nsga2"]
out = "run"
[simulator]
command = ["python3", "simulator.py", "{_id}", "{a}", "{b}"]
[variables]
a = { real = [0, 1] }
b = { real = [0, 1] }
[objectives]
f = "min"
g = "min"
"""


def assert_private(processes):
    listeners = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for connection in process.net_connections("inet"):
                listeners += connection.status == psutil.CONN_LISTEN
                for end in filter(None, (connection.laddr, connection.raddr)):
                    assert ipaddress.ip_address(end.ip.removeprefix("::ffff:")).is_loopback, process
    assert listeners


def assert_needs_token(processes, cwd):
    (raylet,) = (process for process in processes if process.name() == "raylet")
    (address,) = (w.partition("=")[2] for w in raylet.cmdline() if w.startswith("--gcs-address"))
    knock = "import ray, sys; ray._raylet.GcsClient(sys.argv[1]).internal_kv_keys(b'', None, 5)"
    wrong = LOOPBACK | {"RAY_AUTH_TOKEN": "wrong", "RAY_py_gcs_connect_timeout_s": "2"}
    assert "uthenticat" in "".join(finish(start("-c", knock, address, cwd=cwd, env=wrong), code=1))


def test_a_run_survives_every_way_of_stopping_it_and_leaves_no_process(tmp_path):
    (tmp_path / "simulator.py").write_text(SIMULATOR)
    (tmp_path / "run.toml").write_text(RUN_FILE)
    folder, elsewhere = tmp_path / "run", tmp_path / "elsewhere"
    elsewhere.mkdir()
    command = ["run", tmp_path / "run.toml"]
    for done, number, code, state in [
        (10, signal.SIGINT, 130, "interrupted"),
        (20, signal.SIGKILL, -9, "killed"),
        (30, signal.SIGTERM, 143, "terminated"),
    ]:
        (tmp_path / "hang").write_text(str(done))
        (tmp_path / "pids").write_text("")
        driver = start_command(*command, cwd=elsewhere, start_new_session=True)
        wait_until(lambda: len(numbers_in(tmp_path / "pids")) == 4, driver)
        wait_until(lambda done=done: recorded(folder) == done, driver)
        family = psutil.Process(driver.pid).children(recursive=True)
        if number == signal.SIGINT:
            assert_private(family)
            assert_needs_token(family, elsewhere)
            refusal = finish(start_command("resume", folder, cwd=elsewhere), code=1)[1]
            assert "Another driver" in refusal and "Traceback" not in refusal
            os.killpg(driver.pid, number)  # as a terminal does
        else:
            driver.send_signal(number)
        for process in family if number == signal.SIGTERM else ():  # as a batch queue does
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        _, errors = finish(driver, code)
        assert number == signal.SIGKILL or f"islands resume {folder}" in errors
        everyone = [process.pid for process in family] + numbers_in(tmp_path / "pids")
        wait_until(lambda everyone=everyone: not any(map(is_alive, everyone)), seconds=30)
        assert islands.load(folder).state == state
        command = ["resume", folder]

    (tmp_path / "hang").unlink()
    finish(start_command(*command, "--backend", "inline", cwd=elsewhere))
    assert has_whole_budget(islands.load(folder), 40)
    in_flight = [10, 11, 20, 21, 30, 31]
    assert sorted(numbers_in(tmp_path / "calls")) == sorted([*range(40), *in_flight])


USERS_FILE = """
import os
import islands

def objective(x):
    import sibling
    return {"f": x["a"], "g": sibling.rest(x["a"]), "home": os.environ["HOME"]}

problem = islands.Problem(objective, {"a": (0.0, 1.0)}, {"f": "min", "g": "min"})
"""


def test_the_demonstration_and_a_users_file_run_at_the_same_time(tmp_path):
    (tmp_path / "problems.py").write_text(USERS_FILE)
    (tmp_path / "sibling.py").write_text("def rest(a): return 1 - a")
    demonstration = start_command(cwd=tmp_path)
    flags = ["--evaluations", 20, "--workers", 1, "--algorithm", "nsga2", "--out", "own", "--quiet"]
    own = start_command("run", "problems.py:problem", *flags, cwd=tmp_path)

    noise = [line for line in "".join(finish(own)).splitlines() if "Compiling" not in line]
    assert noise == []
    trace = islands.load(tmp_path / "own").trace
    assert column(trace, "g") == [1 - a for a in column(trace, "a")]
    assert set(column(trace, "home")) == {os.environ["HOME"]}

    output = "".join(finish(demonstration))
    (folder,) = (tmp_path / "runs").iterdir()
    assert "Δ" in output and "report.html" in output and (folder / "report.html").exists()
    result = islands.load(folder)
    assert has_whole_budget(result, 20_000)
    assert {"libea2", "sms-emoa"} <= set(column(result.trace, "_island"))

    # The extent of the front published by Zapotecas-Martínez et al. (2023).
    ideal = np.array([0.0089094364, -0.012144051, -0.4315, 0.0058233396])
    nadir = np.array([1.002, 0.9925, 1.092122, 1.0943082])
    names = problems.get("rwa1").signature.objectives
    F = np.column_stack([result.archives["hd"][name] for name in names])
    scaled = (F - ideal) / (nadir - ideal)
    assert len(F) == 100 and moocore.hypervolume(scaled, ref=[1.1] * 4) / 1.1**4 >= 0.54


def test_a_full_disk_stops_the_run_with_a_message_and_loses_nothing(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    flags = ["--evaluations", 3000, "--algorithm", "nsga2", "--backend", "inline", "--out", "run"]
    process = start_command("run", "zdt1", *flags, cwd=tmp_path, preexec_fn=limit_files)
    errors = finish(process, code=1)[1]
    assert "no room" in errors and "islands resume" in errors and "Traceback" not in errors
    before = islands.load(tmp_path / "run").trace
    after = run("zdt1", tmp_path / "run", resume=True, seed=None)
    assert has_whole_budget(after, 3000)
    assert len(before) > 0 and after.trace[: len(before)] == before


SLOW_START = """
import sys, ray, islands.actors
real, tries = ray.init, []

def init(**options):
    tries.append(1)
    if len(tries) <= int(sys.argv[1]):
        raise Exception("The current node timed out during startup.")
    return real(**options)

ray.init = init
with islands.actors.local_ray():
    print(ray.is_initialized())
"""


def test_a_start_that_times_out_is_tried_again(tmp_path):
    assert finish(start("-c", SLOW_START, 2, cwd=tmp_path))[0].strip() == "True"
    assert "on a local disk" in finish(start("-c", SLOW_START, 3, cwd=tmp_path), 1)[1]


def test_a_ray_client_connection_is_refused(tmp_path, monkeypatch):
    client = pytest.importorskip("ray.util.client")
    monkeypatch.setattr(client.ray, "is_connected", lambda: True)
    with pytest.raises(ValueError, match="Ray Client connection"):
        islands.optimize("zdt1", out=tmp_path, progress=False)


def test_shares_of_gpus_are_counted_for_each_gpu():
    from islands.actors.backend import _room_for

    assert _room_for({"CPU": 1, "GPU": 0.6}, [{"CPU": 8, "GPU": 2}]) == 2
    with pytest.raises(ValueError, match="or whole ones"):
        islands.optimize("zdt1", resources={"GPU": 1.5})
