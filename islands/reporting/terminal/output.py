"""Writes to the terminal or a notebook, in ways that never end a run.

Neither an encoding, a closed pipe nor what a user's text says makes it fail.
"""

import html
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import IO, Any, TextIO, cast

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_IN_ASCII = str.maketrans(
    {"Δ": "Delta", "ε": "epsilon", "≤": "<=", "≥": ">="} | dict(zip("…·━─×", "~|#-x", strict=True))
)


class Stream:
    """Wraps standard output or error, which may be closed, absent or limited to ASCII."""

    def __init__(self, file: TextIO | None) -> None:
        self._file = file
        self.encoding = getattr(file, "encoding", None) or "utf-8"

    def write(self, text: str) -> int:
        if self._file is None:
            return 0
        try:
            text.encode(self.encoding)
        except UnicodeEncodeError:
            plain = text.translate(_IN_ASCII)
            text = plain.encode(self.encoding, "backslashreplace").decode(self.encoding)
        try:
            self._file.write(text)
            self._file.flush()
        except BrokenPipeError:
            # Otherwise Python fails on the same text again as it exits.
            with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._file.fileno())
        except (OSError, ValueError):
            pass
        return len(text)

    def flush(self) -> None:
        """Every write is flushed."""

    def fileno(self) -> int:
        if self._file is None:
            raise OSError("There is no output.")
        return self._file.fileno()

    def isatty(self) -> bool:
        with suppress(OSError, ValueError, AttributeError):
            return self._file is not None and self._file.isatty()
        return False


def console() -> Console:
    """Return a rich console on standard output.

    It reads no markup, and is a terminal only if the output is one.
    """
    stream = Stream(sys.stdout)
    return Console(
        file=cast(IO[str], stream),
        force_terminal=stream.isatty(),
        force_jupyter=False,
        width=None if stream.isatty() else 100,
        markup=False,
        emoji=False,
        highlight=False,
    )


def print_lines(lines: Iterable[Text]) -> None:
    """Print the lines without wrapping them: a path that is wrapped could not be copied."""
    console().print(Text("\n").join(lines), soft_wrap=True)


def aligned(rows: Sequence[Sequence[Text | str]], left: int = 1) -> list[Text]:
    """Return the lines of a table without rules.

    The first `left` columns are flush left and the others flush right.
    """
    widths = [max(cell_len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        line = Text()
        for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
            padding = " " * (width - cell_len(str(cell)))
            line.append("  " if column < left else "  " + padding).append(cell)
            line.append(padding if column < left else "")
        line.rstrip()
        lines.append(line)
    return lines


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class NotebookOutput:
    """One output of a notebook's cell, which can be replaced. It needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, plain: str, markup: str | None = None) -> None:
        """Display the text, or its HTML `markup`, in place of what was shown before."""
        markup = markup or f'<pre style="line-height:1.4">{html.escape(plain)}</pre>'
        content = {"text/plain": plain, "text/html": markup}
        if self._handle is None:
            display = sys.modules["IPython"].display.display
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
