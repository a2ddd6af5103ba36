"""Multi-objective optimisation of slow, fragile simulators. Start with `optimize`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from islands.shadowing import refuse_hidden_packages

refuse_hidden_packages()

if TYPE_CHECKING:
    from islands.api import optimize
    from islands.ask_tell import Optimizer
    from islands.errors import RunError
    from islands.fixed_designs import evaluate
    from islands.generator import Generator as Generator
    from islands.result import Result, compare, load
    from islands.settings import Migration
    from islands.targets import load_problem
    from problems import Choice, Integer, Permutation, Problem, Real, Subset

__all__ = [
    "Choice",
    "Integer",
    "Migration",
    "Optimizer",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "RunError",
    "Subset",
    "compare",
    "evaluate",
    "load",
    "load_problem",
    "optimize",
]

# Loaded on first use, so that `islands --help` and each evaluator start quickly.
_HOMES = {
    **dict.fromkeys(("Choice", "Integer", "Permutation", "Problem", "Real", "Subset"), "problems"),
    **dict.fromkeys(("Result", "compare", "load"), "islands.result"),
    "Generator": "islands.generator",  # not in __all__, since it needs an extra
    "Migration": "islands.settings",
    "Optimizer": "islands.ask_tell",
    "RunError": "islands.errors",
    "evaluate": "islands.fixed_designs",
    "load_problem": "islands.targets",
    "optimize": "islands.api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in ("actors", "algorithms", "archives"):
        return import_module(f"islands.{name}")
    raise AttributeError(f"module 'islands' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "actors", "algorithms", "archives"]
