"""Turns what a program wrote into plain text, and finds the lines in it."""

import re
from collections.abc import Sequence

from problems.tables.encoding import find_encoding

_CURSOR_MOVES = re.compile(r"\x1b\[[0-9;]*+[A-Hf]")
# Colours, window titles and links, and character sets (ECMA-48).
_ESCAPES = re.compile(
    r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\][^\x07\x1b\n]*+(?:\x07|\x1b\\)|[()][0-9A-Z]|[78=>])"
)


def decode(data: bytes, source: str, words: Sequence[str] = ()) -> str:
    """The text without byte order mark or colour codes, and with ASCII's minus sign.

    Lines end in a line feed and keep their numbers. A carriage return within a line, as a progress
    bar writes it, stays. `words` that are expected in the text help to tell its code page.
    """
    try:
        encoding, _ = find_encoding(data, source, None, words)
    except ValueError:  # a log may hold stray binary output
        encoding = "utf-8"
    text = data.decode(encoding, "replace").removeprefix("\ufeff").rstrip("\0")
    text = text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")
    return _ESCAPES.sub("", _CURSOR_MOVES.sub(" ", text)).replace("\N{MINUS SIGN}", "-")


def line_at(text: str, position: int) -> tuple[int, str]:
    """The line's number, and its text around `position`."""
    start = max(text.rfind("\n", 0, position) + 1, position - 150)
    return text.count("\n", 0, position) + 1, text[start : start + 250].partition("\n")[0].strip()
