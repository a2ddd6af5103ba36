"""What a user says about a design in ask and tell, and the digits that spreadsheets cut."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from islands.batch import OK, Batch, Designs
from problems.evaluations import EvaluationSignature
from problems.number_syntax import is_rounding
from problems.outputs import EvaluationError, Extra
from problems.variables import Real, Scalar, is_number

_FEWEST_DIGITS_SHOWN = 6  # by a spreadsheet, which saves what it shows
_LARGEST_ROUNDING = 1e-3  # of a variable's range


@dataclass
class Answer:
    """What the user says about one design."""

    id: int
    #: What the signature has `returned`, or None for a failure or an abandoned design.
    values: list[Any] | None = None
    error: str | None = None
    is_abandoned: bool = False
    #: Encoded values of the variables' elements as they were really made, by name.
    design: dict[str, float] = field(default_factory=dict)
    #: The constants, the case and the level, as far as it states them. They cannot be changed.
    conditions: dict[str, Any] = field(default_factory=dict)
    extras: Mapping[str, Extra] = field(default_factory=dict)
    #: Whether a number that is only a shorter form of the one on record stands for that one.
    is_rounded: bool = False
    #: Whether it is a draw that the user made unasked: of the design with that id, or else of -1.
    is_replicate: bool = False

    def as_row(self, signature: EvaluationSignature, design: Designs) -> Batch:
        """The answer as a row of the trace, for the one evaluation in `design`."""
        self._require_same_conditions(signature.as_asked(design.X[0]))
        measured, extras, error = [np.nan] * len(signature.measured), None, self.error
        if self.values:
            try:
                measured, extras = signature.reduce((self.values, None), design.X[0])
            except EvaluationError as fault:
                error = str(fault)
        row = Batch.of(
            signature, design, np.array([measured]), started=time.time(), seconds=0, worker=""
        )
        if self.values and row.status[0] != OK:  # as a derived value has failed; keep them
            extras = dict(zip(signature.returned, self.values, strict=True))
        row.extras[0], row.errors[0] = (
            {**self.extras, **(extras or {})} or None,
            error or row.errors[0],
        )
        return row

    def _require_same_conditions(self, asked: Mapping[str, Any]) -> None:
        for name, told in self.conditions.items():
            told, value = told.tolist() if hasattr(told, "tolist") else told, asked[name]
            is_same = shows(told, value) if is_number(told) and is_number(value) else told == value
            if not (is_same or str(told) == str(value)):
                raise ValueError(
                    f"Evaluation {self.id} was asked for with {name} = {value!r:.80}, not "
                    f"{told!r:.80}. Tell a result under the id that has its {name}, or abandon it."
                )


def shows(shown: float, value: float) -> bool:
    """Whether a number is the value, perhaps with fewer digits."""
    return is_rounding(shown, value, _FEWEST_DIGITS_SHOWN)


def is_shortened(shown: float, asked: float, variable: Scalar) -> bool:
    """Whether a cell is the asked value with fewer digits, and so near it as to be no other."""
    if not isinstance(variable, Real) or variable.step is not None:
        return False
    is_near = abs(shown - asked) <= _LARGEST_ROUNDING * (variable.upper - variable.lower)
    return is_near and shows(shown, asked)
