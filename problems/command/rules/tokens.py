"""What all rules share: a match, and the signs of a number that is broken or cut short."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

#: The start of a number, or what programs print where they have none.
MEANT_AS_NUMBER = re.compile(
    r"[-+]?(?:\.?[0-9]|\*{2}|\?{2}|#[A-Z/0]+[!?]"
    r"|(?i:nan|inf|infinity|n/?a|null|none|fail|failed|error|diverged)(?![^\W\d]))"
)
_DIGIT = re.compile("[0-9]")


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
    if len(matches) < 2 or matches[-1].position + len(matches[-1].token) < len(text):
        return matches
    *earlier, last = matches[-20:]
    shapes = {_shape(match.token) for match in earlier}
    whole, shape = max(shapes), _shape(last.token)
    is_fixed = len(earlier) > 4 or "e" in whole or any(m.token.endswith("0") for m in earlier)
    is_shorter = whole != shape and whole.startswith(shape)
    if len(shapes) == 1 and whole.startswith(".00") and is_fixed and is_shorter:
        return [*matches[:-1], replace(last, fault="a number that the file's end cuts short")]
    return matches


def _shape(token: str) -> str:
    """What follows the whole part, with all digits and signs alike: .00e+00 for 12.34E-05."""
    _, point, rest = token.lower().partition(".")
    return point + _DIGIT.sub("0", rest).replace("-", "+").replace("d", "e")
