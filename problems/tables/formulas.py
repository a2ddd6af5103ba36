"""Keep spreadsheets from running text as a formula, and undo that on reading.

Text that already starts with apostrophes gets one more, so the two steps are exact inverses.
"""

import pyarrow as pa
import pyarrow.compute as pc

_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@])"


def disarm(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that a spreadsheet would run as a formula."""
    return pc.replace_substring_regex(texts, f"^({_FORMULA})", r"'\1", max_replacements=1)


def restore(texts: pa.Array) -> pa.Array:
    """Remove the apostrophes that `disarm` added."""
    return pc.replace_substring_regex(texts, f"^'({_FORMULA})", r"\1", max_replacements=1)
