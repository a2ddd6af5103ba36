"""Reads a template in its own encoding, so that filling it changes nothing but its fields."""

import codecs
import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from problems.tables.encoding import find_encoding

_SUFFIXES = (".template", ".tmpl")
_MOST_BYTES = 256 * 2**20
# XML's declaration, and the coding line of Python and Emacs.
_DECLARED = re.compile(rb"""\A(?:.*\n)?(?:<\?xml|#|%|!|;).*?coding[:=][ \t]*["']?([-\w.]+)""")
_BIG_ENDIAN_MARKS = (codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


@dataclass(frozen=True)
class Template:
    """An input file whose fields are filled in for each design: its path, text and encoding."""

    #: The file that it stands for: its own path without the ending of a template.
    path: Path
    text: str
    encoding: str
    #: Whether the file does not say which code page it is in.
    is_guessed: bool
    digest: str

    @classmethod
    def read(cls, path: Path, names: Sequence[str]) -> Self:
        """Read a template, and find its encoding.

        `names` are those of the fields, which may tell one code page from another.
        """
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise ValueError(
                f"The template {path} must be a file of at most {_MOST_BYTES >> 20} MiB: list "
                "folders and large files as support files."
            )
        data = path.read_bytes()
        encoding, is_guessed = _encoding(data, names)
        return cls(
            path.with_suffix("") if path.suffix in _SUFFIXES else path,
            data.decode(encoding, "surrogateescape"),
            encoding,
            is_guessed,
            hashlib.sha256(data).hexdigest()[:12],
        )

    def check_text(self, value: str) -> str | None:
        """Refuse a value that the encoding lacks; return a warning if its bytes are a guess."""
        name = self.path.name
        try:
            self.encoded(value)
        except UnicodeError:
            raise ValueError(
                f"{value!r} cannot be written in {name}, which seems to be in "
                f"{self.encoding}: save the template as UTF-8, or rename the option."
            ) from None
        if value.isascii() or not self.is_guessed:
            return None
        return f"{name} is not UTF-8, so {value!r} is written in {self.encoding}: check that."

    def encoded(self, text: str) -> bytes:
        return text.encode(self.encoding, "surrogateescape")

    def write(self, filled: str, file: Path) -> None:
        file.write_bytes(self.encoded(filled))
        file.chmod(0o755 if filled.startswith("#!") else 0o644)


def _encoding(data: bytes, names: Sequence[str]) -> tuple[str, bool]:
    """One that gives the same bytes back. Failing that UTF-8, whose stray bytes pass unchanged."""
    declared = _DECLARED.match(data[:300])
    for stated in (declared[1].decode(), None) if declared else (None,):
        with suppress(ValueError):
            encoding, notes = find_encoding(data, "", stated, names)
            if encoding in ("utf-16", "utf-32"):  # with the order stated, the mark stays as text
                encoding += "-be" if data.startswith(_BIG_ENDIAN_MARKS) else "-le"
            text = data.decode(encoding)
            if "{" in text and text.encode(encoding) == data:
                return encoding, bool(notes)
    return "utf-8", False
