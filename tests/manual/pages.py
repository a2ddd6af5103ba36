"""The manual's pages, and the blocks of code in them."""

import re
import textwrap

from tests.support import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
_PART = re.compile(
    r"^<!-- setup\n(?P<setup>.*?)^-->"
    r"|^(?P<not_run><!-- not run: [^\n]+ -->\n+)?(?P<indent> *)```(?P<language>\w*)\n"
    r"(?P<code>.*?)^(?P=indent)```",
    re.MULTILINE | re.DOTALL,
)


def blocks(page, *languages):
    """The page's blocks in those languages, each after as many newlines as stand above it.

    "setup" is the Python in a comment `<!-- setup … -->`, and "not run" is a block of Python below
    a comment `<!-- not run: the reason -->`.
    """
    text = page.read_text("utf-8")
    for part in _PART.finditer(text):
        group = "setup" if part["setup"] else "code"
        language = "setup" if part["setup"] else "not run" if part["not_run"] else part["language"]
        if language in languages:
            yield "\n" * text.count("\n", 0, part.start(group)) + textwrap.dedent(part[group])


def pages_with(*languages):
    return [page for page in PAGES if any(blocks(page, *languages))]
