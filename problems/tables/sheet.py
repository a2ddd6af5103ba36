"""A table as it was read: columns are found by name, and then read as numbers or as text."""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from problems.tables import formulas, numerals
from problems.tables.names import Header, is_unfinished

_SAMPLE = 1000
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())


class Sheet(Header):
    """A table that has been read, whose columns can be taken as numbers or as text.

    `names` are the header's, or "1", "2", … without one. A column is a name or a position.

    `lines` number the rows of a text file or workbook, and `quoted` are the columns that it marks
    as text. `unreadable` gives, for a column with a cell whose value is unknown, its row and why.
    """

    def __init__(
        self,
        source: str,
        header: Sequence[str] | None,
        columns: Sequence[pa.ChunkedArray],
        expect: Sequence[str],
        *,
        lines: NDArray[np.int64] | None = None,
        decimal: str | None = None,
        separator: str | None = None,
        quoted: Collection[int] = (),
        unreadable: Mapping[int, tuple[int, str]] | None = None,
    ) -> None:
        super().__init__(source, header or [str(k + 1) for k in range(len(columns))], expect)
        self.has_header = header is not None
        #: Whether the header is a comment that may be only a title.
        self.header_is_guess = False
        #: The text above the first row.
        self.preamble = ""
        #: How many sets of rows were joined, such as the fronts of several runs.
        self.sets = 1
        self._columns = [_simple(column) for column in columns]
        self._lines, self._quoted, self._unreadable = lines, quoted, unreadable or {}
        self._decimal, self._separator = decimal, separator

    def __len__(self) -> int:
        return len(self._columns[0]) if self._columns else 0

    def numbers(self, column: str | int, *, complete: bool = True) -> NDArray[np.float64]:
        """Return a column as floats, and refuse a cell that is not a finite number.

        With `complete=False`, infinity is allowed and cells without a value give NaN.
        """
        k = self._readable(column)
        cells = self._columns[k]
        if cells.type == pa.string():
            cells = self._parse(k)
        elif not _is_numeric(cells.type):
            raise ValueError(
                f"{self.source}: the column {self.names[k]!r} holds {cells.type} values; store it "
                "as numbers."
            )
        values = np.array(cells.cast(pa.float64(), safe=False).to_numpy())
        if complete and not np.isfinite(values).all():
            self.refuse(int(np.isfinite(values).argmin()), k, "a finite number is needed here")
        return values

    def texts(self, column: str | int) -> list[str]:
        """The cells as they were written, so that 007 stays 007."""
        cells = self._text(self._readable(column)).to_pylist()
        return ["" if cell is None else str(cell) for cell in cells]

    def is_numeric(self, column: str | int) -> bool:
        """Whether the column is meant to hold numbers, even if some of its cells do not."""
        k = self.position(column)
        cells = self._columns[k]
        if k in self._unreadable:
            return True
        if cells.type != pa.string() or self._lines is None:
            return _is_numeric(cells.type)
        sample = numerals.without_missing(cells).drop_null()[:_SAMPLE].to_pylist()
        if k in self._quoted and not any("," in cell for cell in sample):
            return False
        return bool(sample) and 2 * sum(map(numerals.is_quantity, sample)) >= len(sample)

    def typed(self, column: str | int) -> pa.ChunkedArray:
        """The column as whole numbers, numbers or booleans if that loses nothing, else as text."""
        k = self._readable(column)
        if self._lines is None or self._columns[k].type != pa.string():
            return self._columns[k]
        cells = numerals.without_missing(self._columns[k])

        def all_are(pattern: str) -> bool:
            return bool(pc.all(numerals.matches(cells.drop_null(), pattern)).as_py())

        if k not in self._quoted and all_are("true|false"):
            return cells.cast(pa.bool_())
        if self.is_numeric(k) and not pc.any(numerals.matches(cells, "0[0-9]+")).as_py():
            with contextlib.suppress(ValueError):
                return cells.cast(pa.int64()) if all_are("-?[0-9]+") else self._parse(k)
        texts = self._text(k)
        return pc.if_else(pc.equal(texts, ""), None, texts)

    def unfinished(self) -> NDArray[np.bool_]:
        """The rows whose state says that the evaluation failed or did not reach its end."""
        if self.state_column is None:
            return np.zeros(len(self), np.bool_)
        states = self.texts(self.state_column)
        verdicts = {state: is_unfinished(state) for state in set(states)}
        return np.array([verdicts[state] for state in states], np.bool_)

    def refuse(self, row: int, column: str | int, cause: str) -> NoReturn:
        """Raise the error for one cell. Rows are numbered as an editor shows them."""
        k, line = self.position(column), row + 1 if self._lines is None else self._lines[row]
        cell = self._columns[k][row].as_py()
        shown = "is empty" if cell in ("", None) else f"holds {str(cell)[:60]!r}"
        name = repr(self.names[k]) if self.has_header else k + 1
        raise ValueError(f"{self.source}, row {line}: column {name} {shown}, but {cause}.")

    def _readable(self, column: str | int) -> int:
        k = self.position(column)
        if k in self._unreadable:
            row, cause = self._unreadable[k]
            self.refuse(row, k, cause)
        return k

    def _text(self, k: int) -> pa.ChunkedArray:
        cells = self._columns[k]
        return cells if self._separator is None else formulas.restore(cells)

    def _parse(self, k: int) -> pa.ChunkedArray:
        cells = self._columns[k]
        if self._decimal != "," and numerals.proven_marks(cells[:_SAMPLE]) == ["."]:
            with contextlib.suppress(pa.ArrowInvalid):  # the usual case, ten times as fast
                return pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64())
        cells = numerals.without_missing(cells)
        mark = self._decimal or self._decimal_mark(k, cells)
        wrong = pc.and_not(cells.is_valid(), numerals.fits(cells, mark))
        if (row := pc.index(wrong, True).as_py()) >= 0:
            if numerals.is_numeral(cells[row].as_py()):
                self.refuse(row, k, f"the decimal mark is {mark!r}; use it throughout")
            self.refuse(row, k, "a plain number is needed here")
        return numerals.to_floats(cells, mark)

    def _decimal_mark(self, k: int, cells: pa.ChunkedArray) -> str:
        """The mark that the column proves, or else the file; 1,234 alone proves nothing."""
        marks = numerals.proven_marks(cells)[:1] or self._marks_of_file
        mark = marks[0] if marks else "."
        doubtful = numerals.two_readings(cells)
        if len(marks) == 1:
            doubtful = pc.and_not(doubtful, pc.match_substring(cells, mark))
        row = pc.index(doubtful, True).as_py()
        if row >= 0 and not (len(marks) == 1 and self._is_grouped(cells, mark)):
            self.refuse(
                row, k, "that could be a decimal mark or group thousands; write it more plainly"
            )
        return mark

    def _is_grouped(self, cells: pa.ChunkedArray, mark: str) -> bool:
        return any(numerals.is_grouped(column, mark) for column in [cells, *self._samples])

    @cached_property
    def _samples(self) -> list[Any]:
        columns = (c for c in self._columns if c.type == pa.string())
        return [pc.utf8_trim_whitespace(column[:_SAMPLE]) for column in columns]

    @cached_property
    def _marks_of_file(self) -> list[str]:
        """Without proof, semicolons go with decimal commas and the rest with points."""
        proven = sorted({mark for cells in self._samples for mark in numerals.proven_marks(cells)})
        if self._separator == "," and len(proven) == 2:
            return ["."]  # the commas are inside quoted text
        return proven or ["," if self._separator == ";" else "."]


def _simple(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.cast(pa.string()) if column.type in _TEXT_TYPES else column


def _is_numeric(kind: pa.DataType) -> bool:
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null)
    return any(check(kind) for check in checks)
