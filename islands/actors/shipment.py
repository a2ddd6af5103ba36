"""A parcel on its way to an actor, with the user's files in case that is on another node."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import ray

from islands.hosts import luggage
from islands.hosts.parcel import Parcel


@dataclass(frozen=True)
class Shipment:
    parcel: Parcel
    node: str
    #: A reference to the packed files, so that only another node fetches them.
    files: Any

    @classmethod
    def of(cls, value: object, files: Sequence[Path], packed: Any) -> Self:
        return cls(Parcel.of(value, files), _this_node(), packed)

    @property
    def is_abroad(self) -> bool:
        return self.files is not None and self.node != _this_node()

    def deliver(self) -> Parcel:
        if not self.is_abroad:
            return self.parcel
        return self.parcel.unpacked_at(luggage.unpack(ray.get(self.files)))


def opened(argument: Any) -> Any:
    return argument.deliver().open() if isinstance(argument, Shipment) else argument


def _this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())
