"""`fail_on` and `require`: patterns that an evaluation's output must not hold, or must."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from problems.command.process import MOST_RESULT_BYTES, inside
from problems.command.rules.patterns import Phrase
from problems.command.text import decode, line_at
from problems.spelling import require_known

_OVERLAP = 2**16  # bytes that two blocks of a huge log share, so that no line is missed


class Condition(Phrase):
    """A pattern, and the file to search if not the usual ones."""

    def __init__(self, spec: Any) -> None:
        table = spec if isinstance(spec, Mapping) else {"pattern": spec}
        require_known("key", table, ("pattern", "file"))
        super().__init__(table.get("pattern", ""))
        self.file = inside("file", table["file"]) if "file" in table else None
        if self.pattern.search("") and self.pattern.search("\0"):
            raise ValueError(f"'{self.text}' matches any output: correct the pattern.")

    def describe(self) -> str:
        return f"'{self.text}'" + (f" in {self.file}" if self.file else "")

    def search(self, folder: Path, files: Iterable[str]) -> str | None:
        """The first line that matches, with its file and number."""
        for name in [self.file] if self.file else files:
            for lines_before, text in _blocks(folder / name):
                if match := self.within(text).search(text):
                    number, line = line_at(text, match.start())
                    return f"{name}, line {lines_before + number}: {line}"
        return None


def read_conditions(key: str, specs: Any) -> list[Condition]:
    """Return the conditions that a setting states, as one pattern or a list of them."""
    is_one = isinstance(specs, str | Mapping) or not isinstance(specs, Iterable | None)
    try:
        return [Condition(spec) for spec in ([specs] if is_one else specs or ())]
    except ValueError as error:
        raise ValueError(f"In {key}: {error}") from None


def _blocks(path: Path) -> Iterator[tuple[int, str]]:
    """A file's text in parts that fit in memory, each with the number of lines before it."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        lines, data = 0, b""
        while more := file.read(MOST_RESULT_BYTES) + file.readline(_OVERLAP):
            kept = data.find(b"\n", max(len(data) - _OVERLAP, 0)) + 1
            kept = kept or max(len(data) - _OVERLAP, 0)
            lines, data = lines + data.count(b"\n", 0, kept), data[kept:] + more
            yield lines, decode(data, path.name)
