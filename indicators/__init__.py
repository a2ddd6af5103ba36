"""Quality indicators for sets of minimised points, given as plain arrays.

Where a function states its cost, n is the number of points and m the number of objectives.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from indicators.contributions import hv_contributions, least_contributor
    from indicators.distances import averaged_hausdorff, gd, hausdorff, igd, igd_plus
    from indicators.diversity import correlations, maximin_subset, solow_polasky
    from indicators.volume import hypervolume, normalized_hypervolume

# Modules load on first use, since some of them need numba or scipy.
_MODULES = {
    "averaged_hausdorff": "distances",
    "correlations": "diversity",
    "gd": "distances",
    "hausdorff": "distances",
    "hv_contributions": "contributions",
    "hypervolume": "volume",
    "igd": "distances",
    "igd_plus": "distances",
    "least_contributor": "contributions",
    "maximin_subset": "diversity",
    "normalized_hypervolume": "volume",
    "solow_polasky": "diversity",
}

__all__ = [
    "averaged_hausdorff",
    "correlations",
    "gd",
    "hausdorff",
    "hv_contributions",
    "hypervolume",
    "igd",
    "igd_plus",
    "least_contributor",
    "maximin_subset",
    "normalized_hypervolume",
    "solow_polasky",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
