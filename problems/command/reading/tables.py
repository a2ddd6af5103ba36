"""Finds results in the last row of a table: by its header, or by position if it has none."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product

from problems.command.reading import rows, words
from problems.command.reading.output import Candidate, Line, Names, Output, Value, fold
from problems.command.reading.rows import LINES_SEARCHED, are_numbers, is_numeric, is_ruler, splits
from problems.command.rules.headers import skips_first_column
from problems.number_syntax import is_cut_short, parse_number

_MOST_TRIED = 100
_ONES = str.maketrans("023456789", "111111111")  # lines that differ only in digits are alike
_COMMENT = re.compile(r"^[\s#%!]*+(?://|(?i:variables)\s*=)?")
_LABEL = re.compile(r'"[^"]*+"|[^\s\[(]++(?:\s?(?:\[[^\[\]]*+\]|\([^()]*+\))\S*+)?|\S++')
_SCALE = re.compile(r"\s*\d\.\d+e[-+]\d+ \*|\s*Columns? \d+.*")  # MATLAB's
_ANY_RESULT = re.compile(r"(?:f|y|obj|objective|out|output|result|value|col|column|v)_?\d*|\d+")

#: Gives the cells of a line that is a row of some table, and None for any other line.
_Split = Callable[[str], list[str] | None]


def find_table(output: Output, names: Names) -> Candidate | None:
    """The last row under the last header that has all the names, or else some of them."""
    found = None
    for candidate in filter(None, (_under(output, h, names) for h in _mentions(output, names))):
        found = candidate if len(candidate.values) == len(names) else found or candidate
        if len(found.values) == len(names):
            break
    if found and found.tentative and found.fault:
        found.values = {}  # it is too slight to contradict results in other forms
    return found


def find_bare_numbers(output: Output, names: Names, start: int = 0) -> Candidate | None:
    """The last line of numbers alone, in the order of `names`; or a column that is all there is."""
    lines = list(islice(output.lines_above(len(output.text), start), LINES_SEARCHED))
    column = [(line, line.text.strip(" \t[],")) for line in reversed(lines)]
    numbers = [Value(parse_number(text), line.start) for line, text in column if text]
    if start == 0 and len(numbers) == len(names) and all(n.number is not None for n in numbers):
        return Candidate(dict(zip(names, numbers, strict=True)), lines[0].end)

    def numbers_in(text: str, mark: str | None) -> list[str] | None:
        is_alike = not is_ruler(text) and rows.mark_of(text) == mark
        return cells if is_alike and are_numbers(cells := splits(text)[0]) else None

    if not (row := next((r for r in lines if numbers_in(r.text, rows.mark_of(r.text))), None)):
        return None
    cells, mark, place = splits(row.text)[0], rows.mark_of(row.text), output.quote(row.start)
    last, caption = _last_rows(output, lambda t: numbers_in(t, mark), 0, row.end, counts=True)
    fault = _row_fault(output, last, caption, cells[-1], headed=False)
    if None in map(parse_number, cells):
        fault = fault or rows.not_a_number(f"Something at {place.partition(' (')[0]}", row.text)
    elif len(cells) != len(names):
        needed = f"{len(names)} numbers are needed ({', '.join(names)})"
        fault = fault or f"The last numbers are at {place}, but {needed}."
    elif _says_otherwise(text := caption.text.strip(), names):
        under = f"stand under {text[:100]!r}, not under {', '.join(names)}"
        fault = fault or f"The program gave no result: the numbers at {place} {under}."
    values = {n: Value(parse_number(c), row.start) for n, c in zip(names, cells, strict=False)}
    is_alone = len(lines) == 1 and not output.text[: row.start].strip()
    guess = None if is_alone else "it is the last line of numbers, and nothing names them"
    return Candidate(values, row.end, fault=fault, guess=guess)


def _mentions(output: Output, names: Names) -> list[Line]:
    """The last few lines that have a name without a value, last first, and then the first few.

    A header stands at the top, however many messages mention its names afterwards.
    """
    unvalued = r"""(?!["']?[ \t]{0,99}+(?:[=:][ \t]{0,99}+)?[-+.]?\d).*+"""
    unlike: dict[str, Line] = {}
    for name in names:
        for match in re.finditer(words.name_pattern(fold(name)) + unvalued, output.folded):
            line = output.line(match.start())
            unlike[line.text.translate(_ONES)] = line
    lines = sorted(unlike.values(), reverse=True)
    return lines[:_MOST_TRIED] + lines[_MOST_TRIED:][-_MOST_TRIED:]


def _labels(text: str, names: Names) -> list[list[str]]:
    """The ways to split a header. A unit, or a name with spaces in it, is kept whole."""
    text = _COMMENT.sub("", text)
    ways = splits(text) + splits(text.rpartition(": ")[2].rstrip(":"))
    if rows.mark_of(text):
        ways.append([*ways[0][0].split(), *ways[0][1:]])
    else:
        for name in filter(re.compile("[ _]").search, names):
            text = re.sub(f"(?i){words.name_pattern(name)}", lambda m: m[0].replace(" ", "_"), text)
        ways.append([label.strip("\"'") for label in _LABEL.findall(text)])
    ways = [[re.sub(r"^\d+:(?=\D)|^\[\d+\]", "", label) for label in way] for way in ways]
    return [way for way in ways if not any(re.fullmatch(r"[-+]?\d*\.\d\S*|=", c) for c in way)]


def _under(output: Output, header: Line, names: Names) -> Candidate | None:
    """The last row under a line, which is a header if a row below it fits its labels."""
    ways = [way for way in _labels(header.text, names) if words.find_columns(way, names)]
    is_sentence = words.is_sentence(header.text.strip()) and not rows.mark_of(header.text)
    label_ends = {word.end() for word in re.finditer(r"\S+", header.text)}
    below = islice(output.lines_below(header.start), LINES_SEARCHED if ways else 0)
    for distance, row in enumerate(line for line in below if not is_ruler(line.text)):
        # A message may happen to have as many words as a later row has numbers.
        tentative = is_sentence or distance > 2
        is_laid_out = rows.mark_of(row.text) or re.search(r"\S(?:  |\t)", row.text)
        ends = [word.end() for word in re.finditer(r"\S+", row.text)]
        has_index = header.text[: ends[0]].isspace() and label_ends.issuperset(ends[1:])
        for cells, labels in product(splits(row.text), ways):
            labels = [""] * (has_index and len(cells) > len(labels)) + labels  # of pandas and R
            results = {k for found in words.find_columns(labels, names).values() for k in found}
            numeric = [is_numeric(cell) or k in results for k, cell in enumerate(cells)]
            may_hold_text = not tentative and (is_laid_out or 2 * sum(numeric) > len(cells))
            is_shifted = labels[0] and skips_first_column(header.text, row.text)
            is_plausible = len(labels) == len(cells) and (all(numeric) or may_hold_text)
            if is_plausible and not is_shifted and (cells_of := _splitter(numeric))(row.text):
                candidate = _last_row(output, header, row, labels, cells_of, names)
                return replace(candidate, tentative=tentative)
    return None


def _splitter(numeric: list[bool]) -> _Split:
    """For a table with numbers in those columns. A row may end in a word such as "converged"."""

    def cells_of(text: str) -> list[str] | None:
        for cells in splits(text):
            if len(cells) == len(numeric) + 1 and cells[-1].lower() in words.FINAL:
                cells = cells[:-1]
            if len(cells) == len(numeric) and any(map(is_numeric, cells)) and not is_ruler(text):
                wanted = (cell for cell, is_number in zip(cells, numeric, strict=True) if is_number)
                if all(is_numeric(cell) or rows.is_gap(cell) for cell in wanted):
                    return cells
        return None

    return cells_of


def _last_rows(
    output: Output, cells_of: _Split, start: int, end: int, counts: bool
) -> tuple[list[Line], Line]:
    """The last few rows between two positions, last first, and the line that heads them.

    If the first column `counts`, a message that only interrupts the count heads nothing.
    """
    is_row = lru_cache(maxsize=4096)(cells_of)
    last: list[Line] = []
    between: list[Line] = []
    top = ""
    for line in output.lines_above(end, start):
        if is_row(line.text.translate(_ONES)) and (last or cells_of(line.text)):
            steps = [(cells_of(text) or [""])[0] for text in (line.text, top) if between and counts]
            numbers = [int(step) for step in steps if step.isdecimal()]
            if between and not (numbers[1:] and numbers[0] < numbers[1]):
                break
            last, between, top = [*last, line][:20], [], line.text
        elif len(between) > 4:
            break
        elif last and not is_ruler(line.text) and not all(map(words.is_unit, line.text.split())):
            between.append(line)
    return last, between[0] if between else Line(start, "")


def _last_row(
    output: Output, header: Line, first: Line, labels: list[str], split: _Split, names: Names
) -> Candidate:
    end, mark = len(output.text), rows.mark_of(header.text)
    counts = not words.COUNTERS.isdisjoint(words.words_of(labels[0]))
    for _ in range(_MOST_TRIED):
        last, caption = _last_rows(output, split, first.start, end, counts)
        is_other = _is_header(text := caption.text.strip(), len(labels)) or _is_bookkeeping(text)
        if not (is_other and mark and text.count(mark) == len(labels) - 1):
            break
        end = caption.start  # between commas, another header is plainly another table's
    row, columns = last[0], words.find_columns(labels, names)
    cells, top = split(row.text) or [], split(first.text) or []
    results = {k for found in columns.values() for k in found}
    others = [pair for k, pair in enumerate(zip(labels, cells, strict=True)) if k not in results]
    place, heading = output.quote(row.start), output.quote(header.start)
    faults = [_row_fault(output, last, caption, cells[-1] * (len(cells) - 1 in results), True)]
    for name, found in columns.items():
        if parse_number(cells[found[0]]) is None:
            faults.append(rows.not_a_number(name, cells[found[0]]))
        if len({cells[k] for k in found}) > 1:
            faults.append(f"Several columns at {heading} are called {name}.")
    if any(cell.lower() in words.FAILED or words.denies_success(key, cell) for key, cell in others):
        faults.append(f"The last row, at {place}, says that it failed.")
    is_summary = (words.FINAL | {"total"}).intersection(label := words.words_of(cells[0]))
    if not (is_numeric(top[0]) or 0 in results or is_summary or label == words.words_of(top[0])):
        faults.append(f"The rows under {heading} are of different things.")
    if is_other or (text and "".join(cells).isdecimal() and not "".join(top).isdecimal()):
        faults.append(f"The numbers at {place} may belong to {text[:100]!r} or to {heading}.")
    return Candidate(
        {name: Value(parse_number(cells[found[0]]), row.start) for name, found in columns.items()},
        row.end,
        {key: number for key, cell in others if key and (number := parse_number(cell)) is not None},
        fault=next(filter(None, faults), None),
        guess="it is the last of several rows" if row != first else None,
        final=row != first and labels[0].lower() in words.COUNTERS,
    )


def _row_fault(
    output: Output, last: list[Line], caption: Line, ending: str, headed: bool
) -> str | None:
    """What is wrong with a last row. `ending` is its last cell, if that is a result."""
    (row, *above), place = last, output.quote(last[0].start)
    if broken := rows.find_broken_row(output, last, headed):
        place = output.quote(broken.start)
        return f"The last row, at {place}, is incomplete or holds what is not a plain number."
    lines = [*islice(output.lines_above(last[-1].start), 2), *above, caption]
    if any(_SCALE.fullmatch(line.text) for line in lines):
        return f"The numbers at {place} are of a scaled or wrapped matrix: print them with fprintf."
    if ("[" in row.text) != ("]" in row.text):
        return f"The numbers at {place} are only part of an array."
    earlier = [splits(line.text)[0][-1] for line in above]
    if ending and row.end == len(output.text) and is_cut_short(ending, earlier):
        return f"The output ends in the middle of a number, at {place}."
    return None


def _says_otherwise(caption: str, names: Names) -> bool:
    """Whether the line above bare numbers shows that they are not the results in their order."""
    places = [re.search(words.name_pattern(fold(name)), fold(caption)) for name in names]
    order = [place.start() for place in places if place]
    if all(places) and order != sorted(order) and not words.is_activity(caption):
        return True
    for labels in _labels(caption, names):
        if len(labels) == len(names) and all(map(_resembles, labels, names)):
            return False
    return _is_header(caption, len(names)) or (not order and _is_bookkeeping(caption))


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
    if rows.mark_of(text) and " " not in text:
        return True
    is_status = re.fullmatch(r"[A-Z][A-Za-z]+(?: [a-z]{3,})+", text) or words.STATUS & set(said)
    if words.is_sentence(text) or (is_status and said[0] not in words.COUNTERS):
        return False
    ways = (way for way in _labels(text, ()) if len(way) == width and not any(map(is_numeric, way)))
    return any(width > 1 or all(map(words.is_unit, way[0].split()[1:])) for way in ways)


def _is_bookkeeping(caption: str) -> bool:
    """Whether a line announces numbers such as a mesh's size ("number of nodes") or inputs."""
    said = words.words_of(caption)
    if not said or words.is_activity(caption) or re.search(r"\d", caption):
        return False
    if words.is_sentence(said[-1]) or said[-1] in words.STATUS:  # "time step reduced"
        return False
    is_count = "number" in said or not words.BOOKKEEPING.isdisjoint([said[0], said[-1]])
    return (is_count or words.is_input(caption)) and words.FINAL.isdisjoint(said)
