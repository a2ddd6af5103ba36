"""Write a study's tables as Markdown, LaTeX and HTML. Labels stay text in each."""

import html
import re

from islands.studies.latex import latex_text
from islands.studies.tables import Cell, Summary, Table
from problems.printing import printable

_PAGE_WIDTH, _COLUMN_GAP = 70, 4  # in digits of the small font, for LaTeX's article class


def as_markdown(summary: Summary) -> str:
    parts = [f"# {_markdown_text(summary.title)}", "\n".join(map(_markdown_text, summary.notes))]
    for table in summary.tables:
        parts += [f"## {printable(table.title)}", _markdown_table(table)]
    return "\n\n".join(parts) + "\n"


def _markdown_text(text: str) -> str:
    # An underscore within a word and a lone < or & are plain text already.
    return re.sub(r"[\\`*|\[\]]|[<&](?! )|\b_|_\b", r"\\\g<0>", printable(text))


def _markdown_table(table: Table) -> str:
    rows = [[_markdown_text(heading) for heading in table.header]]
    rows += [[_marked(c, _markdown_text(c.text), "**", "**") for c in row] for row in table.rows]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def as_latex(summary: Summary) -> str:
    """Return the tables as LaTeX table environments, which need no package.

    One that is too wide for a page goes on in further blocks of columns.
    """
    notes = latex_text(" ".join(summary.notes))
    return "\n".join(_latex_table(table, notes) for table in summary.tables)


def _latex_table(table: Table, notes: str) -> str:
    rows = [[latex_text(heading) for heading in table.header]]
    rows += [
        [_marked(c, latex_text(c.text), r"\textbf{", "}", r"$^\dagger$") for c in row]
        for row in table.rows
    ]
    lines = []
    for number, columns in enumerate(_column_blocks(table)):
        header, *body = (" & ".join(row[k] for k in (0, *columns)) + r" \\" for row in rows)
        lines += [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{latex_text(table.title)}{', continued.' if number else f'. {notes}'}}}",
            rf"\begin{{tabular}}{{l{'r' * len(columns)}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _column_blocks(table: Table) -> list[list[int]]:
    """The columns after the first, in groups that each fit on a page beside the first."""
    texts = [table.header, *([cell.text for cell in row] for row in table.rows)]
    first, *widths = (max(map(len, column)) + _COLUMN_GAP for column in zip(*texts, strict=True))
    blocks: list[list[int]] = []
    room = 0
    for column, width in enumerate(widths, 1):
        if width > room:
            blocks.append([])
            room = _PAGE_WIDTH - first
        blocks[-1].append(column)
        room -= width
    return blocks


def as_html(table: Table) -> str:
    header = "".join(f"<th>{html.escape(heading)}</th>" for heading in table.header)
    rows = [
        "".join(f"<td>{_marked(c, html.escape(c.text), '<b>', '</b>')}</td>" for c in row)
        for row in table.rows
    ]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in [header, *rows])}</table>"


def _marked(cell: Cell, text: str, bold: str, end: str, dagger: str = " †") -> str:
    return (bold + text + end if cell.best else text) + dagger * cell.significant
