"""Finds where a program says that it has failed, or that one of its results is not to be used."""

import re
from collections.abc import Sequence
from itertools import islice

from problems.command.reading import words
from problems.command.reading.candidate import Candidate
from problems.command.reading.text import Line, Output, fold

# Neither denied nor the name of a count or a flag: "0 failed", "diverged: false", "error = 1e-6".
# Octave often ends a sound run with "error: ignoring const execution_exception".
_DENIED_BEFORE = re.compile(r"\b(?:no|not|0|without) \Z")
_DENIED_AFTER = re.compile(
    r"""\w|[\w ]{0,12}+["']?\s*+[=:]\s*+(?:[-+.]?\d|ignoring|false|no\W*$|none|null|""|\[\])"""
)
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
_FINISHED = re.compile(r"\b(?:final|converged|finished|completed?|done)\b")
_RECOVERY = re.compile(r"try|attempt|restart|reduc|halv|cut|switch|fall|continu|using|\d")
_FLAG = re.compile(
    rf"""({"|".join(words.SUCCESS_FLAGS)}|status)["']?[ \t]{{0,40}}+[=:][ \t]{{0,40}}+["'.]?"""
    r"(?:np\.)?([a-z]++|\d++(?!\.?\d))(?! [a-z]++(?![ \t]*+[=:]))"
)
_OF_A_STATE = re.compile(r"(?:^|[^\w\s]|\d\s|\b(?:is|has|solver|run|exit)[ _])\s*\Z")

_COMPUTE = r"(?:comput|calculat|evaluat|determin|measur|obtain|extract)(?:ed?|ing|ion|ation)?"
_COULD_NOT = r"(?:could ?n[o']t|can ?not|can't|unable to|failed to)"
_DISOWNED_BEFORE = re.compile(
    rf"(?:(?:{_COULD_NOT}|error|error in|error while) {_COMPUTE}"
    r"|(?:^|[^\w\s] ?)nan (?:detected |found )?in) (?:the )?\Z"
)
_DISOWNED_AFTER = re.compile(
    rf" (?:{_COULD_NOT} be {_COMPUTE}|{_COMPUTE} (?:has )?failed|(?:is |was )?"
    rf"(?:not (?:available|valid|{_COMPUTE})|invalid|undefined|unavailable|unreliable))\b"
)
_ENDS_NAME = re.compile(r" *(?:$|[^\w\s]|(?:and|or|at|for|in|on|because|since|due)\b)")
_BEGINS_NAME = re.compile(r"(?:^|[^\w\s]|\b(?:the|and|but|warning|error) )\s*\Z")
_MENTIONS_SEARCHED = 20_000


def find_failure(output: Output, chosen: Candidate, names: Sequence[str]) -> int | None:
    """Where the program disowns the chosen values, if it does.

    A mere error may concern something else, such as a plot. It counts only against a result that
    was a guess, such as the last iteration so far.
    """
    places = [
        _reported(output, _FAILED, chosen.end),
        _lowered_flag(output, chosen, names),
        _announced(output, chosen),
        *(_disowned(output, name, chosen.values[name].at) for name in names),
    ]
    error = _reported(output, _ERROR, chosen.end) if chosen.guess else None
    if error and not _FINISHED.search(output.folded, _line_start(output, chosen.last), error):
        places.append(error)
    return next((at for at in places if at is not None), None)


def find_error(output: Output, chosen: Candidate) -> int | None:
    """Where the program reports trouble that may or may not concern the chosen values."""
    nearby = max(_line_start(output, chosen.last) - 200, 0)
    return _reported(output, _ERROR, chosen.end) or _reported(output, _FAILED, nearby, chosen.end)


def _line_start(output: Output, at: int) -> int:
    return at - len(output.before(at))


def _line_above(output: Output, chosen: Candidate) -> Line | None:
    return next(output.lines_above(_line_start(output, chosen.first)), None)


def _reported(
    output: Output, phrases: re.Pattern[str], start: int, end: int | None = None
) -> int | None:
    """The first of some phrases that the program says, and does not deny, in a span."""
    text = output.folded
    for match in phrases.finditer(text, start, len(text) if end is None else end):
        is_denied = _DENIED_BEFORE.search(text, max(match.start() - 9, 0), match.start())
        if not is_denied and not _DENIED_AFTER.match(output.after(match.end()).lower()):
            return match.start()
    return None


def _lowered_flag(output: Output, chosen: Candidate, names: Sequence[str]) -> int | None:
    """`converged: false` or `status = failed`, if that is the last word and not a result itself."""
    results = set(map(fold, names))
    above = None if chosen.guess else _line_above(output, chosen)
    start = above.start if above else _line_start(output, chosen.first)
    verdicts = {}
    flags = _FLAG.finditer(output.folded, start)
    for flag in islice(flags, _MENTIONS_SEARCHED):
        before = fold(output.before(flag.start())[-20:])
        # An object's own flags are checked where it is parsed, since others may be nested in it.
        is_key = flag.start() < chosen.end and before.endswith(("'", '"'))
        if flag[1] not in results and not is_key and _OF_A_STATE.search(before):
            verdicts[flag[1]] = flag
    return next((f.start() for f in verdicts.values() if words.denies_success(f[1], f[2])), None)


def _announced(output: Output, chosen: Candidate) -> int | None:
    """A failure in the line right above the only values, with no word of another attempt."""
    line = _line_above(output, chosen)
    if chosen.guess or line is None or " if " in line.text:
        return None
    at = _reported(output, _FAILED, line.start, line.end)
    if at is None or _RECOVERY.search(output.folded, at, line.end):
        return None
    return at


def _disowned(output: Output, name: str, start: int) -> int | None:
    """A sentence such as "mass could not be computed" or "unable to evaluate the mass"."""
    mentions = re.compile(words.name_pattern(fold(name))).finditer(output.folded, start)
    for mention in islice(mentions, _MENTIONS_SEARCHED):
        before = fold(output.before(mention.start())[-40:])
        after = fold(output.after(mention.end()))
        if _DISOWNED_AFTER.match(after) and _BEGINS_NAME.search(before):
            return mention.start()
        if _ENDS_NAME.match(after) and _DISOWNED_BEFORE.search(before):
            return mention.start()
    return None
