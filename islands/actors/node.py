"""Runs one node of a Ray cluster, until its standard input closes. Run as a script:

    python node.py FOLDER HEAD_IP:PORT INTERFACE head|worker|alone

A head has no CPUs, unless it is alone. At the end this ends the processes that it started, and no
others, and removes FOLDER. `ray stop` would also end another job's Ray on the same machine.
"""

import contextlib
import ctypes
import os
import re
import select
import shutil
import signal
import site
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

import psutil

OBJECT_STORE_BYTES = 256 * 2**20
#: A scheduler sends these to every process of a job. The driver needs Ray until it has wound down.
DRIVERS_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)

_TRIES = 3  # a port that was free may be taken a moment later
_LAST_WORDS = 4.0  # seconds for supervisors to end their simulators, and for folders to be removed
_PR_SET_CHILD_SUBREAPER = 36
_GPU_LISTS = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES")
#: By these an MPI program would take itself for a rank of the step that started Ray, and `mpirun`
#: would spread over the whole job. SLURM_JOB_ID and SLURM_JOB_NODELIST stay.
_OF_THE_STEP = re.compile(
    r"PMIX?_.*|SLURM_(STEP.*|SRUN_.*|PMI.*|MPI_TYPE|CPU_BIND.*|LAUNCH_NODE_IPADDR|PROCID|LOCALID"
    r"|NODEID|GTIDS|TASK_PID|NTASKS.*|NPROCS|TASKS_PER_NODE|JOBID|NODELIST|NNODES)"
)
#: Each `mpirun` on a node would bind its ranks to the same first cores. For Open MPI 4, and 5.
_UNBOUND = dict.fromkeys(
    ("OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"), "none"
)
#: What a node prints when the scheduler has warned it, for the driver to read.
WARNED = "islands: this node has received SIGUSR1"


def decoy_home(folder: Path) -> dict[str, str]:
    """Make `folder` a home for Ray, and return the environment variables that name it.

    Ray probes the cloud providers' metadata services unless it finds this file at home.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase()}


def own_address(interface: str, peer: str) -> str:
    """This machine's IPv4 address on that interface, or else on its route to `peer`."""
    if interface:
        interfaces = psutil.net_if_addrs()
        for entry in interfaces.get(interface, ()):
            if entry.family == socket.AF_INET:
                return str(entry.address)
        raise ValueError(
            f"{socket.gethostname()} has no interface {interface!r} with an IPv4 address: name one "
            f"of {', '.join(interfaces)}."
        )
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((peer, 9))  # it only looks up the route, and sends nothing
        return str(probe.getsockname()[0])


def free_port(address: str) -> int:
    with socket.socket() as listener:
        listener.bind((address, 0))
        return int(listener.getsockname()[1])


def with_hip_devices(environment: Mapping[str, str]) -> dict[str, str]:
    """SLURM lists AMD's GPUs only in ROCR_VISIBLE_DEVICES, and Ray refuses that without HIP's list.

    HIP counts within the other list.
    """
    if (devices := environment.get("ROCR_VISIBLE_DEVICES")) is None:
        return dict(environment)
    return {"HIP_VISIBLE_DEVICES": ",".join(map(str, range(_count(devices)))), **environment}


def _count(devices: str) -> int:
    """Without GPUs, the list may hold a word such as NoDevFiles."""
    return sum(bool(re.match(r"\d|GPU-|MIG-", device)) for device in devices.split(","))


def allocation(environment: Mapping[str, str]) -> tuple[int, int]:
    """The CPUs and GPUs that SLURM has given the job on this node."""
    gpus = max(_count(environment.get(name, "")) for name in _GPU_LISTS)
    return int(environment["SLURM_CPUS_ON_NODE"]), gpus


def rays_environment(environment: Mapping[str, str], has_gpus: bool) -> dict[str, str]:
    """The environment of a node's Ray, and so of its simulators."""
    kept = {name: text for name, text in environment.items() if not _OF_THE_STEP.fullmatch(name)}
    hidden = {} if has_gpus else {name: "" for name in _GPU_LISTS if name in kept}
    if "ROCR_VISIBLE_DEVICES" in kept:  # the driver's list is for another node
        kept.pop("HIP_VISIBLE_DEVICES", None)
    return _UNBOUND | with_hip_devices(kept | hidden)


def _command(folder: Path, head: str, interface: str, role: str) -> list[str]:
    is_head = role != "worker"
    head_address, _, port = head.rpartition(":")
    address = head_address if is_head else own_address(interface, head_address)
    cpus, gpus = (0, 0) if role == "head" else allocation(os.environ)
    options: dict[str, object] = {
        "node-ip-address": address,
        "num-cpus": cpus,
        "num-gpus": gpus,
        "resources": '{"TPU": 0}',  # or Ray asks Google's metadata service
        "object-store-memory": OBJECT_STORE_BYTES,
        # With 0 the system picks a free port, so two jobs can share a machine.
        "min-worker-port": 0,
        "max-worker-port": 0,
        "dashboard-agent-listen-port": 0,
    }
    if is_head:
        options |= {"port": port, "temp-dir": folder, "include-dashboard": "false"}
        if find_spec("grpc") is not None:  # then Ray serves clients too, by default on one port
            options["ray-client-server-port"] = free_port(address)
    joining = "--head" if is_head else f"--address={head}"
    flags = [f"--{name}={value}" for name, value in options.items()]
    ray = [sys.executable, "-P", "-m", "ray.scripts.scripts"]
    return [*ray, "start", joining, "--block", "--disable-usage-stats", *flags]


def kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _end(ray: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(psutil.Error):
        kill([*psutil.Process(ray.pid).children(recursive=True), psutil.Process(ray.pid)])
    ray.wait()
    psutil.wait_procs(psutil.Process().children(), _LAST_WORDS)
    kill(psutil.Process().children(recursive=True))


def main(folder: Path, head: str, interface: str, role: str) -> int:
    """Start this node's Ray, keep it until standard input closes, and return the exit code."""
    is_head = role != "worker"
    signal.pthread_sigmask(signal.SIG_BLOCK, DRIVERS_SIGNALS)  # Ray's processes inherit this
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay our descendants
    folder.mkdir(mode=0o700, exist_ok=True)
    try:
        environment = rays_environment(os.environ, role != "head" and allocation(os.environ)[1] > 0)
        environment |= decoy_home(folder) if is_head else {}
        # The head's port is the driver's to choose again.
        for _ in range(1 if is_head else _TRIES):
            ray = subprocess.Popen(
                _command(folder, head, interface, role),
                stdin=subprocess.DEVNULL,
                env=environment,
            )
            try:
                while ray.poll() is None:
                    if select.select([sys.stdin], [], [], 0.5)[0]:
                        return 0
                    if signal.SIGUSR1 in signal.sigpending():
                        signal.sigwait([signal.SIGUSR1])
                        print(WARNED, flush=True)
            finally:
                _end(ray)
            time.sleep(1)
        return 1
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    try:
        sys.exit(main(Path(sys.argv[1]), sys.argv[2], sys.argv[3], sys.argv[4]))
    except ValueError as error:
        sys.exit(str(error))
