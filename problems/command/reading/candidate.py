"""What the search for one form of result, such as JSON or a table, has found in an output."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Value(NamedTuple):
    """A result's value, which is None if it cannot be read, and its position in the output."""

    number: float | None
    at: int


@dataclass
class Candidate:
    """The last result in one form. It may lack some names, or be broken."""

    values: dict[str, Value]
    #: Where it ends in the output.
    end: int
    extras: dict[str, Any] = field(default_factory=dict)
    #: Why it cannot be used. An earlier result never stands in for it.
    fault: str | None = None
    #: Why it may not be what the user means, as a clause.
    guess: str | None = None
    #: Where the output has other values that did not count.
    rival: int | None = None
    #: Whether it is in a form that also occurs by chance, such as `mass 3` in a message.
    tentative: bool = False
    #: Whether it says that it is the outcome, and so overrules what precedes it in other forms.
    final: bool = False

    @property
    def first(self) -> int:
        """The position of its first value."""
        return min((value.at for value in self.values.values()), default=self.end)

    @property
    def last(self) -> int:
        """The position of its last value."""
        return max((value.at for value in self.values.values()), default=self.end)


def not_a_number(name: str, text: str) -> str:
    """The fault of a value that could be misread."""
    return (
        f"{name} is {text[:50]!r}, not a plain number: have the program write it with a decimal "
        "point and nothing attached."
    )
