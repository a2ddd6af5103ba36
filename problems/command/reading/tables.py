"""Finds results in the last row of a table: by its header, or by position if it has none."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from heapq import merge
from itertools import islice
from typing import NamedTuple

from problems.command.reading import rows, words
from problems.command.reading.candidate import Candidate, Value, not_a_number
from problems.command.reading.numbers import is_cut_short, parse_number
from problems.command.reading.rows import LINES_SEARCHED, are_numbers, is_numeric, is_ruler, splits
from problems.command.reading.text import Line, Output, backwards, fold

_HEADERS_TRIED = 20
_MENTIONS_SEARCHED = 20_000
_TABLES_SKIPPED = 100
_WIDEST_HEADER = 100_000
_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_COMMENT = re.compile(r"^[\s#%!]*+(?://|(?i:variables)\s*=)?")
_LABEL = re.compile(r'"[^"]*+"|[^\s\[(]++(?:\s?(?:\[[^\[\]]*+\]|\([^()]*+\))\S*+)?|\S++')
_SCALE = re.compile(r"\s*\d\.\d+e[-+]\d+ \*|\s*Columns? \d+.*")
_ANY_RESULT = re.compile(r"(?:f|y|obj|objective|out|output|result|value|col|column|v)_?\d*|\d+")


@dataclass
class _Header:
    line: Line
    labels: list[str]
    columns: dict[str, list[int]]
    #: The first row, which shows which columns hold text.
    first: Line
    numeric: list[bool]
    #: Whether it may be a message that happens to have as many words as a later row has numbers.
    tentative: bool

    def cells(self, text: str) -> list[str] | None:
        """The cells of a line that is a row of this table."""
        width = len(self.labels)
        for cells in splits(text):
            if len(cells) == width + 1 and cells[-1].lower() in words.FINAL:
                cells = cells[:-1]
            if len(cells) == width and any(map(is_numeric, cells)) and not is_ruler(text):
                wanted = (c for c, numeric in zip(cells, self.numeric, strict=True) if numeric)
                if all(is_numeric(cell) or rows.is_gap(cell) for cell in wanted):
                    return cells
        return None


class _Block(NamedTuple):
    """Rows that follow one another: the first, the last few (last first), and the line above."""

    first: Line
    last: list[Line]
    caption: Line | None


def find_table(output: Output, names: Sequence[str]) -> Candidate | None:
    """The last row under the last header that names the results."""
    if (header := _find_header(output, names)) is None:
        return None
    is_row = _by_shape(lambda text: header.cells(text) is not None)
    end = len(output.text)
    for _ in range(_TABLES_SKIPPED):
        lines = output.lines_above(end, header.first.start)
        row = next((line for line in lines if is_row(line.text)), header.first)
        block = _block(output, row, is_row, header.first.start)
        if block.caption is None or not _is_other_header(block.caption, header):
            break
        end = block.caption.start
    candidate = _read_row(output, header, block, is_row)
    if candidate.tentative and candidate.fault:
        candidate.values = {}  # it is too slight to contradict results in other forms
    return candidate


def find_bare_numbers(output: Output, names: Sequence[str], start: int = 0) -> Candidate | None:
    """The last line of numbers alone, in the order of `names`; or a column that is all there is."""
    lines = list(islice(output.lines_above(len(output.text), start), LINES_SEARCHED))
    column = [(line, line.text.strip(" \t[],")) for line in reversed(lines)]
    numbers = [Value(parse_number(text), line.start) for line, text in column if text]
    if start == 0 and len(numbers) == len(names) and all(n.number is not None for n in numbers):
        return Candidate(dict(zip(names, numbers, strict=True)), lines[0].end)
    is_row = _by_shape(lambda text: not is_ruler(text) and are_numbers(splits(text)[0]))
    if (row := next((line for line in lines if is_row(line.text)), None)) is None:
        return None
    cells, mark = splits(row.text)[0], rows.delimiter(row.text)
    is_alike = _by_shape(lambda text: is_row(text) and rows.delimiter(text) == mark)
    block = _block(output, row, is_alike, 0)
    fault = _row_fault(output, block, dict(enumerate(cells)), len(cells))
    if any(parse_number(cell) is None for cell in cells):
        fault = fault or not_a_number(
            f"Something at line {output.line_number(row.start)}", row.text
        )
    elif len(cells) != len(names):
        fault = fault or (
            f"The last numbers are at {output.quote(row.start)}, but {len(names)} numbers are "
            f"needed ({', '.join(names)})."
        )
    elif (caption := _top_caption(output, block, is_alike)) and _says_otherwise(caption, names):
        fault = fault or (
            f"The program gave no result: the numbers at {output.quote(row.start)} stand under "
            f"{caption[:100]!r}, not under {', '.join(names)}."
        )
    values = {n: Value(parse_number(c), row.start) for n, c in zip(names, cells, strict=False)}
    is_alone = len(lines) == 1 and not output.text[: row.start].strip()
    guess = None if is_alone else "it is the last line of numbers, and nothing names them"
    return Candidate(values, row.end, fault=fault, guess=guess)


def _by_shape(test: Callable[[str], bool]) -> Callable[[str], bool]:
    """A test that runs once for all lines that differ only in their digits."""
    cached = lru_cache(maxsize=4096)(lambda shape: test(shape.decode()))
    return lambda text: cached(_shape(text))


def _shape(text: str) -> bytes:
    return text.encode(errors="replace").translate(_ZEROS)


def _block(output: Output, row: Line, is_row: Callable[[str], bool], start: int) -> _Block:
    first, last = row, [row]
    for line in output.lines_above(row.start, start):
        if is_row(line.text):
            first = line
            if len(last) < 4:
                last.append(line)
        elif not is_ruler(line.text) and not all(map(words.is_unit, line.text.split())):
            return _Block(first, last, line)
    return _Block(first, last, None)


def _top_caption(output: Output, block: _Block, is_row: Callable[[str], bool]) -> str | None:
    """The line above bare rows, past the messages that interrupt a count in their first column."""
    for _ in range(_TABLES_SKIPPED):
        lines = islice(output.lines_above(block.first.start), 5)
        previous = next((line for line in lines if is_row(line.text)), None)
        counts = [splits(line.text)[0][0] for line in (previous, block.first) if line]
        if (
            not previous
            or not all(map(str.isdecimal, counts))
            or float(counts[0]) >= float(counts[1])
        ):
            break
        block = _block(output, previous, is_row, 0)
    return block.caption.text.strip() if block.caption else None


def _find_header(output: Output, names: Sequence[str]) -> _Header | None:
    """The last header that has all the names, or else the last that has some."""
    partial = None
    for line, ways in _lines_of_labels(output, names):
        if header := _header(output, line, ways, names):
            if len(header.columns) == len(names):
                return header
            partial = partial or header
    return partial


def _lines_of_labels(
    output: Output, names: Sequence[str]
) -> Iterator[tuple[Line, list[list[str]]]]:
    """Lines that hold a name among other labels, each with the ways to split it.

    They are the last few, last first, and then the first few: a header stands at the top however
    many messages mention its names afterwards.
    """
    unvalued = r"""(?!["']?[ \t]{0,99}+(?:[=:][ \t]{0,99}+)?[-+.]?\d)"""
    patterns = [re.compile(words.name_pattern(fold(name)) + unvalued) for name in names]
    last = merge(
        *(map(re.Match.start, backwards(p, output.folded)) for p in patterns), reverse=True
    )
    first = merge(*(map(re.Match.start, p.finditer(output.folded)) for p in patterns))
    seen: set[bytes] = set()
    for places in (last, first):
        lines = islice(_unlike_lines(output, places, seen), LINES_SEARCHED)
        labelled = (
            (line, ways)
            for line in lines
            if (
                ways := [way for way in _labels(line.text, names) if words.find_columns(way, names)]
            )
        )
        yield from islice(labelled, _HEADERS_TRIED)


def _unlike_lines(output: Output, places: Iterator[int], seen: set[bytes]) -> Iterator[Line]:
    """The lines at some positions, except those that differ from one seen only in their digits."""
    line = None
    for at in islice(places, _MENTIONS_SEARCHED):
        if line is None or not line.start <= at < line.end:
            if at > _WIDEST_HEADER and output.text.rfind("\n", at - _WIDEST_HEADER, at) < 0:
                continue
            line = output.line(at)
            if (shape := _shape(line.text)) not in seen:
                seen.add(shape)
                yield line


def _labels(text: str, names: Sequence[str]) -> list[list[str]]:
    """The ways to split a header. A unit, or a name with spaces in it, is kept whole."""
    text = _COMMENT.sub("", text)
    ways = splits(text) + splits(text.rpartition(": ")[2].rstrip(":"))
    if not rows.delimiter(text):
        for name in filter(re.compile("[ _]").search, names):
            text = re.sub(
                words.name_pattern(name), lambda m: m[0].replace(" ", "_"), text, flags=re.I
            )
        ways.append([label.strip("\"'") for label in _LABEL.findall(text)])
    ways += [[*way[0].split(), *way[1:]] for way in ways[:1] if way and rows.delimiter(text)]
    ways = [[re.sub(r"^\d+:(?=\D)|^\[\d+\]", "", label) for label in way] for way in ways]
    return [way for way in ways if not any(re.fullmatch(r"[-+]?\d*\.\d\S*|=", c) for c in way)]


def _header(
    output: Output, line: Line, ways: list[list[str]], names: Sequence[str]
) -> _Header | None:
    """A line of labels is a header if a row below it fits them."""
    is_sentence = words.is_sentence(line.text.strip()) and not rows.delimiter(line.text)
    below = islice(output.lines_below(line.start), LINES_SEARCHED)
    for distance, row in enumerate(other for other in below if not is_ruler(other.text)):
        for cells in splits(row.text):
            for labels in ways:
                if _has_index(line, row, labels, cells):
                    labels = ["", *labels]
                if len(labels) != len(cells) or not any(map(is_numeric, cells)):
                    continue
                columns = words.find_columns(labels, names)
                results = {index for found in columns.values() for index in found}
                numeric = [is_numeric(c) or i in results for i, c in enumerate(cells)]
                header = _Header(line, labels, columns, row, numeric, is_sentence or distance > 2)
                is_laid_out = rows.delimiter(row.text) or re.search(r"\S(?:  |\t)", row.text)
                may_hold_text = is_laid_out or 2 * sum(numeric) > len(cells)
                is_plausible = all(numeric) or (may_hold_text and not header.tentative)
                if is_plausible and header.cells(row.text):
                    return header
    return None


def _has_index(header: Line, row: Line, labels: list[str], cells: list[str]) -> bool:
    """pandas and R print a first column without a label, and align the others on the right."""
    if len(cells) != len(labels) + 1:
        return False
    label_ends, cell_ends = ({m.end() for m in re.finditer(r"\S+", x.text)} for x in (header, row))
    indent = len(header.text) - len(header.text.lstrip())
    return min(cell_ends) <= indent and cell_ends - {min(cell_ends)} <= label_ends


def _is_other_header(caption: Line, header: _Header) -> bool:
    """Whether the rows below a line are plainly another table. With spaces, it may be a message."""
    cells = splits(caption.text)[0]
    return (
        rows.delimiter(caption.text) == rows.delimiter(header.line.text) is not None
        and len(cells) == len(header.labels)
        and all(re.fullmatch(r"[^\W\d]\S*(?: [\[(].*)?", c) and not rows.is_gap(c) for c in cells)
        and not words.is_sentence(caption.text)
    )


def _read_row(
    output: Output, header: _Header, block: _Block, is_row: Callable[[str], bool]
) -> Candidate:
    row = block.last[0]
    cells = header.cells(row.text) or []
    taken = {name: cells[found[0]] for name, found in header.columns.items()}
    extras = {
        label: number
        for label, cell in zip(header.labels, cells, strict=True)
        if label and label not in taken and (number := parse_number(cell)) is not None
    }
    for found in header.columns.values():
        extras.pop(header.labels[found[0]], None)
    has_rivals = row != header.first
    return Candidate(
        {name: Value(parse_number(cell), row.start) for name, cell in taken.items()},
        row.end,
        extras,
        fault=_table_fault(output, header, block, cells, is_row),
        guess="it is the last of several rows" if has_rivals else None,
        tentative=header.tentative,
        final=has_rivals and header.labels[0].lower() in words.COUNTERS,
    )


def _table_fault(
    output: Output, header: _Header, block: _Block, cells: list[str], is_row: Callable[[str], bool]
) -> str | None:
    row = block.last[0]
    results = {found[0]: cells[found[0]] for found in header.columns.values()}
    if fault := _row_fault(output, block, results, len(cells)):
        return fault
    for name, found in header.columns.items():
        if parse_number(cells[found[0]]) is None:
            return not_a_number(name, cells[found[0]])
        if len({cells[index] for index in found}) > 1:
            return f"Several columns at {output.quote(header.line.start)} are called {name}."
    others = (
        pair for i, pair in enumerate(zip(header.labels, cells, strict=True)) if i not in results
    )
    if any(
        cell.lower() in words.FAILED or words.denies_success(label, cell) for label, cell in others
    ):
        return f"The last row, at {output.quote(row.start)}, says that it failed."
    below = next(output.lines_below(row.start), None)
    if below and below.start <= row.end + 2 and rows.is_garbled(below.text, len(cells)):
        return _broken(output, below)
    between = islice(output.lines_below(header.line.start), 3)
    if any(_SCALE.fullmatch(line.text) for line in between):
        return _scaled(output, row)
    label, first_label = (
        words.words_of(c[0]) for c in (cells, header.cells(header.first.text) or cells)
    )
    is_summary = not (words.FINAL | {"total"}).isdisjoint(label)
    if not header.numeric[0] and label != first_label and not is_summary:
        return f"The rows under {output.quote(header.line.start)} are of different things."
    if block.caption and not _resumes(output, header, block, block.caption, is_row):
        return (
            f"The numbers at {output.quote(row.start)} may belong to "
            f"{output.quote(block.caption.start)} or to {output.quote(header.line.start)}."
        )
    return None


def _resumes(
    output: Output, header: _Header, block: _Block, caption: Line, is_row: Callable[[str], bool]
) -> bool:
    """Whether the rows below a message go on with the table above it."""
    lines = output.lines_above(caption.start, header.first.start)
    previous = next((line for line in lines if is_row(line.text)), header.first)
    old, new = (header.cells(line.text) or [""] for line in (previous, block.first))
    counts = [parse_number(cells[0]) for cells in (old, new)]
    is_counter = not words.COUNTERS.isdisjoint(words.words_of(header.labels[0]))
    if is_counter and counts[0] is not None and counts[1] is not None and counts[1] > counts[0]:
        return True
    if all(map(str.isdecimal, new)) and not all(map(str.isdecimal, old)):
        return False
    return not _is_header(caption.text.strip(), len(new)) and not _is_bookkeeping(caption.text)


def _row_fault(output: Output, block: _Block, results: dict[int, str], width: int) -> str | None:
    """What is wrong with a last row, whether or not it has a header."""
    row, *above = block.last
    if broken := rows.find_broken_row(output, row, above[0] if above else None):
        return _broken(output, broken)
    has_spaced_commas = re.search(r"\d,\d", row.text) and rows.delimiter(row.text) != "|"
    if has_spaced_commas and re.search(r"(?<![-/]\d)\d[\s;]++[-+]?\d++(?!:)", row.text):
        return f"{row.text.strip()[:100]!r} may hold decimal commas: write decimal points."
    if block.caption and _SCALE.fullmatch(block.caption.text):
        return _scaled(output, row)
    if ("[" in row.text) != ("]" in row.text):
        return f"The numbers at {output.quote(row.start)} are only part of an array."
    if row.end == len(output.text) and width - 1 in results:
        earlier = [splits(line.text)[0][-1] for line in above]
        if is_cut_short(results[width - 1], earlier):
            return f"The output ends in the middle of a number, at {output.quote(row.start)}."
    return None


def _broken(output: Output, row: Line) -> str:
    return (
        f"The last row, at {output.quote(row.start)}, is incomplete or holds something that is "
        "not a plain number."
    )


def _scaled(output: Output, row: Line) -> str:
    return (
        f"The numbers at {output.quote(row.start)} are part of a scaled or wrapped matrix: print "
        "them with fprintf."
    )


def _says_otherwise(caption: str, names: Sequence[str]) -> bool:
    """Whether the line above bare numbers shows that they are not the results in their order."""
    places = [re.search(words.name_pattern(fold(name)), fold(caption)) for name in names]
    if all(places):
        order = [place.start() for place in places if place]
        if order != sorted(order) and not words.is_activity(caption):
            return True
    for labels in _labels(caption, names):
        if len(labels) == len(names) and all(map(_resembles, labels, names)):
            return False
    return _is_header(caption, len(names)) or (not any(places) and _is_bookkeeping(caption))


def _resembles(label: str, name: str) -> bool:
    """`mass_kg`, `m` or `f1` may be the mass."""
    label, name = fold(label), fold(name)
    is_short_for = name.startswith(label.partition(" ")[0]) and bool(label)
    is_longer = name in label and not words.is_qualified(label.replace(name, " "))
    return is_short_for or is_longer or bool(_ANY_RESULT.fullmatch(label))


def _is_header(text: str, width: int) -> bool:
    """Whether a line reads like the names of so many columns."""
    said = words.words_of(text)
    if not said or not words.FINAL.isdisjoint(said) or re.search(r"\d\.\d|: |=", text):
        return False
    if rows.delimiter(text) and " " not in text:
        return True
    is_title = re.fullmatch(r"[A-Z][A-Za-z]+(?: [a-z]{3,})+", text)
    is_status = is_title or not words.STATUS.isdisjoint(said)
    if words.is_sentence(text) or (is_status and said[0] not in words.COUNTERS):
        return False
    return any(
        len(way) == width
        and not any(map(is_numeric, way))
        and (width > 1 or all(map(words.is_unit, way[0].split()[1:])))
        for way in _labels(text, ())
    )


def _is_bookkeeping(caption: str) -> bool:
    """Whether a line announces numbers such as a mesh's size ("number of nodes") or inputs."""
    said = words.words_of(caption)
    if not said or words.is_activity(caption.strip()) or re.search(r"\d", caption):
        return False
    if words.is_sentence(said[-1]) or said[-1] in words.STATUS:  # "time step reduced"
        return False
    is_count = "number" in said or not words.BOOKKEEPING.isdisjoint([said[0], said[-1]])
    return (is_count or words.is_aside(caption)) and words.FINAL.isdisjoint(said)
