"""The Ray actors, for people who write their own driver. Only this package imports Ray."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from islands.actors.node import with_hip_devices

if TYPE_CHECKING:
    from islands.actors.archive import Archive
    from islands.actors.evaluator import Evaluator
    from islands.actors.island import Island
    from islands.actors.local import local_ray

__all__ = ["Archive", "Evaluator", "Island", "local_ray"]

os.environ.update(with_hip_devices(os.environ))  # or importing Ray would raise


def __getattr__(name: str) -> Any:
    """Import an actor on first use, so that an evaluator is spared the algorithms and numba."""
    if name not in __all__:
        raise AttributeError(f"module 'islands.actors' has no attribute {name!r}")
    module = "local" if name == "local_ray" else name.lower()
    return getattr(import_module(f"islands.actors.{module}"), name)
