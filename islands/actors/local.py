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
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import psutil
import ray
from ray._private import ray_constants
from ray._private.authentication_test_utils import reset_auth_token_state

from islands.cores import available_cores
from islands.shadowing import ROOT

_QUIET = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this binds to loopback anywhere
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_DISABLE_DOCKER_CPU_WARNING": "1",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # an objective sees the GPUs that its user sees
}
_OBJECT_STORE_BYTES = 256 * 2**20
_LONGEST_TEMP_FOLDER = 18  # Ray's socket paths must fit in 103 bytes


@contextlib.contextmanager
def local_ray(cpus: float | None = None, resources: Mapping[str, float] = {}) -> Iterator[None]:
    """Start Ray on this machine for the length of a `with` block.

    Unlike a bare `ray.init()`, it is not reachable from the network and contacts nothing there.
    """
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(_temporary_folder())
        stack.enter_context(private_settings(secrets.token_hex(32)))
        stack.enter_context(signal_handlers_kept())
        cleanup = stack.enter_context(contextlib.ExitStack())
        stack.callback(ray.shutdown)
        home = str(Path.home())
        with _environment(decoy_home(folder) | _import_path()):
            ray.init(
                address="local",
                num_cpus=int(cpus or available_cores()),
                resources={"TPU": 0, **resources},  # or Ray asks Google's metadata service
                object_store_memory=_OBJECT_STORE_BYTES,
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
                runtime_env={"env_vars": {"HOME": home}},
                _temp_dir=str(folder),
            )
        cleanup.enter_context(_start_cleanup(folder))
        yield


def _start_cleanup(folder: Path) -> subprocess.Popen[bytes]:
    node: Any = ray._private.worker.global_worker.node
    services = [
        psutil.Process(p.process.pid) for group in node.all_processes.values() for p in group
    ]
    family = [*services, *(child for s in services for child in s.children(recursive=True))]
    script = Path(__file__).with_name("cleanup.py")
    return subprocess.Popen(
        [sys.executable, "-P", script, folder, *(str(process.pid) for process in family)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


@contextlib.contextmanager
def private_settings(token: str) -> Iterator[None]:
    """Ray reads some of these as it is imported, which may have happened already."""
    constants = {"ENABLE_RAY_CLUSTER": False, "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False}
    earlier = {name: getattr(ray_constants, name) for name in constants}
    vars(ray_constants).update(constants)
    try:
        with _environment(_QUIET | {"RAY_AUTH_TOKEN": token}):
            reset_auth_token_state()
            yield
    finally:
        vars(ray_constants).update(earlier)
        reset_auth_token_state()


def decoy_home(folder: Path) -> dict[str, str]:
    """Ray probes the cloud providers' metadata services unless it finds this file at home."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    return {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase()}


@contextlib.contextmanager
def signal_handlers_kept() -> Iterator[None]:
    """`ray.init` replaces the handler of SIGTERM, and `ray.shutdown` does not put it back."""
    handler: Any = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)


def _import_path() -> dict[str, str]:
    """A checkout that is used without being installed must be found by the actors too."""
    if str(ROOT) in map(os.path.realpath, [*site.getsitepackages(), site.getusersitepackages()]):
        return {}
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return {"PYTHONPATH": os.pathsep.join([str(ROOT), *map(os.path.abspath, inherited)])}


@contextlib.contextmanager
def _temporary_folder() -> Iterator[Path]:
    parent = tempfile.gettempdir()
    parent = parent if len(parent) <= _LONGEST_TEMP_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
