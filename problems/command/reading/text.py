"""Turns a program's output into plain text."""

import re

from problems.tables.encoding import find_encoding

# Colours and cursor movements, window titles and links, and character sets (ECMA-48).
_ESCAPES = re.compile(
    r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\][^\x07\x1b\n]*+(?:\x07|\x1b\\)|[()][0-9A-Z]|[78=>])"
)


def decode(data: bytes, source: str) -> str:
    """The text without byte order mark or colour codes, and with ASCII's minus sign.

    Lines end in a line feed and keep their numbers. A carriage return within a line, as a progress
    bar writes it, stays.
    """
    try:
        encoding, _ = find_encoding(data, source, None, ())
    except ValueError:  # a log may hold stray binary output
        encoding = "utf-8"
    text = data.decode(encoding, "replace").removeprefix("\ufeff")
    text = text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")
    return _ESCAPES.sub("", text).replace("\N{MINUS SIGN}", "-")
