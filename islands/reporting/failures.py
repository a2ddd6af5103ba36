"""Groups failed evaluations by their reason."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MOST_GROUPS = 200
_OTHERS = ("Other reasons",)
_LONGEST_REASON = 500
# "No convergence at 0.31" and "… at 0.72" are one reason; exit codes 1 and 2 are two.
_NUMBER = re.compile(
    r"(?<!\w)(?<!code )(?<!code -)(?<!status )(?<!signal )(?<!errno )"
    r"(-?(?:0x[\da-f]+|\d+(?:\.\d+)?(?:e[-+]?\d+)?))",
    re.IGNORECASE,
)


@dataclass
class Group:
    """Failures whose reasons differ only in their numbers."""

    #: The reason's words and numbers in turn, with # for a number that differs within the group.
    parts: list[str]
    #: The id and the whole error text of the group's first failure.
    first_id: int
    example: str
    count: int = 0

    @property
    def reason(self) -> str:
        return "".join(self.parts)


class Failures:
    """Counts a run's failed evaluations in groups, as blocks of the trace are added."""

    def __init__(self) -> None:
        self._groups: dict[tuple[str, ...], Group] = {}

    @property
    def groups(self) -> list[Group]:
        """The groups, the commonest first."""
        return sorted(self._groups.values(), key=lambda group: -group.count)

    @property
    def count(self) -> int:
        return sum(group.count for group in self._groups.values())

    def add(self, failed: pa.Table) -> None:
        """Count these rows of the trace."""
        reasons = _reasons(failed).dictionary_encode()
        _, firsts, counts = np.unique(reasons.indices, return_index=True, return_counts=True)
        for reason, row, count in zip(reasons.dictionary.to_pylist(), firsts, counts, strict=True):
            words, parts = self._parse(reason)
            if (group := self._groups.get(words)) is None:
                example = failed["_error"][row].as_py() or reason
                group = self._groups[words] = Group(parts, failed["_id"][row].as_py(), example)
            group.parts = [a if a == b else "#" for a, b in zip(group.parts, parts, strict=True)]
            group.count += int(count)

    def groups_of(self, failed: pa.Table) -> list[Group]:
        """Return the group of each of these rows, which must have been added before."""
        return [self._groups[self._parse(reason)[0]] for reason in _reasons(failed).to_pylist()]

    def _parse(self, reason: str) -> tuple[tuple[str, ...], list[str]]:
        """The words, which decide the group, and all parts."""
        parts = _NUMBER.split(reason)
        if (words := tuple(parts[::2])) in self._groups or len(self._groups) < _MOST_GROUPS:
            return words, parts
        return _OTHERS, list(_OTHERS)


def _reasons(failed: pa.Table) -> pa.Array:
    errors = failed["_error"].fill_null("No reason was recorded.").combine_chunks()
    lines = pc.list_element(pc.split_pattern(errors, "\n", max_splits=1), 0)
    return pc.utf8_slice_codeunits(lines, 0, _LONGEST_REASON)
