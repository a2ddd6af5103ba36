"""A package on its way to an actor, with the user's files in case that is on another node."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import ray

from islands.evaluation import packed_files
from islands.evaluation.packaging import Package


@dataclass(frozen=True)
class RemotePackage:
    package: Package
    node: str
    #: A reference to the packed files, so that only another node fetches them.
    files: Any

    @classmethod
    def of(cls, value: object, files: Sequence[Path], packed: Any) -> Self:
        return cls(Package.of(value, files), _this_node(), packed)

    @property
    def is_on_another_node(self) -> bool:
        return self.files is not None and self.node != _this_node()

    def deliver(self) -> Package:
        if not self.is_on_another_node:
            return self.package
        return self.package.unpacked_at(packed_files.unpack(ray.get(self.files)))


def opened(argument: Any) -> Any:
    return argument.deliver().open().value if isinstance(argument, RemotePackage) else argument


def _this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())
