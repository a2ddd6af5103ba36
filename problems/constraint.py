"""The limits on one value: how they are written, and how a violation is scaled."""

import math
import re
import sys
from dataclasses import dataclass
from typing import Self

from problems.number_syntax import unsigned
from problems.variables import is_number


@dataclass(frozen=True)
class Constraint:
    """A value that must lie from `lower` to `upper`, one of which may be infinite."""

    lower: float
    upper: float
    #: Whether it was written with "==", which allows for round-off.
    is_equality: bool = False
    #: Whether the value is a whole number, which has no round-off.
    is_whole: bool = False

    @classmethod
    def parse(cls, spec: object) -> Self:
        if isinstance(spec, tuple | list) and len(spec) == 2 and all(map(is_number, spec)):
            if not spec[0] <= spec[1] or not all(map(math.isfinite, spec)):
                raise ValueError(f"{spec!r} is not a range: write (lower, upper), both finite.")
            return cls(float(spec[0]), float(spec[1]))
        match = re.fullmatch(rf"\s*(<=|≤|>=|≥|==)\s*([-+]?{unsigned()})\s*", str(spec))
        if match is None or not math.isfinite(limit := float(match[2])):
            raise ValueError(
                f"{spec!r} is not a limit: write '<= 240', '>= 0.5', '== 1' or (1, 2)."
            )
        if match[1] == "==":
            return cls(limit, limit, is_equality=True)
        return cls(-math.inf, limit) if match[1] in ("<=", "≤") else cls(limit, math.inf)

    @property
    def scale(self) -> float:
        """The size by which a violation is divided.

        Violations count relative to the limit, so that pascals do not drown millimetres.
        """
        size = max(abs(b) for b in (self.lower, self.upper) if math.isfinite(b))
        return size if size > sys.float_info.min else 1.0  # the least number stands for a strict 0

    @property
    def tolerance(self) -> float:
        """How far an equality may be missed: 1e-9, less for a small value, more for a huge one."""
        margin = max(1e-9 * min(self.scale, 1.0), 1e-13 * self.scale) if self.is_equality else 0.0
        return min(margin, 0.5) if self.is_whole else margin

    def __str__(self) -> str:
        if self.lower == self.upper:
            return f"== {self.lower:.15g}"
        if self.lower == -math.inf:
            return f"<= {self.upper:.15g}"
        if self.upper == math.inf:
            return f">= {self.lower:.15g}"
        return f"from {self.lower:.15g} to {self.upper:.15g}"

    def describe(self) -> str | list[float]:
        if self.is_equality:
            return f"== {self.lower!r}"
        if self.lower == -math.inf:
            return f"<= {self.upper!r}"
        return f">= {self.lower!r}" if self.upper == math.inf else [self.lower, self.upper]
