"""Finds a result by a regular expression, and notices where that would mislead.

A pattern misleads in two ways. It may capture only part of a number. And it may skip a line whose
value is broken, so that an earlier iteration's value passes for the last.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from problems.command.rules.tokens import Match, mark_if_cut_short
from problems.number_syntax import MEANT_AS_NUMBER, NUMBER

PLACEHOLDER = "{number}"
# It cannot begin within a number, so that a greedy .* before it leaves the number whole.
_WHOLE_NUMBER = (
    r"[ \t]*+(?<![0-9.][eEdDqQ])(?!(?<=[0-9])[-+][0-9]{3}(?![0-9.]))"
    r"(?:(?=[-+])|(?<![-+0-9.])(?!(?<=[A-Za-z])[A-Za-z]))"
    rf"(?:{NUMBER}|\*{{2,}}+)"
)
_ANY_WORD = r"[ \t]*+(?P<_word>[^\s,;]{0,60})"
_SYNTAX = re.compile(r"(?s)\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?!\?)|\(\?P<)|(\()|(\))")
_SPACE_AFTER_SIGN = re.compile(r"(?<=[=:])(?:(?: |\\s)\+?)+\Z")
_LABEL = re.compile(r"[^\W\d].*[=:][ \t]*\Z")

# What shows that a number goes on beyond the captured text.
_BEGUN = re.compile(r"(?:[0-9]|(?<![.A-Za-z])\.|(?<!-)-|[0-9.][eEdDqQ]\+?)\Z")
_BEGUN_AT_SIGN = re.compile(r"[0-9.][eEdDqQ]\Z")
_FORTRAN_EXPONENT = re.compile(r"[-+][0-9]{3}(?![0-9.])")
_GOES_ON = re.compile(r"\.?[0-9]|\.?[eEdDqQ](?:[-+]?[0-9]|[-+]?\Z)|[eEdD] [0-9]{2}\b|\.?#[A-Z]")
# What changes a number's meaning, unless the pattern itself goes on to match it.
_CHANGES = re.compile(
    r"(?:[fpnuµμmkKMGT]|(?i:meg)|[ij])(?![\w/^²³])|[ \t]+[eEdD][-+ ]?[0-9]|[ \t]*[x×*·][ \t]*10"
    r"|[ \t]*[-+][ \t]*(?:[ij][ *]?[0-9.]|[0-9.][-+0-9.eE]*[ *]?(?:[ij]|im)\b)|[/:'][0-9]"
)
_THOUSANDS = re.compile(r"[ \u00a0\u2009\u202f][0-9]{3}(?![0-9])")


def compile_pattern(pattern: object) -> re.Pattern[str]:
    """Compile a user's pattern, with ^ and $ at every line, and {number} for any number."""
    if not isinstance(pattern, str | re.Pattern) or not pattern:
        raise ValueError(f"{pattern!r} is not a pattern: give a regular expression, as a text.")
    source, flags = (pattern, 0) if isinstance(pattern, str) else (pattern.pattern, pattern.flags)
    if "\b" in source:
        raise ValueError(f"{source!r} holds a backspace: write \\b in a raw or single-quoted text.")
    try:
        re.compile(source, flags)  # so that a position in the message is one in the user's text
        return re.compile(source.replace(PLACEHOLDER, f"(?:{_WHOLE_NUMBER})"), flags | re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(
            f"'{source}' is not a regular expression ({error}): put a backslash before each of "
            "( ) [ ] * + ? that stands for itself."
        ) from None


class Phrase:
    """A pattern that may also be a line pasted in as it stands, such as "Error (code 3)"."""

    def __init__(self, pattern: Any) -> None:
        self.pattern = compile_pattern(pattern)
        self.text: str = pattern if isinstance(pattern, str) else pattern.pattern

    def within(self, text: str) -> re.Pattern[str]:
        """What to search `text` for."""
        is_pasted = self.text in text and not self.pattern.search(self.text)
        return re.compile(re.escape(self.text)) if is_pasted else self.pattern


class PatternFinder:
    """Finds values by a regular expression: group 1, or else the pattern's only {number}."""

    def __init__(self, pattern: str | re.Pattern[str]) -> None:
        self._pattern = compile_pattern(pattern)
        source = pattern if isinstance(pattern, str) else pattern.pattern
        flags = self._pattern.flags
        self._parts = source.split(PLACEHOLDER)
        if not self._pattern.groups:
            if source.count(PLACEHOLDER) != 1:
                raise ValueError(
                    f"'{source}' does not say where the value is: write {PLACEHOLDER} once, or put "
                    "the value's part in parentheses."
                )
            source = source.replace(PLACEHOLDER, f"({PLACEHOLDER})")
            self._pattern = compile_pattern(re.compile(source, flags))
        self._knows_commas = "," in re.sub(r"\{\d*,\d*\}", "", source)
        head, tail = _around_first_group(source)
        head = _SPACE_AFTER_SIGN.sub("", head)  # an empty or a full field leaves no space
        #: The pattern with any word in the value's place; and the same without what follows it.
        self._loose = _compile_if_valid(head + _ANY_WORD + tail, flags)
        self._opening = _compile_if_valid(head + _ANY_WORD, flags) if head and tail else None

    def find(self, text: str) -> list[Match]:
        found = list(self._pattern.finditer(text))
        if not found and len(self._parts) == 2 and all(part in text for part in self._parts):
            pasted = list(map(re.escape, self._parts))  # such as 'Mass (kg) = {number}'
            if pasted != self._parts:
                return PatternFinder(PLACEHOLDER.join(pasted)).find(text)
        matches = [self._captured(match) for match in found]
        # Where a value is missing, \s* runs on to whatever the next line begins with.
        if found and not _begins_line(matches[0], found[0]):
            matches = [
                Match("", match.start()) if _begins_line(captured, match) else captured
                for captured, match in zip(matches, found, strict=True)
            ]
        ends, strays = [match.end() for match in found], {}
        for stray, start, end in self._near_misses(text) if found else ():
            following = bisect_right(ends, start)
            if following == len(found) or found[following].start() >= end:
                strays[stray.position] = stray
        matches = sorted([*matches, *strays.values()], key=lambda match: match.position)
        return mark_if_cut_short(matches, text)

    def _captured(self, match: re.Match[str]) -> Match:
        token = (match[1] or "").strip()
        if not token:
            return Match("", match.start())
        start = match.start(1) + match[1].index(token)
        is_part = self._is_part(match, token, start)
        return Match(token, start, "only part of a number" if is_part else None)

    def _is_part(self, match: re.Match[str], token: str, start: int) -> bool:
        text, end = match.string, start + len(token)
        before = text[max(start - 30, 0) : start]
        if token[0] not in "+-":
            is_begun = _BEGUN.search(before) is not None
        else:
            is_exponent = _FORTRAN_EXPONENT.fullmatch(token) and re.search(r"\.[0-9]+\Z", before)
            is_begun = bool(is_exponent or _BEGUN_AT_SIGN.search(before))
        if is_begun or _GOES_ON.match(text, end):
            return True
        if re.fullmatch(r"[-+]?[0-9]*\.[0-9]+", token) and _FORTRAN_EXPONENT.match(text, end):
            return True
        is_whole = token.lstrip("+-").isdigit()
        if not self._knows_commas:
            is_grouped = is_whole or re.fullmatch(r"[-+]?[0-9]{1,3}\.[0-9]{3}", token)
            if is_grouped and re.match(r",[0-9]", text[end : end + 2]):
                return True
            if token[0].isdigit() and re.search(r"(?<![0-9.])[0-9]+,\Z", before):
                return True
        if match.end() > end:
            return False
        is_short = is_whole and len(token.lstrip("+-")) <= 3
        return bool(_CHANGES.match(text, end) or (is_short and _THOUSANDS.match(text, end)))

    def _near_misses(self, text: str) -> Iterator[tuple[Match, int, int]]:
        """Places that would match but for their value, each with the span that it covers."""
        last_line = text.rfind("\n") + 1
        for pattern in filter(None, (self._loose, self._opening)):
            for match in pattern.finditer(text):
                word, position = match["_word"], match.start("_word")
                if word is None:
                    continue
                lead = text[max(match.start(), position - 200) : position]
                is_labelled, is_numeric = _LABEL.search(lead), MEANT_AS_NUMBER.match(word)
                if pattern is self._loose:
                    is_empty = not word and lead.strip()[-1:].isalpha() and "\n" not in lead
                    is_miss = bool(is_labelled or is_numeric or is_empty)
                else:  # with a sound number and another ending, it is another line
                    is_sound = re.match(r"[-+]?\.?[0-9]", word) and position < last_line
                    is_miss = bool(is_labelled and not is_sound)
                if is_miss:
                    fault = "a line that begins like the others but does not match"
                    yield Match(word, position, fault), match.start(), match.end()


def _begins_line(captured: Match, match: re.Match[str]) -> bool:
    """Whether the value stands first on a line below the rest of the match."""
    return match.string[match.start() : captured.position].lstrip().rstrip(" \t").endswith("\n")


def _around_first_group(source: str) -> tuple[str, str]:
    """The pattern before its first group, and after it."""
    start, depth = None, 0
    for token in _SYNTAX.finditer(source):
        if start is None and token[1]:
            start = token.start()
        if start is not None and token.lastindex:
            depth += -1 if token[3] else 1
            if not depth:
                return source[:start], source[token.end() :]
    return "", ""


def _compile_if_valid(source: str, flags: int) -> re.Pattern[str] | None:
    try:
        return re.compile(source.replace(PLACEHOLDER, f"(?:{_WHOLE_NUMBER})"), flags)
    except re.error:
        return None
