"""Finds results that stand beside their names: `mass = 1.5`, `mass 1.5` or `1.5 mass`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from problems.command.reading import words
from problems.command.reading.candidate import Candidate, Value, not_a_number
from problems.command.reading.iterations import History, Statement, find_mixture, find_unfinished
from problems.command.reading.numbers import NUMBER, is_cut_short, parse_number, unwrap
from problems.command.reading.rows import is_gap, is_numeric, is_ruler
from problems.command.reading.text import Output, backwards, fold

_STATEMENTS_KEPT = 32
_MOST_ASIDES = 1000
_MOST_LISTED = 20_000
_MOST_EXTRAS = 100
_LINES_TO_HEADING = 30

_GAP = r"[ \t]{0,200}+"
_REMARK = (
    rf"(?:\*\*|`)?(?:{_GAP}(?P<remark>\((?![\d.]++[-+,])[^()\n]{{1,30}}\)|\[[^\[\]\n]{{1,30}}\]))?"
)
_ASSIGNED = rf"{_REMARK}(?:[\"']?{_GAP}(?:=>|:=|=)|[ \t._]{{0,200}}+[=:])"
# A number follows, or at most one word that stands in its place.
_LISTED = (
    rf"{_REMARK}\"?(?:{_GAP}(?:[|,;>≈]|-+>|is\b)|(?: ?\.){{2,200}}+|[ \t]|(?=\n|\Z)){_GAP}"
    r"(?=[-+\"]?\.?\d|[^\s=:|,;]{0,30}+[ |]{0,99}+(?:\n|\Z))"
)
# A value runs on through a decimal comma or an imaginary part, so that it is refused whole.
_TOKEN = r"[^\s,;|]*+(?:,[-+]?\.?\d[^\s,;|]*+)*+"
_VALUE = re.compile(rf"\s*+({_TOKEN})(.*)")
_ENCLOSED = re.compile(
    rf"""(?:\[({NUMBER})\]|(["'`]|\*\*)({NUMBER})\2|({NUMBER}))(?:[)\]}}"']*+\.?|</.*|/>)"""
)
# What makes the number before it mean something else.
_CONTINUATION = re.compile(
    rf"""[ \t]++(?: [eEdD][-+ ]?\d++                        # 1.5 E-03
                  | (?:\*\*|[x×*·/^∠])[ \t]*+\(?\d++         # 1.5 x 10^3
                  | (?:\w++[ ])?(?:-+>|=>|→|\.\.\.?)[ \t]*+[-+.]*\d  # 9 kg -> 1.5 kg, 1 .. 2
                  | \d++/\d++(?!\S) | [-+][ \t]++[\d.]++(?![^ \t])(?![ ][a-z]{{2}}) | to[ ]\d++
                  | (?:[-+][ \t]*+)?(?:{NUMBER}[ *]?(?:im|[ij])\b(?![ ]*[=:])|[ij][ *]?\d)
                  | (?:h|min|ft)[ ]\d++[ ]?(?:min|s|in)\b   # 1 min 30 s
                  | (?:k|meg|thousand|[mb]illion)\b(?![ ]*[=:]) )
      | [ \t]*+,[ \t]*+{NUMBER}[ \t]*+(?:$|[,)\]])          # a list, or a complex number""",
    re.VERBOSE,
)
_SCALE = re.compile(r"1\.0+e[-+]\d+ +\*")  # MATLAB's, above a matrix
# None of them is a scale factor to SPICE, as the ends of 1.5m, 1.5k and 1.5mA are.
_WITH_UNIT = re.compile(rf"({NUMBER})(%|kg|[ck]m|mm|k?N|k?Nm|[kMG]?Pa|[WVJs]|Hz|dB|deg|°C?)\.?")
_THOUSANDS = re.compile(r"[-+]?\d{1,3} \d{3}\b(?![ \t]*=)|[-+]?\d*\.\d{3} \d{3}\b(?!\.)")
_NUMBER_NEXT = re.compile(rf"[ \t|,;]++{NUMBER}(?![^\s|,;])")
_PAIRS_NEXT = re.compile(r"[\s|,;.]*+(?:$|\(|and\b|[^\s|,;]++[\s|,;=:]++[-+.]*\d)")
_ENDS_IN_VALUE = re.compile(r"[=:][ \t]*+[-+.\d][^\s,;]*+$")
_IS_LOGGED = re.compile(rf"\d:\d\d|\b(?:{'|'.join(words.LOG_LEVELS)}|\d+)\b", re.IGNORECASE)
_HEADING = re.compile(r"\[[^\[\]]++\]|[^=:]++:|[-=*#]++[^=:]++[-=*#]*+")
_EXTRA = re.compile(rf"(?<![^\s,;])([A-Za-z_][\w.()\[\]]{{0,99}}+)[ \t]*+=[ \t]*+(?=({_TOKEN}))")


class _Role(Enum):
    """What the words before a name make of it."""

    PLAIN = auto()
    FINAL = auto()  # "Final mass"
    DOUBTFUL = auto()  # under "Inputs:"; it counts only if there is nothing better
    OTHER = auto()  # "max mass", "wing mass"


class _Mentions(NamedTuple):
    history: History
    doubtful: bool


def find_assignments(output: Output, names: Sequence[str]) -> Candidate | None:
    """The last value that `=` or `:` gives to each name."""
    return _find(output, names, _ASSIGNED)


def find_listed(output: Output, names: Sequence[str]) -> Candidate | None:
    """The last value that stands beside each name with neither of those signs."""
    candidate = _find(output, names, _LISTED)
    if candidate:
        candidate.tentative = True
    return candidate


def _find(output: Output, names: Sequence[str], form: str) -> Candidate | None:
    loose, exact = {}, {}
    for name in names:
        has_twin = sum(fold(other) == fold(name) for other in names) > 1
        if found := _mentions(output, name, form, exact=has_twin):
            loose[name] = exact[name] = found
            if not output.text.startswith(name, found.history.last.at):
                exact[name] = _mentions(output, name, form, exact=True) or found
    if not loose:
        return None
    if exact == loose:
        return _candidate(output, loose, names)
    # Case tells symbols apart (t and T), whereas a word or a whole summary may change its case.
    respelt = [name for name in loose if loose[name] != exact[name]]
    shortest = min(map(len, respelt))
    candidate = _candidate(output, loose, names)
    if candidate.fault or shortest < (2 if len(respelt) == len(names) > 1 else 4):
        strict = _candidate(output, exact, names)
        is_broken = candidate.fault and shortest >= 4 and len(respelt) == len(names)
        candidate = candidate if is_broken else strict
    candidate.guess = f"{respelt[0]} also occurs in another spelling"
    return candidate


def _mentions(output: Output, name: str, form: str, *, exact: bool) -> _Mentions | None:
    text = output.text if exact else output.folded
    pattern = re.compile(words.name_pattern(name if exact else fold(name)) + form)
    sure: list[Statement] = []
    doubtful: list[Statement] = []
    matches = islice(backwards(pattern, text), _MOST_LISTED if form is _LISTED else None)
    for role, statement in _statements(output, matches, form):
        (doubtful if role is _Role.DOUBTFUL else sure).append(statement)
        if len(doubtful) == _MOST_ASIDES and not sure:
            return None
        if len(sure) == _STATEMENTS_KEPT or len(doubtful) == _MOST_ASIDES:
            break
    if not (recent := sure or doubtful[:_STATEMENTS_KEPT]):
        return None
    if form is _LISTED and not any(is_numeric(s.token.partition(" ")[0]) for s in recent):
        return None  # a header, or a message of two words
    first = recent[-1].at
    if len(sure) == _STATEMENTS_KEPT:
        opening = islice(_statements(output, pattern.finditer(text), form), _MOST_ASIDES)
        first = next((s.at for role, s in opening if role in (_Role.PLAIN, _Role.FINAL)), first)
    return _Mentions(History(first, recent[::-1]), not sure)


def _statements(
    output: Output, matches: Iterable[re.Match[str]], form: str
) -> Iterator[tuple[_Role, Statement]]:
    """Those of a name's occurrences that give it a value."""
    for match in matches:
        before = output.before(match.start())
        if form is _LISTED and not output.after(match.end()) and (token := _value_first(before)):
            yield _Role.PLAIN, Statement(match.start(), token, parse_number(token))
        elif (role := _role(before)) is not _Role.OTHER and (
            statement := _statement(output, match, before, form)
        ):
            if role is _Role.PLAIN and words.is_aside(_heading(output, match.start())):
                role = _Role.DOUBTFUL
            yield role, statement._replace(final=role is _Role.FINAL)


@lru_cache(maxsize=1024)
def _role(before: str) -> _Role:
    lead = before.removesuffix("**").rstrip()
    if lead.endswith(("'", '"', "`")):
        lead = lead[:-1].rstrip()
    if lead in ("", "-", "*", "#", "%", "!", "$", "//", "•") or lead[-1] in ",;:|<>()[]{":
        is_final = not (words.FINAL.isdisjoint(words.words_of(lead)) or words.is_aside(lead))
        return _Role.FINAL if is_final and lead[-1] == ":" else _Role.PLAIN
    if not before.removesuffix("**").rstrip("'\"`")[-1:].isspace():
        return _Role.OTHER
    *start, word = lead.rsplit(None, 1)
    head, lower = "".join(start), word.lower()
    if word[-1].isdigit() or word[-1] in ".%" or word[0] == "<" or lower in words.LOG_LEVELS:
        return _Role.PLAIN
    if lower in words.QUALIFIERS:
        return _Role.OTHER
    if lower in words.FINAL or lower in words.NEUTRAL:
        if words.is_qualified(head.rpartition(" ")[2]):
            return _Role.OTHER
        return _Role.FINAL if lower in words.FINAL else _Role.PLAIN
    if not any(map(str.isalnum, word)):
        is_operator = len(word) == 1 and word in "-+*/=×" and not _IS_LOGGED.search(head)
        return _Role.OTHER if is_operator else _Role.PLAIN
    if head[-1:].isdigit() and words.is_unit(word):
        return _Role.PLAIN
    if _ENDS_IN_VALUE.search(lead[-40:]):
        return _Role.PLAIN
    if _ENDS_IN_VALUE.search(head[-40:]) and len(word) <= 4:  # a unit that we do not know?
        return _Role.DOUBTFUL
    return _Role.PLAIN if "=" in word[1:-1] else _Role.OTHER


def _heading(output: Output, at: int) -> str:
    """What a statement stands under: `Inputs:` or `[inputs]`, on its own line or one above."""
    before = output.before(at)
    if remark := re.search(r"\([^()=:]*+: *+$", before):
        return remark[0]
    if inline := re.match(r"[^=:({]*+[:({](?![ \t]*[-+.]?\d)", before.rpartition("] ")[2]):
        return inline[0].strip()
    indent = len(before) - len(before.lstrip())
    above = output.text[max(at - 1000, 0) : at - len(before)].split("\n")[
        1 if at > 1000 else 0 : -1
    ]
    for line in above[: -_LINES_TO_HEADING - 1 : -1]:
        text = line.strip()
        depth = len(line) - len(line.lstrip())
        if (_HEADING.fullmatch(text) and words.words_of(text)) or words.is_bare_aside(text):
            if depth < indent or (depth == indent and not text.endswith(":")):
                return text
            if depth == indent:
                break
        elif not text or depth < indent or not ("=" in text or ":" in text):
            break
    return ""


def _value(output: Output, at: int) -> tuple[str, str]:
    """The text of a value, and the rest of its line."""
    text = output.after(at)
    if not text.strip():
        # MATLAB and R print it on a line of its own. More lines of numbers make it a vector.
        lines = [line.strip() for line in output.text[at : at + 400].split("\n")[1:]]
        text, following, *_ = [*filter(None, lines), "", ""]
        text = text.removeprefix("[1] ")
        if parse_number(text) is None or parse_number(following) is not None:
            return (f"{text} {following}" if text[:1].isdigit() else ""), ""
    elif len(text) > 100 and at + len(text) < len(output.text):
        text = output.text[at : at + 1000].partition("\n")[0]  # a wide gap must not cut the number
    parts = _VALUE.match(unwrap(text))
    assert parts is not None
    return parts[1], parts[2].rstrip()


def _value_first(before: str) -> str | None:
    """Dakota's results file has lines such as `1.5 mass`."""
    token = before.strip()
    if " " in token or not before[-1:].isspace() or re.fullmatch(r"\d+[.):]|-|\*", token):
        return None
    return token if is_numeric(token) or is_gap(token) else None


def _statement(output: Output, match: re.Match[str], before: str, form: str) -> Statement | None:
    """The value that follows a name, unless the name is part of another or of a sentence."""
    unit = output.text[slice(*match.span("remark"))]
    if unit and not words.is_unit(unit):
        if words.FINAL.isdisjoint(words.words_of(unit)):
            return None  # Cd(f), mass[2]
        unit = ""
    token, rest = _value(output, match.end())
    if form is _LISTED and not _is_listed(before, token, rest):
        return None
    ends_sentence = before.rstrip()[-1:].isalpha() and not match[0].endswith("=")
    if ends_sentence and not output.after(match.end()) and parse_number(token) is None:
        return None  # "Results for mass and drag:"
    if before.endswith(("'", '"')) and re.match(r"""[%{$]|["'](?![-+.\d])""", token):
        return None  # an echo of the code that prints it
    more = _NUMBER_NEXT.match(rest)
    if thousands := _THOUSANDS.match(token + rest):
        token = thousands[0]
    elif continuation := _CONTINUATION.match(rest) or (more if form is _LISTED else None):
        token += continuation[0]
    elif _SCALE.fullmatch(token + rest):
        token += rest
    elif (attached := _WITH_UNIT.fullmatch(token)) and not more:
        token, unit = attached.groups()
    elif enclosed := _ENCLOSED.fullmatch(token):
        token = enclosed[1] or enclosed[3] or enclosed[4]
    following = re.match(r" ++([^\s,;]++)(?![ \t]*+[=:])", rest)
    if following and following[1] != "-" and words.is_unit(following[1]):
        unit = following[1]
    has_more = more is not None and rest[0].isspace()
    return Statement(match.start(), token, parse_number(token), unit.strip("()[] "), has_more)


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


def _candidate(output: Output, found: dict[str, _Mentions], names: Sequence[str]) -> Candidate:
    histories = {name: mentions.history for name, mentions in found.items()}
    last = {name: history.last for name, history in histories.items()}
    faults = (_fault(output, name, history) for name, history in histories.items())
    guesses = (_guess(output, name, mentions) for name, mentions in found.items())
    end = max(statement.at for statement in last.values())
    sequels = [_sequel(output, name, history) for name, history in histories.items()]
    is_aside = all(mentions.doubtful for mentions in found.values())
    start = min(statement.at for statement in last.values())
    return Candidate(
        {name: Value(statement.number, statement.at) for name, statement in last.items()},
        end,
        _extras(output, names),
        fault=(_aside_fault(output, start) if is_aside else None)
        or next(filter(None, faults), None)
        or find_mixture(output, histories)
        or find_unfinished(output, histories)
        or _superseded(output, list(histories.values()), sequels),
        rival=next((sequel.start() for sequel in sequels if sequel), None),
        guess=next(filter(None, guesses), None),
        tentative=is_aside,
        final=all(statement.final for statement in last.values()),
    )


def _aside_fault(output: Output, at: int) -> str | None:
    """Values right under "Inputs:" are no result. Further down, that section may have ended."""
    heading = _heading(output, at)
    lines = islice(output.lines_above(at + 1), 2)
    if heading and any(heading in line.text for line in lines):
        return f"The program gave no result: the values at {output.quote(at)} follow {heading!r}."
    return None


def _sequel(output: Output, name: str, history: History) -> re.Match[str] | None:
    """A later number under a longer name that may mean the same: `total mass`, `mass in kg`."""
    stem = words.name_pattern(fold(name)).replace(r"(?<!\w.)", r"(?<![^\W_].)", 1)
    pattern = re.compile(rf"{stem}(?:[ ,][^\n=:]{{0,30}}+)?[=:]{_GAP}({NUMBER})")
    for match in islice(pattern.finditer(output.folded, history.last.at + 1), _MOST_ASIDES):
        before = output.before(match.start())
        is_other = words.is_qualified(before[-12:]) and not before.rstrip().endswith(":")
        is_other = is_other or before.endswith((".", "/"))
        if not is_other and parse_number(match[1]) != history.last.number:
            return match
    return None


def _superseded(
    output: Output, histories: list[History], sequels: list[re.Match[str] | None]
) -> str | None:
    """Says so if iterations end in a summary that gives every name in words that are new."""
    places = []
    for history, sequel in zip(histories, sequels, strict=True):
        if sequel is None or not history.changes or history.last.final:
            return None
        lead = output.before(sequel.start())[-10:].lower()
        label = lead + output.folded[sequel.start() : sequel.start(1)]
        if (
            words.is_qualified(output.before(sequel.start()))
            or label in output.folded[: history.last.at]
        ):
            return None
        places.append((output.quote(history.last.at), output.quote(sequel.start())))
    return "The results may be at {} or at {}.".format(*places[0])


def _fault(output: Output, name: str, history: History) -> str | None:
    *earlier, last = history.recent
    if last.number is None:
        return not_a_number(name, last.token)
    if last.more and (label := _first_label(output, last)) and label.lower() in words.NOT_THE_VALUE:
        return f"The first number at {output.quote(last.at)} stands under {label!r}."
    if not earlier:
        return None
    ends_output = len(output.text) - last.at < 200 and "\n" not in output.text[last.at :]
    tokens = [statement.token for statement in earlier[-3:]]
    if ends_output and output.text.endswith(last.token) and is_cut_short(last.token, tokens):
        return f"The output ends in the middle of a number, at {output.quote(last.at)}."
    if _is_commented_out(output, last):
        previous = next((s for s in earlier[::-1] if not _is_commented_out(output, s)), last)
        if previous.number != last.number:
            return f"{name} may be at {output.quote(previous.at)} or at {output.quote(last.at)}."
    previous = earlier[-1]
    if previous.number == last.number:
        return None
    in_two_units = last.unit and previous.unit and last.unit != previous.unit
    if in_two_units or _is_in_another_section(output, previous, last):
        return f"{name} may be at {output.quote(previous.at)} or at {output.quote(last.at)}."
    return None


def _is_commented_out(output: Output, statement: Statement) -> bool:
    return not statement.final and output.before(statement.at).strip() in ("#", "%", "!", "//")


def _first_label(output: Output, statement: Statement) -> str | None:
    """The header of the first of several numbers that follow a name."""
    count = sum(map(is_numeric, output.after(statement.at).split()))
    for line in islice(output.lines_above(statement.at), 1, _LINES_TO_HEADING):
        labels = line.text.split()
        if not is_ruler(line.text) and not any(map(is_numeric, labels)):
            return labels[-count] if 1 < count <= len(labels) <= count + 1 else None
    return None


def _is_in_another_section(output: Output, previous: Statement, last: Statement) -> bool:
    """In YAML, the mass under `tail:` does not replace the mass under `wing:`."""
    old, new = (_heading(output, statement.at) for statement in (previous, last))
    is_key = re.fullmatch(r"[a-z_]+:", new) and not output.before(last.at).strip()
    return bool(
        is_key
        and "=" not in output.after(last.at)
        and old != new
        and not words.is_aside(old)
        and words.FINAL.isdisjoint(words.words_of(new))
    )


def _guess(output: Output, name: str, mentions: _Mentions) -> str | None:
    if mentions.doubtful:
        return f"the words before {name} suggest that it is something else"
    if mentions.history.changes:
        return f"{name} has other values earlier"
    return f"more numbers follow that of {name}" if mentions.history.last.more else None


def _extras(output: Output, names: Sequence[str]) -> dict[str, float]:
    """Further `name = value` pairs near the end."""
    taken = {name.lower() for name in names}
    extras: dict[str, float] = {}
    for name, token in _EXTRA.findall(output.text, max(len(output.text) - 100_000, 0)):
        has_room = name in extras or len(extras) < _MOST_EXTRAS
        if has_room and name.lower() not in taken and (number := parse_number(token)) is not None:
            extras[name] = number
    return extras
