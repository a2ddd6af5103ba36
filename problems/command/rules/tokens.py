"""What the kinds of rule share: a match, and the error of a rule that cannot be applied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from problems.number_syntax import is_cut_short


@dataclass(frozen=True, slots=True)
class Match:
    """Where a rule found its value: the text, its position in the file, and what is wrong."""

    token: str
    position: int
    fault: str | None = None


class RuleError(Exception):
    """A rule cannot be applied. The message goes on from "the rule for mass"."""

    def __init__(self, reason: str, positions: Sequence[int] = ()) -> None:
        super().__init__(reason)
        self.positions = positions


def mark_if_cut_short(matches: list[Match], text: str) -> list[Match]:
    """Doubt a last number that ends the file with fewer digits than a fixed format gave the rest.

    A missing line end alone says nothing, since many programs write none.
    """
    *earlier, last = matches[-20:] or [Match("", 0)]
    ends_file = last.position + len(last.token) >= len(text)
    if ends_file and is_cut_short(last.token, [match.token for match in earlier]):
        matches[-1] = replace(last, fault="a number that the file's end cuts short")
    return matches
