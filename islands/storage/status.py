"""How far a run has come: shown while it goes, and kept in status.json."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from islands.storage.files import write_json

#: "killed" is never written: it is what "running" means once the driver is gone.
State = Literal[
    "running",
    "waiting",  # for results, between the calls of ask and tell
    "finished",
    "exhausted",
    "stopped",  # by the callback
    "interrupted",
    "terminated",
    "time limit",
    "outage",
    "error",
    "killed",
]


@dataclass
class IslandStatus:
    """One island's counts and its part of the budget."""

    label: str
    evaluations: int
    #: How many of its offspring the archive accepted when they were offered.
    accepted: int
    #: Its part of the budget at the moment, from 0 to 1.
    share: float


@dataclass
class Status:
    """The contents of status.json: a run's state, its counts and its pace."""

    state: State
    budget: int
    evaluations: int = 0
    failures: int = 0
    feasible: int = 0
    #: The search time of the latest driver, start-up aside, and the evaluations it began with.
    seconds: float = 0.0
    resumed_at: int = 0
    #: Evaluators in service; 0 if the problem is evaluated inside the islands.
    workers: int = 0
    #: The evaluators' share of busy time between start-up and the last dispatch.
    busy: float | None = None
    #: Designs that ask has handed out, and that await their results.
    pending: int = 0
    islands: list[IslandStatus] = field(default_factory=list)
    #: By label: "size", and the archiver's own statistics such as "delta".
    archives: dict[str, dict[str, Any]] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def read(cls, path: Path) -> Self | None:
        try:
            content = json.loads(path.read_bytes())
            return cls(**content | {"islands": [IslandStatus(**i) for i in content["islands"]]})
        except (OSError, ValueError, KeyError, TypeError):
            return None
