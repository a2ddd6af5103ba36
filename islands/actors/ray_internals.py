"""Every use of Ray's private names. Each does nothing, or less, if a release has moved them.

Ray reads its settings from the environment as it is imported and first started. The user's program
may have done either already, and there is no public way to make it read them again.
"""

import contextlib
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import ray


@contextlib.contextmanager
def constants(**values: object) -> Iterator[None]:
    """Override settings that Ray has read as it was imported."""
    with _replaced("ray._private.ray_constants", values):
        yield


@contextlib.contextmanager
def cluster_messages_hidden() -> Iterator[None]:
    """Keep Ray's remarks on lost nodes and workers off the terminal, where the run has its own."""
    with _replaced("ray._private.worker", {"print_to_stdstream": lambda *_, **__: None}):
        yield


def read_settings_again() -> None:
    """Make Ray's native code read its settings and its token from the environment anew."""
    with contextlib.suppress(ImportError, AttributeError):
        import_module("ray._private.authentication_test_utils").reset_auth_token_state()


def shut_down_at_once() -> None:
    """As `ray.shutdown`, without giving each of Ray's processes a second to answer SIGTERM."""
    with contextlib.suppress(ImportError, AttributeError):
        node = import_module("ray._private.worker")._global_node
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **options: kill(**options | {"allow_graceful": False})
    ray.shutdown()


@contextlib.contextmanager
def _replaced(module: str, values: dict[str, Any]) -> Iterator[None]:
    try:
        names = vars(import_module(module))
    except ImportError:
        names = {}
    earlier = {name: names[name] for name in values if name in names}
    names.update({name: values[name] for name in earlier})
    try:
        yield
    finally:
        names.update(earlier)
