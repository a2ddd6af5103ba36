"""A private Ray for one machine: loopback only, behind a token, silent and leaving nothing."""

import contextlib
import logging
import os
import secrets
import signal
import site
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil
import ray

from islands.actors import ray_internals
from islands.actors.node import DRIVERS_SIGNALS, OBJECT_STORE_BYTES, decoy_home, kill
from islands.environment import available_cores, environment_with
from islands.errors import RunError
from islands.shadowing import ROOT

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_worker_niceness": "0",  # simulators would inherit 15, and could not undo it
    "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # an objective sees the GPUs that its user sees
}
#: Ray would end the driver from native code a minute after its head has gone.
_OUTLIVE_THE_HEAD = {"RAY_gcs_rpc_server_reconnect_timeout_s": str(10**6)}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # despite its name, on any system
#: Larger messages go through Ray's shared memory, which costs a round of results twice as much.
_DIRECT_MESSAGES = {"RAY_max_direct_call_object_size": str(4 * 2**20)}
_TRIES = 3  # on a slow file system Ray's first start may time out, but leaves the files cached
_LONGEST_TEMP_FOLDER = 18  # Ray's socket paths must fit in 103 bytes


@contextlib.contextmanager
def local_ray(cpus: float | None = None, resources: Mapping[str, float] = {}) -> Iterator[None]:
    """Start Ray on this machine for the length of a `with` block.

    Unlike a bare `ray.init()`, it is not reachable from the network and contacts nothing there.
    """
    with private_ray(cpus, resources, ()):
        yield


@contextlib.contextmanager
def private_ray(
    cpus: float | None, resources: Mapping[str, float], unheard: Collection[int]
) -> Iterator[None]:
    """As `local_ray`. Ray's processes do not hear the signals `unheard`."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(short_temporary_folder(tempfile.gettempdir()))
        stack.enter_context(own_cluster_settings(secrets.token_hex(32)))
        cleanup = stack.enter_context(contextlib.ExitStack())
        stack.callback(ray_internals.shut_down_at_once if unheard else ray.shutdown)
        options = connect_options()
        with environment_with(decoy_home(folder)), _signals_blocked(unheard):
            services = _start(folder, cpus or available_cores(), resources, options)
        cleanup.enter_context(_start_cleanup(folder, services))
        yield


def _start(
    folder: Path, cpus: float, resources: Mapping[str, float], options: Mapping[str, Any]
) -> list[psutil.Process]:
    """Start Ray, and return its processes."""
    others = set(psutil.Process().children())

    def services() -> list[psutil.Process]:
        return [p for p in set(psutil.Process().children()) - others if _uses(p, folder)]

    for _ in range(_TRIES):
        try:
            ray.init(
                address="local",
                num_cpus=int(cpus),
                resources={"TPU": 0, **resources},  # or Ray asks Google's metadata service
                object_store_memory=OBJECT_STORE_BYTES,
                include_dashboard=False,
                _temp_dir=str(folder),
                **options,
            )
            return services()
        except Exception as error:
            if "timed out" not in str(error).lower():
                raise
            kill([p for each in services() for p in (*each.children(recursive=True), each)])
    raise RunError(
        f"Ray timed out in {_TRIES} tries to start. Most often Python's files load too slowly: "
        "install it on a local disk, or use backend inline."
    )


def connect_options() -> dict[str, Any]:
    """The arguments of `ray.init` for a Ray that was started with a `decoy_home`."""
    return {
        "logging_level": logging.ERROR,
        "log_to_driver": False,
        "runtime_env": {"env_vars": {"HOME": str(Path.home())}},
    }


@contextlib.contextmanager
def own_cluster_settings(token: str, is_loopback: bool = True) -> Iterator[None]:
    """The environment in which a Ray of our own is started and joined."""
    variables = _QUIET | _DIRECT_MESSAGES | _import_path() | {"RAY_AUTH_TOKEN": token}
    constants = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
    if is_loopback:
        variables, constants = variables | _LOOPBACK, constants | {"ENABLE_RAY_CLUSTER": False}
    with contextlib.ExitStack() as stack:
        stack.callback(ray_internals.read_settings_again)
        stack.enter_context(ray_internals.constants(**constants))
        stack.enter_context(environment_with(variables))
        stack.enter_context(driver_undisturbed())
        yield


@contextlib.contextmanager
def driver_undisturbed() -> Iterator[None]:
    """Keep Ray from printing, from ending this process, and from keeping its handler of SIGTERM."""
    handler: Any = signal.getsignal(signal.SIGTERM)
    try:
        with ray_internals.cluster_messages_hidden(), environment_with(_OUTLIVE_THE_HEAD):
            ray_internals.read_settings_again()
            yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)


@contextlib.contextmanager
def short_temporary_folder(parent: str) -> Iterator[Path]:
    """Yield a temporary folder in `parent`, or in /tmp if that path is too long for Ray."""
    parent = parent if len(parent) <= _LONGEST_TEMP_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextlib.contextmanager
def _signals_blocked(numbers: Collection[int]) -> Iterator[None]:
    """Processes that start meanwhile inherit this, so only the driver decides when they end."""
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _uses(process: psutil.Process, folder: Path) -> bool:
    """Another thread of the user's program may have started a process at the same time."""
    with contextlib.suppress(psutil.Error):
        return any(str(folder) in word for word in process.cmdline())
    return False


def _start_cleanup(folder: Path, services: list[psutil.Process]) -> subprocess.Popen[bytes]:
    family = [*services, *(child for s in services for child in s.children(recursive=True))]
    script = Path(__file__).with_name("cleanup.py")
    with _signals_blocked(DRIVERS_SIGNALS):
        return subprocess.Popen(
            [sys.executable, "-P", script, folder, *(str(process.pid) for process in family)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )


def _import_path() -> dict[str, str]:
    """A checkout that is used without being installed must be found by the actors too."""
    if str(ROOT) in map(os.path.realpath, [*site.getsitepackages(), site.getusersitepackages()]):
        return {}
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return {"PYTHONPATH": os.pathsep.join([str(ROOT), *map(os.path.abspath, inherited)])}
