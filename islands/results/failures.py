"""Failed evaluations, grouped by their reason."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_MOST_GROUPS = 200
_OTHERS = "Other reasons"
_LONGEST_REASON = 500
# "No convergence at 0.31" and "… at 0.72" are one reason; exit codes 1 and 2 are two.
_NUMBER = re.compile(
    r"((?i:code|status|signal|errno) -?\d+)|(?<!\w)-?(?:0x[\da-f]+|\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
)


@dataclass
class Group:
    #: With # in place of numbers, if they differ within the group.
    reason: str
    #: The id and the whole error text of the group's first failure.
    first_id: int
    example: str
    count: int = 0


class Failures:
    def __init__(self) -> None:
        self._groups: dict[str, Group] = {}

    @property
    def groups(self) -> list[Group]:
        """The commonest first."""
        return sorted(self._groups.values(), key=lambda group: -group.count)

    @property
    def count(self) -> int:
        return sum(group.count for group in self._groups.values())

    def add(self, failed: pa.Table) -> None:
        """Count these rows of the trace."""
        reasons = _reasons(failed).dictionary_encode()
        _, firsts, counts = np.unique(reasons.indices, return_index=True, return_counts=True)
        for reason, row, count in zip(reasons.dictionary.to_pylist(), firsts, counts, strict=True):
            pattern = self._pattern(reason)
            if (group := self._groups.get(pattern)) is None:
                example = failed["_error"][row].as_py() or reason
                group = self._groups[pattern] = Group(reason, failed["_id"][row].as_py(), example)
            if reason != group.reason:
                group.reason = pattern
            group.count += int(count)

    def groups_of(self, failed: pa.Table) -> list[Group]:
        """For rows that were added before."""
        return [self._groups[self._pattern(reason)] for reason in _reasons(failed).to_pylist()]

    def _pattern(self, reason: str) -> str:
        pattern = _NUMBER.sub(lambda match: match[1] or "#", reason)
        return pattern if pattern in self._groups or len(self._groups) < _MOST_GROUPS else _OTHERS


def _reasons(failed: pa.Table) -> pa.Array:
    errors = failed["_error"].fill_null("No reason was recorded.").combine_chunks()
    lines = pc.list_element(pc.split_pattern(errors, "\n", max_splits=1), 0)
    return pc.utf8_slice_codeunits(lines, 0, _LONGEST_REASON)
