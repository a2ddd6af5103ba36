"""Recognise what a cell holds: a number with either decimal mark, a truth value or nothing."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from problems.number_syntax import unsigned

OTHER_MARK = {".": ",", ",": "."}
_SPACES = " '’\u00a0\u202f\u2009"  # which group digits in any convention
_NOT_AVAILABLE = "#(?:n/a|nv|n/d|n/b|н/д)"  # as Excel writes it in European languages
_MISSING = rf"|na|n/a|{_NOT_AVAILABLE}|<na>|[-+]?nan|-?nan\(ind\)|null|none"
_SHORT_EXPONENT = r"([0-9]?\.[0-9]+)([-+][1-3][0-9]{2})"  # Fortran drops the E from 1.0E-100
TRUE = "true|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|prawda|pravda|истина"
FALSE = "false|falsch|faux|falso|onwaar|falskt|fałsz|nepravda|ложь"
_SIGN = "[-+−]?"


def _pattern(mark: str) -> str:
    """Ungrouped or grouped in threes, with an exponent such as e-3 or Fortran's D+03."""
    groups = rf"[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]}{_SPACES}][0-9]{{3}})+"
    short = f"|{_SHORT_EXPONENT}" if mark == "." else ""
    return rf"{_SIGN}(?:{unsigned(mark, f'[0-9]+|{groups}', f'[ed]{_SIGN}')}|inf|infinity{short})"


_NUMBER = re.compile(f"{_pattern('.')}|{_pattern(',')}|{_SIGN}nan", re.IGNORECASE)


def is_numeral(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a currency or a short unit: $5, 12 mm, 40%."""
    if re.fullmatch(r"\d?\.\d\d?-\d{3}", cell):
        return False  # without other numbers beside it, 0.5-100 is a range
    return is_numeral(cell) or is_numeral(re.sub(r"^[$€£¥]|\D{1,6}$", "", cell))


def is_missing(cell: str) -> bool:
    return re.fullmatch(_MISSING, cell.strip(), re.IGNORECASE) is not None


def is_spreadsheet_error(cell: str) -> bool:
    """Whether a cell is a spreadsheet's error value, such as #N/A, #DIV/0! or #WERT!."""
    return re.fullmatch(rf"(?i:{_NOT_AVAILABLE})|#[¡¿]?[\w/]+[!?]", cell) is not None


def truth(cell: str) -> bool | None:
    """The value of TRUE or FALSE in a spreadsheet's language, and None for any other cell."""
    if re.fullmatch(TRUE, cell.strip(), re.IGNORECASE):
        return True
    return False if re.fullmatch(FALSE, cell.strip(), re.IGNORECASE) else None


def matches(cells: pa.Array, pattern: str) -> pa.Array:
    """Return which cells match the whole pattern, in any case. A null cell does not."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True).fill_null(False)


def without_missing(cells: pa.Array) -> pa.Array:
    """Trimmed cells, with null for those that say they hold no value."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(matches(cells, _MISSING), None, cells)


def fits(cells: pa.Array, mark: str) -> pa.Array:
    """Return which cells are numbers when `mark` is the decimal mark."""
    return matches(cells, _pattern(mark))


def two_readings(cells: pa.Array) -> pa.Array:
    """Return which cells could be a little over one or over a thousand: 1,234 and 1.234."""
    return matches(cells, _SIGN + "[1-9][0-9]{0,2}[.,][0-9]{3}")


def proven_marks(cells: pa.Array) -> list[str]:
    """The decimal marks that some cell cannot be read without, the more frequent first."""
    point, comma = fits(cells, "."), fits(cells, ",")
    counts = {".": pc.sum(pc.and_not(point, comma)), ",": pc.sum(pc.and_not(comma, point))}
    proven = [mark for mark, count in counts.items() if count.as_py()]
    return sorted(proven, key=lambda mark: -counts[mark].as_py())


def is_grouped(cells: pa.Array, mark: str) -> bool:
    """Whether some cell proves that the other mark separates thousands."""
    clear = pc.and_not(fits(cells, mark), two_readings(cells))
    return bool(pc.any(pc.and_(clear, pc.match_substring(cells, OTHER_MARK[mark]))).as_py())


def to_floats(cells: pa.Array, mark: str) -> pa.Array:
    """Convert cells to floats. They must all fit the decimal `mark`, or be null."""
    if mark == ".":
        cells = pc.replace_substring_regex(cells, f"{_SHORT_EXPONENT}$", r"\1e\2")
    cells = pc.replace_substring_regex(cells, f"[{OTHER_MARK[mark]}{_SPACES}+]", "")
    for written, meant in ((",", "."), ("−", "-"), ("d", "e"), ("D", "e")):
        cells = pc.replace_substring(cells, written, meant)
    return cells.cast(pa.float64())
