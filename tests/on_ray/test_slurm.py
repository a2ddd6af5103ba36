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
from tests.support import LOOPBACK, finish, is_alive, recorded, start, start_command, wait_until

MODEL = """
import os, subprocess, islands

def model(x):
    subprocess.run(["sleep", "0.1"], check=True)
    seen = sorted(name for name in os.environ if name.startswith(("SLURM_", "PMI")))
    return {"f": x["a"], "g": -x["a"], "seen": " ".join(seen), "nice": os.nice(0)}

problem = islands.Problem(model, {"a": (0.0, 1.0)}, {"f": "min", "g": "min"})
"""
RUN_HERE = """
while [ "${1#--}" != "$1" ]; do shift; done
export SLURM_STEP_ID=0 SLURM_JOBID=7 SLURM_PROCID=0 PMI_RANK=0 PMIX_NAMESPACE=slurm
SLURM_CPUS_ON_NODE=2 CUDA_VISIBLE_DEVICES=NoDevFiles exec "$@"
"""


def allocation(folder, srun=RUN_HERE, left="59:00"):
    (folder / "bin").mkdir(parents=True)
    for name, text in {
        "srun": srun,
        "scontrol": "echo localhost",
        "squeue": f"echo {left}",
    }.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / "bin" / name).chmod(0o755)
    variables = {"SLURM_JOB_ID": "7", "SLURM_JOB_NODELIST": "localhost", **LOOPBACK}
    variables["PATH"] = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return variables


def job(folder, srun=RUN_HERE):
    variables = allocation(folder, srun)
    (folder / "model.py").write_text(MODEL)
    flags = ["--address", "slurm:lo", "--algorithm", "nsga2", "--out", "run", "--quiet"]
    return start_command("run", "model.py", *flags, cwd=folder, env=variables)


def workers(folder):
    return set(islands.load(folder).trace["_worker"].to_pylist()) if recorded(folder) else set()


@pytest.mark.skipif("lo" not in psutil.net_if_addrs(), reason="SLURM runs on Linux")
def test_two_jobs_share_a_node_and_each_ends_only_its_own(tmp_path):
    drivers = {name: job(tmp_path / name) for name in ("first", "second")}
    for name, driver in drivers.items():
        wait_until(lambda name=name: len(workers(tmp_path / name / "run")) == 2, driver)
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
def test_simulators_are_no_part_of_the_step_whose_warning_stops_the_run(tmp_path):
    driver = job(tmp_path)
    wait_until(lambda: recorded(tmp_path / "run") > 5, driver)
    (step,) = (p for p in psutil.Process(driver.pid).children() if p.cmdline()[-1:] == ["alone"])
    for process in [step, *step.children(recursive=True)]:  # as --signal without B: does
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGUSR1)
    finish(driver, 143)
    rows = islands.load(tmp_path / "run").trace.select(["_status", "seen", "nice"]).to_pylist()
    seen = "SLURM_CPUS_ON_NODE SLURM_JOB_ID SLURM_JOB_NODELIST"
    assert all(row == {"_status": "ok", "seen": seen, "nice": os.nice(0)} for row in rows)


@pytest.mark.parametrize(
    ("each", "tasks", "options"),
    [
        ("", "4", []),
        ("1", "4(x3)", ["--gpus-per-node=4"]),
        ("a100:2", "2,2", ["--gpus-per-node=a100:4"]),
    ],
)
def test_the_step_has_the_gpus_of_all_tasks(each, tasks, options):
    variables = {"SLURM_GPUS_PER_TASK": each, "SLURM_TASKS_PER_NODE": tasks}
    assert slurm.gpus_of_the_step(variables) == options


def test_gpus_that_stay_idle_are_mentioned():
    with pytest.warns(UserWarning, match="some GPUs stay idle"):
        slurm.gpus_of_the_step({"SLURM_GPUS_PER_TASK": "1", "SLURM_TASKS_PER_NODE": "4(x2),1"})


@pytest.mark.parametrize(("listed", "seen"), [("2,5", "['0', '1']"), ("", "[]")])
def test_ray_can_read_the_amd_gpus_that_slurm_lists(tmp_path, listed, seen):
    program = (
        "import islands.actors; from ray._private.accelerators import AMDGPUAcceleratorManager; "
        "print(AMDGPUAcceleratorManager.get_current_process_visible_accelerator_ids())"
    )
    process = start("-c", program, cwd=tmp_path, env={"ROCR_VISIBLE_DEVICES": listed})
    assert finish(process)[0].strip() == seen
    on_a_node = {"ROCR_VISIBLE_DEVICES": "3", "HIP_VISIBLE_DEVICES": "0,1"}
    assert node.rays_environment(on_a_node, True)["HIP_VISIBLE_DEVICES"] == "0"
    assert node.rays_environment(on_a_node, False)["HIP_VISIBLE_DEVICES"] == ""


def test_a_study_stops_ahead_of_the_time_limit(tmp_path):
    variables = allocation(tmp_path, left="0:02")
    study = 'problems = ["zdt1"]\nalgorithms = ["nsga2"]\nevaluations = 100000\nseeds = 500\n'
    (tmp_path / "long.toml").write_text(study)
    driver = start_command(
        "study", "long.toml", "--address", "slurm:lo", cwd=tmp_path, env=variables
    )
    assert "keeps the finished runs" in finish(driver, 130)[1]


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
