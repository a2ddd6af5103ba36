"""Detects a user's file that hides `operators`, `indicators` or `problems` from import.

Three of the project's packages have names that a user's own file may well have too.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("islands", "operators", "indicators", "problems")


def refuse_hidden_packages() -> None:
    """Raise an ImportError that names the file, if one hides a package of the project."""
    if "RAY_RAYLET_PID" in os.environ:
        # Ray puts the driver's current folder first on an actor's path, whatever lies in it.
        sys.path.sort(key=_would_hide)
    for name in PACKAGES[1:]:
        spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else None
        spec = spec or find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found != (ROOT / name / "__init__.py").resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides the package {name!r}, which is part of islands: rename it, for "
                f"example to my_{culprit.name}."
            )


def _would_hide(entry: str) -> bool:
    files = (file for name in PACKAGES[1:] for file in (f"{name}.py", f"{name}/__init__.py"))
    return Path(entry).resolve() != ROOT and any(Path(entry, file).exists() for file in files)
