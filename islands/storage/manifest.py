"""run.json: what was asked for, in enough detail to read the run and to resume it."""

import json
import platform
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from islands.errors import RunError
from islands.registry import labels
from islands.storage.files import write_json
from problems.signature import Signature

FORMAT = 1
_LIBRARIES = ("pareto-islands", "numpy", "numba", "scipy", "moocore", "pyarrow", "ray")


@cache
def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            versions[library] = "not installed"
    return versions


@dataclass
class Settings:
    evaluations: int
    #: Each as {"name": …, "options": {…}}, with "class" if it is not a built-in one.
    algorithms: list[dict[str, Any]]
    archives: list[dict[str, Any]]
    migration: dict[str, Any]
    backend: str
    workers: int | None
    resources: dict[str, float]
    timeout: float | None
    retries: int
    unique: bool
    deterministic: bool
    #: The budget and workers at the start. The pace of a deterministic run follows from them.
    first_evaluations: int
    first_workers: int
    #: From a snapshot of fewer rows than this, a search would not take the recorded course again.
    steady_from: int = 0

    @property
    def is_ordered(self) -> bool:
        """Whether results are acted on in the order of their ids, whenever they arrive."""
        return self.deterministic or self.backend == "inline"


@dataclass
class Manifest:
    name: str
    signature: Signature
    #: Where the command line finds the problem again; None if it was made in a program.
    source: dict[str, Any] | None
    #: Beyond the signature, what must stay the same for the run to be resumed.
    identity: dict[str, Any]
    settings: Settings
    seed: int
    versions: dict[str, str] = field(default_factory=installed_versions)

    @property
    def islands(self) -> list[str]:
        return labels(spec["name"] for spec in self.settings.algorithms)

    @property
    def archives(self) -> list[str]:
        return labels(spec["name"] for spec in self.settings.archives)

    def write(self, path: Path) -> None:
        problem = {
            "name": self.name,
            **self.signature.describe(),
            "source": self.source,
            "identity": self.identity,
        }
        content = {
            "format": FORMAT,
            "problem": problem,
            "settings": asdict(self.settings),
            "seed": self.seed,
            "versions": self.versions,
        }
        write_json(path, content)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            content = json.loads(path.read_bytes())
            if content["format"] > FORMAT:
                raise RunError(
                    f"{path.parent} has the newer format {content['format']}, and this release "
                    f"reads up to {FORMAT}: upgrade islands."
                )
            problem = content["problem"]
            return cls(
                problem["name"],
                Signature.from_description(problem),
                problem["source"],
                problem["identity"],
                Settings(**content["settings"]),
                content["seed"],
                content["versions"],
            )
        except (ValueError, KeyError, TypeError) as error:
            raise RunError(f"{path} is damaged ({error!r}): restore it from a copy.") from None
