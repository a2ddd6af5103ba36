"""Starts Ray on the nodes of the surrounding SLURM job, and ends what it started."""

import contextlib
import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

import ray

from islands.actors import node
from islands.actors.local import connect_options, own_cluster_settings, short_temporary_folder
from islands.errors import RunError

_HEAD_TRIES = 3  # a port that was free may be taken a moment later
_JOIN_PATIENCE = 300.0  # seconds; Python may take minutes to load from a busy file system
_END_PATIENCE = 20.0
_LAST_LINES = 8
#: `srun` would apply the job's layout of tasks to ours, which is one task with the whole node.
_TASK_LAYOUT = re.compile(
    r"(SLURM|SRUN)_(CPUS_PER_(TASK|GPU)|TRES_PER_TASK|GPUS_PER_TASK|NTASKS.*|NPROCS|TASKS_PER_NODE"
    r"|CPU_BIND.*|EXPORT_ENV)"
)


@contextlib.contextmanager
def slurm_ray(address: str) -> Iterator[None]:
    """Start Ray in the surrounding SLURM job, for the length of a `with` block.

    A head without CPUs runs beside this process, and one node on each machine of the job.
    """
    if "SLURM_JOB_ID" not in os.environ:
        raise ValueError("The address slurm needs an allocation: use it inside sbatch or salloc.")
    if int(os.environ.get("SLURM_HET_SIZE", 1)) > 1:
        warnings.warn("Only the first component of this heterogeneous job is used.", stacklevel=1)
    interface = address.partition(":")[2]
    names = _ask("scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]).split()
    own_name = socket.gethostname().partition(".")[0]
    peer = next((name for name in names if name.partition(".")[0] != own_name), names[0])
    try:
        own_address = node.own_address(interface, peer)
    except OSError as error:
        raise RunError(
            f"Cannot find the way to {peer} ({error}): name the network's interface, as in "
            "--address slurm:ib0."
        ) from None
    is_loopback = own_address.startswith("127.")
    if is_loopback and len(names) > 1:
        raise RunError(
            f"The job's other nodes cannot reach this one at {own_address}: name the network's "
            "interface, as in --address slurm:ib0."
        )
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(short_temporary_folder("/tmp"))  # a path that every node has
        stack.enter_context(own_cluster_settings(secrets.token_hex(32), is_loopback))
        log = stack.enter_context(tempfile.TemporaryFile())
        srun = ["srun", f"--nodes={len(names)}", f"--ntasks={len(names)}", "--ntasks-per-node=1"]
        srun += ["--whole", "--overlap", "--cpu-bind=none", "--export=ALL", "--input=all"]
        srun += ["--no-kill", "--kill-on-bad-exit=0", "--wait=0"]  # the others outlive a lost node
        srun += ["--mpi=none", *gpus_of_the_step(os.environ)]
        stack.enter_context(_passing_on_warnings(log))
        if is_loopback:  # there Ray lets no node join, so the head has the CPUs itself
            head, workers = _start_head(stack, srun, folder, own_address, "alone", log)
        else:
            head, _ = _start_head(stack, [], folder, own_address, "head", log)
            workers = stack.enter_context(_running(srun, [folder, head, interface, "worker"], log))
        stack.callback(ray.shutdown)
        ray.init(address=head, _node_ip_address=own_address, **connect_options())
        _await_nodes(names, workers, log)
        yield


def gpus_of_the_step(environment: Mapping[str, str]) -> list[str]:
    """The options that give our one task on each node the GPUs of all the job's tasks there.

    SLURM would copy the job's GPUs for each task to the step.
    """
    if not (stated := environment.get("SLURM_GPUS_PER_TASK")):
        return []
    tasks = [int(n) for n in re.findall(r"(?:^|,)(\d+)", environment["SLURM_TASKS_PER_NODE"])]
    if min(tasks) < max(tasks):
        warnings.warn(
            "The job's nodes have unequal numbers of tasks, so some GPUs stay idle: ask for them "
            "with --gpus-per-node.",
            stacklevel=1,
        )
    each = re.sub(r"(?<![^:,])\d+(?![^,])", lambda n: str(int(n[0]) * min(tasks)), stated)
    return [f"--gpus-per-node={each}"]


def seconds_left() -> float | None:
    """Return the seconds to the job's time limit, or None if it has none or SLURM does not say."""
    with contextlib.suppress(RunError, KeyError):
        text = _ask("squeue", "--noheader", "--format=%L", "--jobs", os.environ["SLURM_JOB_ID"])
        return parse_duration(text.partition("\n")[0].strip())
    return None


def parse_duration(text: str) -> float | None:
    """SLURM's [[days-]hours:]minutes:seconds in seconds; None for a word such as UNLIMITED."""
    if (match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text)) is None:
        return None
    units = (86400, 3600, 60, 1)
    return sum(int(part or 0) * unit for part, unit in zip(match.groups(), units, strict=True))


def _start_head(
    stack: contextlib.ExitStack,
    launcher: list[str],
    folder: Path,
    address: str,
    role: str,
    log: IO[bytes],
) -> tuple[str, subprocess.Popen[bytes]]:
    for _ in range(_HEAD_TRIES):
        head = f"{address}:{node.free_port(address)}"
        with contextlib.ExitStack() as attempt:
            process = attempt.enter_context(_running(launcher, [folder, head, "", role], log))
            deadline = time.monotonic() + _JOIN_PATIENCE
            while process.poll() is None and time.monotonic() < deadline:
                if (folder / "ray_current_cluster").exists():  # written once the head answers
                    stack.enter_context(attempt.pop_all())
                    return head, process
                time.sleep(0.1)
    raise RunError(f"Ray did not start on {socket.gethostname()}.\n{_last_lines(log)}")


def _await_nodes(names: list[str], workers: subprocess.Popen[bytes], log: IO[bytes]) -> None:
    deadline = time.monotonic() + _JOIN_PATIENCE
    while True:
        nodes = [n for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]  # type: ignore[no-untyped-call]
        if len(nodes) >= len(names):
            return
        if workers.poll() is not None or time.monotonic() > deadline:
            joined = {n["NodeManagerHostname"].partition(".")[0] for n in nodes}
            missing = [name for name in names if name.partition(".")[0] not in joined]
            raise RunError(
                f"Ray did not start on {', '.join(missing)}: check that they have this Python, and "
                f"can reach this machine.\n{_last_lines(log)}"
            )
        time.sleep(0.2)


@contextlib.contextmanager
def _running(
    launcher: list[str], arguments: list[object], log: IO[bytes]
) -> Iterator[subprocess.Popen[bytes]]:
    """node.py ends when its input closes, which also happens if this process is killed."""
    process = subprocess.Popen(
        [*launcher, sys.executable, "-P", node.__file__, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        env={name: text for name, text in os.environ.items() if not _TASK_LAYOUT.fullmatch(name)},
        start_new_session=True,
    )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=_END_PATIENCE)
        except subprocess.TimeoutExpired:
            process.terminate()


@contextlib.contextmanager
def _passing_on_warnings(log: IO[bytes]) -> Iterator[None]:
    """Without `B:`, sbatch's --signal reaches only the nodes. Repeat it for the driver."""
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.2):
            start = max(os.fstat(log.fileno()).st_size - 2**14, 0)
            is_warned = node.WARNED.encode() in os.pread(log.fileno(), 2**14, start)
            if is_warned and callable(signal.getsignal(signal.SIGUSR1)):
                os.kill(os.getpid(), signal.SIGUSR1)
                return

    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _ask(*command: str) -> str:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout
    except (OSError, subprocess.SubprocessError) as error:
        raise RunError(f"SLURM's {command[0]} did not answer: {error}") from None


def _last_lines(log: IO[bytes]) -> str:
    text = os.pread(log.fileno(), 2**20, 0).decode(errors="replace")
    return "\n".join([line for line in text.splitlines() if line.strip()][-_LAST_LINES:])
