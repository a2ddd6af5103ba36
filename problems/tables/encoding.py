"""Find the encoding of a text file."""

import codecs
from collections.abc import Sequence

from problems.tables.names import plain

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp866", "latin-1"),
)
_SAMPLE = 1 << 20


def find_encoding(
    data: bytes, source: str, stated: str | None, words: Sequence[str]
) -> tuple[str, list[str]]:
    """An encoding that decodes all of `data`, and a note if it is a guess.

    A file does not say which code page it is in, so we take one in which the expected `words`
    appear.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or stated or _unmarked_utf16(data):
        _require(data, source, encoding)
        return encoding, []
    if b"\0" in data:
        row = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise ValueError(f"{source}, row {row}: this is not text; use CSV, Parquet or Arrow.")
    if _decodes(data, "utf-8"):
        return "utf-8", []
    sample = data[:_SAMPLE].decode("utf-8", "replace")
    if len(sample) - len(sample.encode("ascii", "ignore")) > 2 * sample.count("\ufffd"):
        _require(data, source, "utf-8")  # UTF-8 with a stray byte, which no code page would mend
    foreign = [plain(word) for word in words if not word.isascii()]

    def words_found(page: str) -> int:
        text = plain(data[:_SAMPLE].decode(page, "replace"))
        return sum(word in text for word in foreign)

    ranked = sorted(_CODE_PAGES, key=words_found, reverse=True) if foreign else _CODE_PAGES
    page = next(page for page in ranked if _decodes(data, page))
    if words_found(page):
        return page, []
    return page, [
        f"{source} is not UTF-8, so {page} was assumed: check its text, or state another."
    ]


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _require(data: bytes, source: str, encoding: str) -> None:
    try:
        data.decode(encoding)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}: use one such as cp1250.") from None
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{source}, row {row}: this is not {encoding} text; save the file again as UTF-8."
        ) from None
