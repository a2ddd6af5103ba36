"""Finds results that stand beside their names: `mass = 1.5`, `mass 1.5` or `1.5 mass`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Literal

from problems.command.reading import words
from problems.command.reading.iterations import History, Statement, find_mixture, find_unfinished
from problems.command.reading.output import Candidate, Output, Value, backwards, fold
from problems.command.reading.rows import is_gap, is_numeric, is_ruler, not_a_number, unwrap
from problems.number_syntax import NUMBER, is_cut_short, parse_number

_STATEMENTS_KEPT, _MOST_ASIDES, _MOST_LISTED, _MOST_EXTRAS = 32, 1000, 20_000, 100
_LINES_TO_HEADING = 30

_GAP = r"[ \t]{0,200}+"
_REMARK = (
    rf"(?:\*\*|`)?(?:{_GAP}(?P<remark>\((?![\d.]++[-+,])[^()\n]{{1,30}}\)|\[[^\[\]\n]{{1,30}}\]))?"
)
#: What stands between a name and its value: `=` or `:`, or else neither of those signs.
ASSIGNED = rf"{_REMARK}(?:[\"']?{_GAP}(?:=>|:=|=)|[ \t._]{{0,200}}+[=:])"
LISTED = (
    rf"{_REMARK}\"?(?:{_GAP}(?:[|,;>≈]|-+>|is\b)|(?: ?\.){{2,200}}+|[ \t]|(?=\n|\Z)){_GAP}"
    r"(?=[-+\"]?\.?\d|[^\s=:|,;]{0,30}+[ |]{0,99}+(?:\n|\Z))"
)
# A value runs on through a decimal comma or an imaginary part, so that it is refused whole.
_TOKEN = r"[^\s,;|]*+(?:,[-+]?\.?\d[^\s,;|]*+)*+"
_ENCLOSED = re.compile(
    rf"""(?:\[({NUMBER})\]|(["'`]|\*\*)({NUMBER})\2|({NUMBER}))(?:[)\]}}"']*+\.?|</.*|/>)"""
)
# What makes the number before it mean something else.
_CONTINUED = re.compile(
    rf"""\S*+[ \t]++(?: [eEdD][-+ ]?\d++ | (?:\*\*|[x×*·/^∠])[ \t]*+\(?\d++  # 1.5 E-03, 1.5 x 10^3
                  | (?:\w++[ ])?(?:-+>|=>|→|\.\.\.?)[ \t]*+[-+.]*\d  # 9 kg -> 1.5 kg, 1 .. 2
                  | \d++/\d++(?!\S) | [-+][ \t]++[\d.]++(?![^ \t])(?![ ][a-z]{{2}}) | to[ ]\d++
                  | (?:[-+][ \t]*+)?(?:{NUMBER}[ *]?(?:im|[ij])\b(?![ ]*[=:])|[ij][ *]?\d)
                  | (?:h|min|ft)[ ]\d++[ ]?(?:min|s|in)\b   # 1 min 30 s
                  | (?:k|meg|thousand|[mb]illion)\b(?![ ]*[=:]) )
      | [^\s,]*+[ \t]*+,[ \t]*+{NUMBER}[ \t]*+(?:$|[,)\]])  # a list, or a complex number
      | [-+]?\d{{1,3}}[ ]\d{{3}}\b(?![ \t]*=) | [-+]?\d*\.\d{{3}}[ ]\d{{3}}\b(?!\.)  # 1 000
      | 1\.0+e[-+]\d+[ ]+\*$  # MATLAB's scale, above a matrix""",
    re.VERBOSE,
)
# None of them is a scale factor to SPICE, as the ends of 1.5m, 1.5k and 1.5mA are.
_WITH_UNIT = re.compile(rf"({NUMBER})(%|kg|[ck]m|mm|k?N|k?Nm|[kMG]?Pa|[WVJs]|Hz|dB|deg|°C?)\.?")
_NUMBER_NEXT = re.compile(rf"[ \t|,;]++{NUMBER}(?![^\s|,;])")
_PAIRS_NEXT = re.compile(r"[\s|,;.]*+(?:$|\(|and\b|[^\s|,;]++[\s|,;=:]++[-+.]*\d)")
_ENDS_IN_VALUE = re.compile(r"[=:][ \t]*+[-+.\d][^\s,;]*+$")
_IS_LOGGED = re.compile(rf"\d:\d\d|\b(?:{'|'.join(words.LOG_LEVELS)}|\d+)\b", re.IGNORECASE)
_HEADING = re.compile(r"\[[^\[\]]++\]|[^=:]++:|[-=*#]+ *+\w[^=:]*+[-=*#]*+")
_EXTRA = re.compile(rf"(?<![^\s,;])([A-Za-z_][\w.()\[\]]{{0,99}}+)[ \t]*+=[ \t]*+(?=({_TOKEN}))")


def find_statements(output: Output, names: Sequence[str], form: str) -> Candidate | None:
    """The last value that each name is given in one of the forms, ASSIGNED or LISTED."""
    loose, exact = {}, {}
    for name in names:
        has_twin = sum(fold(other) == fold(name) for other in names) > 1
        if found := _history(output, name, form, exact=has_twin):
            loose[name] = found
            exact[name] = _history(output, name, form, exact=True) or found
    if not loose:
        return None
    candidate = _candidate(output, loose, names)
    # Case tells symbols apart (t and T), whereas a word or a whole summary may change its case.
    if respelt := [name for name in loose if loose[name].last != exact[name].last]:
        shortest, are_all = min(map(len, respelt)), len(respelt) == len(names)
        is_symbol = shortest < (2 if are_all and len(names) > 1 and not candidate.fault else 4)
        if is_symbol or (candidate.fault and not are_all):
            candidate = _candidate(output, exact, names)
        candidate.guess = f"{respelt[0]} also occurs in another spelling"
    candidate.tentative |= form is LISTED
    return candidate


def _history(output: Output, name: str, form: str, *, exact: bool) -> History | None:
    """A name's latest statements. Those set aside count only if there are no others."""
    text = output.text if exact else output.folded
    pattern = re.compile(words.name_pattern(name if exact else fold(name)) + form)
    sure: list[Statement] = []
    aside: list[Statement] = []
    matches = islice(backwards(pattern, text), _MOST_LISTED if form is LISTED else None)
    for statement in _statements(output, matches, form):
        (aside if statement.aside else sure).append(statement)
        if len(sure) == _STATEMENTS_KEPT or len(aside) == _MOST_ASIDES:
            break
    recent = sure or aside[: _STATEMENTS_KEPT * (len(aside) < _MOST_ASIDES)]
    if not any(form is ASSIGNED or is_numeric(re.split("[ …]", s.token)[0]) for s in recent):
        return None  # a header, or a message of two words
    opening = _statements(output, islice(pattern.finditer(text), _MOST_ASIDES), form)
    return History(next((s for s in opening if not s.aside), recent[-1]).at, recent[::-1])


def _statements(output: Output, matches: Iterable[re.Match[str]], form: str) -> Iterator[Statement]:
    """Those of a name's occurrences that give it a value."""
    for match in matches:
        at, before = match.start(), output.before(match.start())
        # Dakota's results file has lines such as `1.5 mass`.
        first = re.fullmatch(r"\s*+(?!\d+[.):]\s|[-*]\s)(\S++)\s+", before)
        token = first[1] if first and form is LISTED and not output.after(match.end()) else ""
        if token and (is_numeric(token) or is_gap(token)):
            yield Statement(at, token, parse_number(token))
        elif (role := _role(before)) and (statement := _statement(output, match, before, form)):
            heading, encloses = _heading(output, at)
            is_aside = (role == "plain" and encloses and words.is_aside(heading)) or role == "unit"
            yield statement._replace(final=role == "final", aside=is_aside, heading=heading)


@lru_cache(maxsize=1024)
def _role(before: str) -> Literal["plain", "final", "unit"] | None:
    """What the words before a name make of it. None is another name, such as "max mass"."""
    lead = re.sub(r"""\s*["'`]?\s*$""", "", before.removesuffix("**")[-100:])
    if lead in ("", "-", "*", "#", "%", "!", "$", "//", "•") or lead[-1] in ",;:|<>()[]{":
        is_final = not (words.FINAL.isdisjoint(words.words_of(lead)) or words.is_aside(lead))
        return "final" if is_final and lead[-1] == ":" else "plain"
    *start, word = lead.rsplit(None, 1)
    head, lower = "".join(start), word.lower()
    if not before.removesuffix("**").rstrip("'\"`")[-1:].isspace() or lower in words.QUALIFIERS:
        return None
    if lower in words.FINAL or lower in words.NEUTRAL:
        role: Literal["final", "plain"] = "final" if lower in words.FINAL else "plain"
        return None if words.is_qualified(head.rpartition(" ")[2]) else role
    if not any(map(str.isalnum, word)):
        return None if word in [*"-+*/=×"] and not _IS_LOGGED.search(head) else "plain"
    is_logged = re.search(r"^<|[\d.%]$", word) or lower in words.LOG_LEVELS
    is_unit = head[-1:].isdigit() and words.is_unit(word)
    if is_logged or is_unit or _ENDS_IN_VALUE.search(lead[-40:]) or "=" in word[1:-1]:
        return "plain"
    return "unit" if _ENDS_IN_VALUE.search(head[-40:]) and len(word) <= 4 else None


def _heading(output: Output, at: int) -> tuple[str, bool]:
    """What a statement stands under, such as `Inputs:`, and whether it is plainly part of that."""
    before = output.before(at)
    if remark := re.search(r"\([^()=:]*+: *+$", before):
        return remark[0], True
    if inline := re.match(r"[^=:({]*+[:({](?![ \t]*[-+.]?\d)", before.rpartition("] ")[2]):
        return inline[0].strip(), True
    indent = len(before) - len(before.lstrip())
    for line in islice(output.lines_above(at - len(before)), _LINES_TO_HEADING):
        text = line.text.strip()
        depth, is_followed = len(line.text) - len(text), bool(output.after(line.end + 1).strip())
        if is_ruler(text) and is_followed:
            continue
        if depth <= indent and (_HEADING.fullmatch(text) or words.is_title(text)):
            return text, depth < indent or not text.endswith(":")
        if depth < indent or not ("=" in text or ":" in text) or not is_followed:
            break
    return "", False


def _value(output: Output, at: int) -> str:
    """The text from a value to the end of its line. MATLAB and R print it on a line of its own."""
    text, *below = (line.strip() for line in output.text[at : at + 1000].split("\n"))
    if text:
        return unwrap(text)
    text, following, *_ = [*filter(None, below), "", ""]
    text = text.removeprefix("[1] ")
    if parse_number(text) is None or parse_number(following) is not None:
        return re.sub(r"[\s,;|]+|$", "…", text) if text[:1].isdigit() else ""  # a vector
    return text


def _statement(output: Output, match: re.Match[str], before: str, form: str) -> Statement | None:
    """The value that follows a name, unless the name is part of another or of a sentence."""
    unit, text = output.text[slice(*match.span("remark"))], _value(output, match.end())
    if unit and not words.is_unit(unit) and words.FINAL.isdisjoint(words.words_of(unit)):
        return None  # Cd(f), mass[2]
    _, token, rest = re.split(f"^({_TOKEN})", text, maxsplit=1)
    if form is LISTED and not _is_listed(before, token, rest):
        return None
    ends_sentence = before.rstrip()[-1:].isalpha() and not match[0].endswith("=")
    if ends_sentence and not output.after(match.end()) and parse_number(token) is None:
        return None  # "Results for mass and drag:"
    if before.endswith(("'", '"')) and re.match(r"""[%{$]|["'](?![-+.\d])""", token):
        return None  # an echo of the code that prints it
    more = _NUMBER_NEXT.match(rest)
    if (continued := _CONTINUED.match(text)) or (more and form is LISTED):
        token = continued[0] if continued else text
    elif (attached := _WITH_UNIT.fullmatch(token)) and not more:
        token, unit = attached.groups()
    elif enclosed := _ENCLOSED.fullmatch(token):
        token = enclosed[1] or enclosed[3] or enclosed[4]
    following = re.findall(r"^ ++(?!- )([^\s,;]++)(?![ \t]*+[=:])", rest)
    unit = next(filter(words.is_unit, [*following, unit]), "").strip("()[] ")
    has_more = more is not None and rest[0].isspace()
    return Statement(match.start(), token, parse_number(token), unit, has_more)


def _is_listed(before: str, token: str, rest: str) -> bool:
    """Whether what follows a name is its value, and not part of a message: "mass 3 of 5"."""
    if not is_numeric(token.strip('"').partition("<")[0].rstrip(".") or token):
        return before.strip() in ("", "|", "$")
    first, _, others = rest.replace("\t", " ").strip(" |,;").partition(" ")
    if words.is_unit(first.rstrip(",;.")):
        rest = others
    elif first == "of" or (re.match(r"\s*[-+.\d]", before) and rest[-1:].isalpha()):
        return False
    return bool(_PAIRS_NEXT.match(rest) or _NUMBER_NEXT.match(rest))


def _candidate(output: Output, histories: dict[str, History], names: Sequence[str]) -> Candidate:
    values = {name: Value(h.last.number, h.last.at) for name, h in histories.items()}
    last = sorted(history.last for history in histories.values())
    candidate = Candidate(values, last[-1].at, _extras(output, names))
    candidate.final, candidate.tentative = all(s.final for s in last), all(s.aside for s in last)
    faults = [_input_fault(output, last[0])] * all(words.is_input(s.heading) for s in last)
    faults += [_fault(output, name, history) for name, history in histories.items()]
    faults += [find_mixture(output, histories), find_unfinished(output, histories)]
    are_superseded = True
    for name, history in reversed(histories.items()):
        if history.last.aside or words.is_input(history.last.heading):
            candidate.guess = f"the words before {name} suggest that it is something else"
        elif history.changes:
            candidate.guess = f"{name} has other values earlier"
        elif history.last.more:
            candidate.guess = f"more numbers follow that of {name}"
        at, is_new = _sequel(output, name, history.last)
        candidate.rival = at or candidate.rival
        are_superseded &= is_new and history.changes and not history.last.final
    if are_superseded and candidate.rival:  # iterations end in a summary in other words
        faults.append(output.either("The results", last[0].at, candidate.rival))
    candidate.fault = next(filter(None, faults), None)
    return candidate


def _input_fault(output: Output, first: Statement) -> str | None:
    """Values right under "Inputs:", or indented under it, are no result. Others may be past it."""
    lines = [line.text for line in islice(output.lines_above(first.at + 1), _LINES_TO_HEADING)]
    is_under = any(first.heading in line for line in [*filter(words.words_of, lines)][:2])
    is_within = lines[0][0].isspace() and first.heading in lines
    if is_under or is_within:
        place = output.quote(first.at)
        return f"The program gave no result: the values at {place} follow {first.heading!r}."
    return None


def _sequel(output: Output, name: str, last: Statement) -> tuple[int | None, bool]:
    """A later number under a longer name, such as `total mass`, and whether that name is new."""
    stem = words.name_pattern(fold(name)).replace(r"(?<!\w.)", r"(?<![^\W_].)", 1)
    pattern = re.compile(rf"{stem}(?:[ ,][^\n=:]{{0,30}}+)?[=:]{_GAP}({NUMBER})")
    for match in islice(pattern.finditer(output.folded, last.at + 1), _MOST_ASIDES):
        before = output.before(match.start())
        is_other = words.is_qualified(before[-12:]) and not before.rstrip().endswith(":")
        if not (is_other or before.endswith((".", "/")) or parse_number(match[1]) == last.number):
            label = before[-10:].lower() + output.folded[match.start() : match.start(1)]
            is_known = words.is_qualified(before) or label in output.folded[: last.at]
            return match.start(), not is_known
    return None, False


def _fault(output: Output, name: str, history: History) -> str | None:
    *earlier, last = history.recent
    if last.number is None:
        return not_a_number(name, last.token)
    if last.more and (label := _first_label(output, last.at)).lower() in words.NOT_THE_VALUE:
        return f"The first number at {output.quote(last.at)} stands under {label!r}."
    ends_output = output.text.endswith(last.token) and output.text.find("\n", last.at) < 0
    if ends_output and is_cut_short(last.token, [statement.token for statement in earlier]):
        return f"The output ends in the middle of a number, at {output.quote(last.at)}."
    live = [s for s in history.recent if output.before(s.at).strip() not in ("#", "%", "!", "//")]
    is_comment = bool(live) and live[-1] != last
    for previous in live[-1:] if is_comment else earlier[-1:]:
        in_two_units = last.unit and previous.unit and last.unit != previous.unit
        is_apart = is_comment or in_two_units or _is_another_section(output, earlier, last)
        if is_apart and previous.number != last.number:
            return output.either(name, previous.at, last.at)
    return None


def _is_another_section(output: Output, earlier: list[Statement], last: Statement) -> bool:
    """A new heading after the results, or YAML's `tail:` after `wing:`, begins something else."""
    old, new = (set(words.words_of(statement.heading)) for statement in (earlier[-1], last))
    if last.final or not new or old == new or new & words.FINAL or (old | new) & words.COUNTERS:
        return False
    is_only_value = not old and len(earlier) == 1 and not new <= words.QUALIFIERS
    is_key = re.fullmatch(r"[a-z_]+:", last.heading) and "=" not in output.after(last.at)
    return bool(old & words.FINAL or is_key or (is_only_value and last.heading.endswith(":")))


def _first_label(output: Output, at: int) -> str:
    """The header of the first of several numbers that follow a name."""
    count = sum(map(is_numeric, output.after(at).split()))
    lines = (line.text for line in islice(output.lines_above(at), 1, _LINES_TO_HEADING))
    worded = (text.split() for text in lines if not is_ruler(text))
    labels = next((cells for cells in worded if not any(map(is_numeric, cells))), [])
    return labels[-count] if 1 < count <= len(labels) <= count + 1 else ""


def _extras(output: Output, names: Sequence[str]) -> dict[str, float]:
    """Further `name = value` pairs near the end."""
    taken, pairs = set(map(str.lower, names)), _EXTRA.findall(output.text[-100_000:])
    numbers = ((name, parse_number(token)) for name, token in pairs if name.lower() not in taken)
    return dict(islice({name: n for name, n in numbers if n is not None}.items(), _MOST_EXTRAS))
