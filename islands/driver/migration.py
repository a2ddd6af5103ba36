"""How designs move between islands."""

from dataclasses import dataclass

from islands.driver.checks import whole_number
from problems.spelling import unknown

TOPOLOGIES = ("archive", "ring", "none")


@dataclass(frozen=True)
class Migration:
    """Each island receives `size` designs after every `interval` evaluations per island.

    They come from the shared archive, or in a "ring" from the island before it. An interval or
    size of None is chosen to fit the budget.
    """

    topology: str = "archive"
    interval: int | None = None
    size: int | None = None

    def __post_init__(self) -> None:
        if self.topology not in TOPOLOGIES:
            raise ValueError(unknown("migration", self.topology, TOPOLOGIES))
        for name in ("interval", "size"):
            if getattr(self, name) is not None:
                whole_number(f"The migration {name}", getattr(self, name), 1)
