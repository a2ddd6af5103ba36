"""Finds where a program says that it has failed, or that one of its results is not to be used."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from problems.command.reading import words
from problems.command.reading.output import Candidate, Output, fold

_FAILED = re.compile(
    r"diverged|divergence detected|is diverging|(?:un|non-?)converged"
    r"|(?:not|didn't|failed to) converged?"
    r"|(?:no|without) converg(?:ence|ing)(?! (?:problem|issue|error|warning|difficult))"
    r"|convergence (?:failed|failure|(?:was |criteri[a-z]++ )?not (?:reached|achieved|met))"
    r"|(?:simulation|solver|solution|analysis) (?:has |was )?(?:failed|aborted|crashed)"
    r"|results? (?:is|are) (?:invalid|not valid)"
    r"|fatal error|(?:error|abnormal) termination|terminated abnormally"
)
_ERROR = re.compile(
    r"""error(?=["']?[:!\]\n]| in\b| termination| -)|fatal|failed|abort(?:ed|ing)|crashed|killed"""
    r"|traceback|segmentation fault|floating point exception|out of memory"
)
#: A line with @ for one of those phrases, which it denies, counts, or uses as a name.
#: Octave often ends a sound run with "error: ignoring const execution_exception".
_NOT_SAID = re.compile(
    r"""(?:\w|\b(?:not|never|0|zero|without|(?:no|none|if|number of)\b[\w ]*) )@|@\w"""
    r"""|@(?: \w++){0,2}["']?[\s.]*+(?:[=:] *+|is )?"""
    r"""(?:(?:0(?:\.0*)?|zero|false|no|none|null)(?: of \d+| *+(?![\w .]))|ignoring|""|\[\])"""
    r"|(?<!did )@(?: [a-z]+s\b[\w ]{0,12})?[\"']? *+(?:=|:(?= *[-+.\de]+(?: *$|,|}))) *+[-+.]?\d"
)
_GOES_ON = re.compile(
    r"try|attempt|restart|reduc|halv|cut|switch|fall|continu|(?<!not )(?<!of )\bconverged\b"
    rf"|\n\W*(?:{'|'.join(words.COUNTERS)})\W+\d"
)
_FINISHED = re.compile(r"\b(?:final|converged|finished|completed?|done)\b")
_FLAG = re.compile(
    rf"""({"|".join(words.FLAGS)})["']? {{0,40}}+[=:][ \t]{{0,40}}+["'.]?(?:np\.)?"""
    r"([a-z]++|\d++(?!\.?\d))(?! [a-z]++(?! *+[=:]))"
)
_OF_THE_RUN = re.compile(r"(?:^|[^\w\s]|\d\s|\b(?:is|has|solver|run|exit)[ _])\s*\Z")
_COMPUTE = r"(?:comput|calculat|evaluat|determin|measur|obtain|extract)(?:ed?|ing|ion|ation)?"
_COULD_NOT = r"(?:could ?n[o']t|can ?not|can't|unable to|failed to)"
#: A line with @ for a result's name, which withdraws that result.
_DISOWNED = re.compile(
    rf"(?:(?:{_COULD_NOT}|error|error in|error while) {_COMPUTE}"
    r"|(?:^|[^\w\s] ?)nan (?:detected |found )?in) (?:the )?@"
    r" *(?:$|[^\w\s]|(?:and|or|at|for|in|on|because|since|due)\b)"
    rf"|(?:^|[^\w\s]|\b(?:the|and|but|warning|error) )\s*@ (?:{_COULD_NOT} be {_COMPUTE}"
    rf"|{_COMPUTE} (?:has )?failed|(?:is |was )?"
    rf"(?:not (?:available|valid|{_COMPUTE})|invalid|undefined|unavailable|unreliable))\b"
)
_MOST_SEARCHED, _LINES_ABOVE = 20_000, 3


def failures(output: Output, chosen: Candidate, names: Sequence[str]) -> Iterator[int]:
    """Where the program disowns the chosen values, below them or as its last word above them."""
    text, first, last = output.folded, output.line(chosen.first), output.line(chosen.last)
    above = [first, *islice(output.lines_above(first.start), _LINES_ABOVE)]
    restated = re.compile(rf"(?:{'|'.join(words.name_pattern(fold(n)) for n in names)})\W+\d")
    taken = {output.line(value.at) for value in chosen.values.values()}
    for at, line in _said(output, _FAILED, above[-1].start):
        is_earlier = output.line(at) not in taken and restated.search(fold(output.excerpt(at)))
        is_past = at < last.start and (is_earlier or _GOES_ON.search(text, at, last.end))
        if _is_about_results(line) and not is_past:
            yield at
    # A mere error may concern a plot. It counts only against the last iteration so far.
    for at, line in islice(_said(output, _ERROR, chosen.end), bool(chosen.guess)):
        if _is_about_results(line) and not _FINISHED.search(text, last.start, at):
            yield at
    # An object's own flags are checked where it is parsed, since others may be nested in it.
    start = above[:2][0 if chosen.guess else -1].start
    verdicts = {}
    for flag in islice(_FLAG.finditer(text, start), _MOST_SEARCHED):
        before = fold(output.before(flag.start())[-20:])
        is_key = flag.start() < chosen.end and before.endswith(("'", '"'))
        if _OF_THE_RUN.search(before) and not is_key:
            verdicts[flag[1]] = flag
    for name, flag in verdicts.items():
        if name not in map(fold, names) and words.denies_success(name, flag[2]):
            yield flag.start(1)
    for name in names:
        mentions = re.compile(words.name_pattern(fold(name))).finditer(text, chosen.values[name].at)
        mentions = islice(mentions, _MOST_SEARCHED)
        yield from (m.start() for m in mentions if _DISOWNED.search(_around(output, m)))


def errors(output: Output, chosen: Candidate) -> Iterator[int]:
    """Where the program reports trouble that may or may not concern the chosen values."""
    for phrases, start in (_ERROR, chosen.end), (_FAILED, output.line(chosen.first).start - 200):
        yield from (at for at, _ in _said(output, phrases, start))


def _said(output: Output, phrases: re.Pattern[str], start: int) -> Iterator[tuple[int, str]]:
    for match in phrases.finditer(output.folded, start):
        if not _NOT_SAID.search(line := _around(output, match)):
            yield match.start(), line


def _around(output: Output, match: re.Match[str]) -> str:
    return fold(f"{output.before(match.start())[-40:]}@{output.after(match.end())}")


def _is_about_results(line: str) -> bool:
    subject = words.words_of(re.split("[,;:]", line.partition("@")[0])[-1])
    return words.OTHER_SOLUTIONS.isdisjoint(subject) and not re.search(r"(?:is|are) valid", line)
