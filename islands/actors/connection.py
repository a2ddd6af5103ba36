"""Finds the Ray to use: the one in use, one at an address, one in a SLURM job, or a private one."""

import contextlib
import logging
import os
import socket
import sys
import threading
from collections.abc import Iterator
from typing import Literal

import ray

from islands.actors.local import driver_undisturbed, private_ray
from islands.actors.node import DRIVERS_SIGNALS
from islands.actors.slurm import slurm_ray
from islands.environment import is_slurm
from islands.errors import RunError

#: "private" is ours and on this machine; "cluster" has an address; "given" is the user's own.
Kind = Literal["private", "cluster", "given"]

_CONNECT_PATIENCE = 10.0  # seconds; Ray itself would try for minutes


class _Connection:
    """A process has one Ray, so runs in several threads share it and the last one closes it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._kind: Kind = "given"
        self._stack = contextlib.ExitStack()

    @contextlib.contextmanager
    def __call__(self, address: str | None, cpus: float | None = None) -> Iterator[Kind]:
        with self._lock:
            if not self._users:
                self._kind = self._open(address or os.environ.get("RAY_ADDRESS"), cpus)
            self._users += 1
        try:
            yield self._kind
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._stack.close()

    def _open(self, address: str | None, cpus: float | None) -> Kind:
        if (client := sys.modules.get("ray.util.client")) and client.ray.is_connected():
            raise _not_a_head("The ray:// of your Ray Client connection")
        if ray.is_initialized():
            return "cluster" if address else "given"
        if address in (None, "", "local"):
            self._stack.enter_context(private_ray(cpus, {}, DRIVERS_SIGNALS))
            return "private"
        self._stack.enter_context((slurm_ray if is_slurm(address) else _joined)(str(address)))
        return "cluster"


connected = _Connection()


def _not_a_head(subject: str) -> ValueError:
    return ValueError(
        f"{subject} is not the address of a Ray head: give HOST:PORT on one of the cluster's "
        "nodes, or send the whole command with `ray job submit`."
    )


@contextlib.contextmanager
def _joined(address: str) -> Iterator[None]:
    if "://" in address:
        raise _not_a_head(address)
    with contextlib.ExitStack() as stack:
        stack.enter_context(driver_undisturbed())
        stack.callback(ray.shutdown)
        try:
            if address != "auto":
                host, _, port = address.rpartition(":")
                socket.create_connection((host.strip("[]"), int(port)), _CONNECT_PATIENCE).close()
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise RunError(
                f"Cannot join a Ray cluster at {address} ({cause}): check HOST:PORT, that this "
                "machine is one of its nodes, and that RAY_AUTH_TOKEN is the cluster's."
            ) from None
        yield
