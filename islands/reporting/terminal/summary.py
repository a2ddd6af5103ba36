"""Sums up a run's outcome in a few lines, for a terminal, a log or a notebook."""

import html
import textwrap
from collections.abc import Iterator
from itertools import islice

from rich.text import Text

from islands.reporting import conditions, findings, noise
from islands.reporting.advice import advice
from islands.reporting.baseline import compare_with_baseline
from islands.reporting.binding import binding
from islands.reporting.survey import Survey
from islands.reporting.terminal import decision, output
from islands.reporting.terminal.shortlist import BEST, Shortlist, shortlist
from islands.reporting.verification import Verification, verifications
from islands.reporting.wording import printable
from islands.storage.run import Run

_WIDEST = 100
_MOST_REASONS, _MOST_CLAIMS = 3, 20


def show(survey: Survey) -> None:
    """Print the run's summary, or display it as HTML in a notebook."""
    summary = Summary(survey)
    if output.in_notebook():
        output.NotebookOutput().show(summary.text(), summary.html())
    else:
        output.print_lines([Text(), *summary.lines(output.console().width)])


def as_text(run: Run) -> str:
    return Summary(Survey(run)).text()


class Summary:
    """A run's outcome, shortlist, remarks and files, which it renders as text or HTML."""

    def __init__(self, survey: Survey) -> None:
        self._name = printable(survey.run.manifest.name, 60)
        self._opening = f"{findings.outcome(survey)} {findings.front(survey)}"
        self._doubts = list(findings.doubts(survey))
        self._shortlist = shortlist(survey)
        comparison = compare_with_baseline(survey)
        self._baseline = comparison.sentences if comparison else []
        self._claims = []
        is_search = not survey.signature.conditions.repeats
        if not is_search and (found := Verification(survey)).claimed:
            self._claims = [*decision.verification_lines(found, most=_MOST_CLAIMS), Text()]
        of_search = [
            *filter(None, [" ".join(binding(survey).sentences)]),
            *(each.sentence for each in [advice(survey)] if each.go_on is not None),
            *findings.spacing(survey),
        ]
        self._remarks = [
            *(
                f"{each.title}: {next(each.verdicts())}"
                for each in islice(verifications(survey.run), 1)
            ),
            *filter(
                None, [" ".join(conditions.cases(survey)), " ".join(conditions.levels(survey))]
            ),
            *filter(None, [" ".join(noise.figures(survey))]),
            *of_search * is_search,
            *findings.near_optimal(survey),
            *findings.evaluators(survey),
        ]
        self._reasons = _reasons(survey)
        if self._reasons:
            self._remarks.append(findings.failures(survey))
        self._folder = printable(str(survey.run.folder.path))
        self._files = list(_files(survey))

    def text(self) -> str:
        return Text("\n").join(self.lines(_WIDEST)).plain

    def lines(self, width: int) -> Iterator[Text]:
        def wrapped(paragraph: str, indent: str = "") -> list[Text]:
            indents = {"initial_indent": indent, "subsequent_indent": 2 * indent}
            wrapper = textwrap.TextWrapper(min(width, _WIDEST), **indents)  # type: ignore[arg-type]
            return [Text(line) for line in wrapper.wrap(paragraph)]

        first, *others = wrapped(f"{self._name}: {self._opening}")
        first.stylize("bold", 0, len(self._name))
        yield from (first, *others, Text())
        for doubt in self._doubts:
            sentence, *rules = doubt.split("\n")  # a rule that is wrapped could not be copied
            yield from (Text(str(line), "yellow") for line in [*wrapped(sentence), *rules, ""])
        if self._shortlist:
            yield from (*_side_by_side(self._shortlist, width), Text())
        yield from self._claims
        for place, sentence in enumerate(self._baseline):
            yield from wrapped(sentence, "  " if place else "")
        if self._baseline:
            yield Text()
        for remark in self._remarks:
            yield from wrapped(remark)
        if self._reasons:
            yield from (Text(f"  {reason}", "red") for reason in self._reasons)
        if self._remarks:
            yield Text()
        yield Text.assemble("The files are in ", (self._folder, "bold"))
        yield from output.aligned([(Text(name, "cyan"), what) for name, what in self._files], 2)

    def html(self) -> str:
        parts = [f"<p>{_tag('b', self._name)}: {html.escape(self._opening)}</p>"]
        parts += [_tag("pre", doubt) for doubt in self._doubts]
        if self._shortlist:
            parts.append(_html_table(self._shortlist))
        if self._claims:
            parts.append(_tag("pre", Text("\n").join(self._claims).plain))
        if self._baseline:
            verdict, *gains = self._baseline
            parts.append(f"{_tag('p', verdict)}<ul>{''.join(_tag('li', g) for g in gains)}</ul>")
        parts += [_tag("p", remark) for remark in self._remarks]
        parts.append(f"<ul>{''.join(_tag('li', reason) for reason in self._reasons)}</ul>")
        parts.append(f"<p>The files are in {_tag('code', self._folder)}</p><ul>")
        parts += [f"<li>{_tag('code', name)}: {what}</li>" for name, what in self._files]
        # These classes keep a notebook from reading "cost in $ … price in $" as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</ul></div>'


def _reasons(survey: Survey) -> list[str]:
    groups = survey.failures.groups
    reasons = [f"{g.count:,} × {printable(g.reason, 200)}" for g in groups[:_MOST_REASONS]]
    if rest := sum(group.count for group in groups[_MOST_REASONS:]):
        reasons.append(f"{rest:,} for other reasons")
    return reasons


def _files(survey: Survey) -> Iterator[tuple[str, str]]:
    run = survey.run
    files = {
        "report.html": "charts and tables; open it in a browser",
        "front.csv": "every design of the front" if len(survey.front) else "",
        "least-violating.csv": "the infeasible designs that come closest",
        **{
            f"archive-{label}.csv": "the archive's designs"
            + "; _near_optimal marks the dominated ones" * ("_near_optimal" in table.schema.names)
            for label, table in run.archives.items()
            if len(table)
        },
        "trace/": "every evaluation, as Arrow streams",
        "output.log": "what the objective printed",
    }
    for name, content in files.items():
        path = run.folder.path / name
        if content and (path.is_dir() or (path.is_file() and path.stat().st_size)):
            yield printable(name), content


def _side_by_side(designs: Shortlist, width: int) -> list[Text]:
    """Return the lines of the shortlist, with as many designs as fit in `width`."""

    def cell(row: int, column: int) -> Text:
        text = designs.rows[row][column]
        if (row, column) in designs.best:
            return Text(text + BEST, "bold green")
        return Text(text + " " * (column > 0), "dim" if row < 2 else "")

    for count in range(len(designs.rows[0]), 1, -1):
        rows = [[cell(row, column) for column in range(count)] for row in range(len(designs.rows))]
        lines = output.aligned(rows)
        if max(line.cell_len for line in lines) <= width:
            break
    return [*lines, Text(f"  {designs.note}", "dim")] if designs.note else lines


def _html_table(designs: Shortlist) -> str:
    def cell(row: int, column: int, text: str) -> str:
        marked = text + BEST * ((row, column) in designs.best)
        return _tag("td" if row and column else "th", marked)

    rows = (
        f"<tr>{''.join(cell(row, column, text) for column, text in enumerate(texts))}</tr>"
        for row, texts in enumerate(designs.rows)
    )
    return f"<table>{''.join(rows)}</table><p>{_tag('small', designs.note)}</p>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"
