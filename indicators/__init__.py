"""Quality indicators for sets of minimised points, given as plain arrays."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indicators.contributions import hv_contributions, least_contributor
    from indicators.volume import hypervolume, normalized_hypervolume

# Modules load on first use, since some of them need numba or scipy.
_MODULES = {
    "hv_contributions": "contributions",
    "hypervolume": "volume",
    "least_contributor": "contributions",
    "normalized_hypervolume": "volume",
}

__all__ = [
    "hv_contributions",
    "hypervolume",
    "least_contributor",
    "normalized_hypervolume",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
