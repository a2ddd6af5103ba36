"""The address slurm, with scripts in place of SLURM's commands and a real Ray behind them."""

import os
import signal
import socket
import time
from contextlib import suppress

import psutil
import pytest

import islands
from islands.actors import node, slurm
from islands.engine.stopping import Stopper
from tests.support import LOOPBACK, finish, is_alive, recorded, start_command, wait_until

MODEL = """
import time, islands
problem = islands.Problem(
    lambda x: time.sleep(0.1) or (x["a"], -x["a"]), {"a": (0.0, 1.0)}, {"f": "min", "g": "min"}
)
"""
RUN_HERE = """
while [ "${1#--}" != "$1" ]; do shift; done
SLURM_CPUS_ON_NODE=2 CUDA_VISIBLE_DEVICES=NoDevFiles exec "$@"
"""


def job(folder, srun=RUN_HERE):
    (folder / "bin").mkdir(parents=True)
    (folder / "model.py").write_text(MODEL)
    for name, text in {"srun": srun, "scontrol": "echo localhost", "squeue": "echo 59:00"}.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    variables = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "localhost", **LOOPBACK}
    variables["PATH"] = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
    flags = ["--address", "slurm:lo", "--algorithm", "nsga2", "--out", "run", "--quiet"]
    return start_command("run", "model.py", *flags, cwd=folder, env=variables)


@pytest.mark.skipif("lo" not in psutil.net_if_addrs(), reason="SLURM runs on Linux")
def test_two_jobs_share_a_node_and_each_ends_only_its_own(tmp_path):
    drivers = {name: job(tmp_path / name) for name in ("first", "second")}
    for name, driver in drivers.items():
        wait_until(lambda name=name: recorded(tmp_path / name / "run") > 5, driver)
    for name, number in (("first", signal.SIGUSR1), ("second", signal.SIGTERM)):
        folder, driver = tmp_path / name / "run", drivers[name]
        before = recorded(folder)
        wait_until(lambda folder=folder, before=before: recorded(folder) > before + 5, driver)
        family = psutil.Process(driver.pid).children(recursive=True)
        (head,) = (p.cmdline() for p in family if p.cmdline()[-1:] == ["alone"])
        for process in [driver, *family]:  # as SLURM signals a job
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        assert "--address slurm:lo" in finish(driver, 143)[1]
        assert not any(is_alive(process.pid) for process in family)
        assert len(head[-4]) < 20 and not os.path.exists(head[-4])  # noqa: PTH110
        result = islands.load(folder)
        assert result.state == "terminated" and set(result.trace["_status"].to_pylist()) == {"ok"}
        assert len(set(result.trace["_worker"].to_pylist())) == 2


@pytest.mark.skipif("lo" not in psutil.net_if_addrs(), reason="SLURM runs on Linux")
def test_a_node_that_does_not_join_is_named_with_the_reason(tmp_path):
    errors = finish(job(tmp_path, "echo 'srun: no such program' >&2; exit 2"), code=1)[1]
    assert "Ray did not start on" in errors and "srun: no such program" in errors
    assert not (tmp_path / "run").exists()


def test_it_needs_an_allocation(tmp_path, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    with pytest.raises(ValueError, match="needs an allocation"), slurm.slurm_ray("slurm"):
        pass


@pytest.mark.parametrize(
    ("devices", "gpus"), [(None, 0), ("", 0), ("NoDevFiles", 0), ("0,3", 2), ("GPU-a1,MIG-b2", 2)]
)
def test_the_counts_are_those_of_the_allocation(devices, gpus):
    variables = {} if devices is None else {"CUDA_VISIBLE_DEVICES": devices}
    assert node.allocation({"SLURM_CPUS_ON_NODE": "12", **variables}) == (12, gpus)


def test_an_unknown_interface_is_refused_with_those_there_are():
    with pytest.raises(ValueError, match=f"{socket.gethostname()} has no interface 'ib9'.*lo"):
        node.own_address("ib9", "localhost")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("5:07", 307), ("1:00:00", 3600), ("2-00:00:01", 172801), ("UNLIMITED", None)],
)
def test_the_time_left_is_read(text, seconds):
    assert slurm.parse_duration(text) == seconds


@pytest.mark.parametrize(("left", "stops_after"), [(3600, 3480), (200, 150)])
def test_a_run_stops_ahead_of_the_time_limit(monkeypatch, left, stops_after):
    stopper, now = Stopper(), time.monotonic()
    stopper.heed_scheduler(left)
    for later, reason in ((-2, None), (2, "time limit")):
        monkeypatch.setattr(time, "monotonic", lambda later=later: now + stops_after + later)
        assert stopper.reason == reason
