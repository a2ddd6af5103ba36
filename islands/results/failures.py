"""Failed evaluations, grouped by their reason."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.runs.batch import Ids

_MOST_GROUPS = 200
_OTHERS = "Other reasons"
_LONGEST_REASON = 500
# "No convergence at 0.31" and "… at 0.72" are one reason; exit codes 1 and 2 are two.
_NUMBER = re.compile(
    r"((?i:code|status|signal|errno) -?\d+)|(?<!\w)-?(?:0x[\da-f]+|\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
)


@dataclass
class Group:
    number: int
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

    def add(self, failed: pa.Table) -> Ids:
        """Count these rows of the trace, and return the number of the group that each is in."""
        errors = failed["_error"].fill_null("No reason was recorded.").combine_chunks()
        lines = pc.list_element(pc.split_pattern(errors, "\n", max_splits=1), 0)
        reasons = pc.utf8_slice_codeunits(lines, 0, _LONGEST_REASON).dictionary_encode()
        codes = reasons.indices.to_numpy()
        _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        ids, numbers = failed["_id"].to_numpy(), []
        for reason, row, count in zip(reasons.dictionary.to_pylist(), firsts, counts, strict=True):
            pattern = _NUMBER.sub(lambda match: match[1] or "#", reason)
            if pattern not in self._groups and len(self._groups) >= _MOST_GROUPS:
                pattern = _OTHERS
            if (group := self._groups.get(pattern)) is None:
                group = Group(len(self._groups), reason, int(ids[row]), errors[row].as_py())
                self._groups[pattern] = group
            if reason != group.reason:
                group.reason = pattern
            group.count += int(count)
            numbers.append(group.number)
        return np.array(numbers, np.int64)[codes]
