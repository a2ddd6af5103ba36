"""run.json: what was asked for, in enough detail to read the run and to resume it."""

import json
import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from islands.errors import RunError
from islands.registry import labels
from islands.settings import Settings
from islands.storage.files import write_json
from problems.signature import Signature

FORMAT = 3
_PLAIN_FORMAT = 2  # is enough without conditions, lists or logic, and earlier releases read it
_REPLAYABLE_FROM = "steady_from"  # that setting's key in the file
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
class Manifest:
    """The contents of run.json: the problem's signature and source, the settings and versions."""

    name: str
    signature: Signature
    #: Where the command line finds the problem again; None if it was made in a program.
    source: dict[str, Any] | None
    #: Beyond the signature, what must stay the same for the run to be resumed.
    identity: dict[str, Any]
    settings: Settings
    versions: dict[str, str] = field(default_factory=installed_versions)
    #: The format that it was read in, if it was.
    format: int = 0
    #: Of the files and other inputs that the model read; None if the run did not record them.
    fingerprints: dict[str, Any] | None = None
    #: Which of "algorithms" and "migration" were left to the default, and so follow the budget.
    defaults: list[str] = field(default_factory=list)

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def written_format(self) -> int:
        signature = self.signature
        is_plain = signature.layout.is_flat and signature.derived.is_arithmetic
        return _PLAIN_FORMAT if is_plain and not signature.conditions.describe() else FORMAT

    @property
    def islands(self) -> list[str]:
        return labels(spec["name"] for spec in self.settings.algorithms)

    @property
    def archives(self) -> list[str]:
        return labels(spec["name"] for spec in self.settings.archives)

    def write(self, path: Path) -> None:
        source = self.source
        if source and "target" in source:  # where the run lay then, so that a copy can be told
            source = {"run": str(path.parent.resolve())} | source
        problem = {
            "name": self.name,
            **self.signature.describe(),
            "source": source,
            "identity": self.identity,
            "fingerprints": self.fingerprints,
        }
        settings = self.settings.remembered()
        settings[_REPLAYABLE_FROM] = settings.pop("replayable_from")
        content = {
            "format": self.written_format,
            "problem": problem,
            "settings": settings,
            "seed": settings.pop("seed"),
            "versions": self.versions,
            "defaults": self.defaults,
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
            problem, settings = content["problem"], dict(content["settings"])
            settings["replayable_from"] = settings.pop(_REPLAYABLE_FROM, 0)
            return cls(
                problem["name"],
                Signature.from_description(problem),
                problem["source"],
                problem["identity"],
                Settings(**settings, seed=content["seed"]),
                content["versions"],
                content["format"],
                problem.get("fingerprints"),
                content.get("defaults", []),
            )
        except (ValueError, KeyError, TypeError) as error:
            raise RunError(f"{path} is damaged ({error!r}): restore it from a copy.") from None
