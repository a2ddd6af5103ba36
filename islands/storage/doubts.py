"""warnings.json: the doubts about a run's results, which outlast the terminal that showed them."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from islands.storage.files import write_json

_MOST_IDS, _MOST_TOPICS = 10, 50
_SECONDS_UNSAVED = 1.0  # for a count, which a kill may therefore leave too low


@dataclass
class Doubted:
    """The first sentence on one topic, and the evaluations that it was said of."""

    text: str
    count: int = 0
    ids: list[int] = field(default_factory=list)


class Doubts:
    """The doubts of a run by topic, beginning with those that its file already holds."""

    def __init__(self, path: Path) -> None:
        self._path, self._is_saved, self._saved_at = path, True, 0.0
        self.by_topic: dict[str, Doubted] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            self.by_topic = {k: Doubted(**v) for k, v in json.loads(path.read_bytes()).items()}

    def add(self, topic: str, text: str, id_: int) -> str:
        """Note a doubt about one evaluation, and return the first sentence on its topic."""
        if topic not in self.by_topic and len(self.by_topic) >= _MOST_TOPICS:
            topic = "others"
        is_new = topic not in self.by_topic
        doubted = self.by_topic.setdefault(topic, Doubted(f"Design {id_}: {text}"))
        if id_ not in doubted.ids:
            doubted.count += 1
            doubted.ids = [*doubted.ids, id_][:_MOST_IDS]
            self._is_saved = False
        if is_new or time.monotonic() > self._saved_at + _SECONDS_UNSAVED:
            self.save()
        return doubted.text

    def save(self) -> None:
        if not self._is_saved:
            write_json(self._path, {topic: asdict(d) for topic, d in self.by_topic.items()})
            self._is_saved, self._saved_at = True, time.monotonic()
