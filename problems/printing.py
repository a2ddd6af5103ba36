"""Make users' text safe to show in a terminal."""

import unicodedata


def printable(text: str, longest: int | None = None) -> str:
    """Line breaks, escape sequences and other control characters spelt out, so they do nothing."""
    if not text.isprintable():
        text = "".join(
            c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1]
            for c in text
        )
    return text if longest is None or len(text) <= longest else text[: longest - 1] + "…"
