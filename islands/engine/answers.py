"""What a user says about a design in ask and tell, and the digits that spreadsheets cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from problems.number_syntax import is_rounding
from problems.outputs import Extra
from problems.variables import Real, Variable

_FEWEST_DIGITS_SHOWN = 6  # by a spreadsheet, which saves what it shows
_LARGEST_ROUNDING = 1e-3  # of a variable's range


@dataclass
class Answer:
    """What the user says about one design."""

    id: int
    #: The signature's `measured` outputs, or None for a failure or an abandoned design.
    values: list[float] | None = None
    error: str | None = None
    is_abandoned: bool = False
    #: Encoded values of the variables as they were really made, by name.
    design: Mapping[str, float] = field(default_factory=dict)
    extras: Mapping[str, Extra] = field(default_factory=dict)
    #: Whether a number that is only a shorter form of the one on record stands for that one.
    is_rounded: bool = False
    #: Whether it is a draw that the user made unasked: of the design with that id, or else of -1.
    is_replicate: bool = False


def shows(shown: float, value: float) -> bool:
    """Whether a number is the value, perhaps with fewer digits."""
    return is_rounding(shown, value, _FEWEST_DIGITS_SHOWN)


def is_shortened(shown: float, asked: float, variable: Variable) -> bool:
    """Whether a cell is the asked value with fewer digits, and so near it as to be no other."""
    if not isinstance(variable, Real) or variable.step is not None:
        return False
    is_near = abs(shown - asked) <= _LARGEST_ROUNDING * (variable.upper - variable.lower)
    return is_near and shows(shown, asked)
