"""Writes rules that find a number again by the words around it."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from problems.command.rules import Found, Rule
from problems.number_syntax import NUMBER, parse_number
from problems.outputs import EvaluationError

#: A number that is no part of a word, such as x1, or of another number.
LONE_NUMBER = re.compile(
    rf"(?:(?<![\w.])|(?<=\.\.)(?=\d)|(?=[-+])(?<![\d.][eEdD]))(?!\.(?<=\.\.)){NUMBER}"
)


def escaped(text: str) -> str:
    """As `re.escape`, but with no backslash that a reader would find needless."""
    return re.sub(r"[][(){}*+?.^$|\\]", r"\\\g<0>", text)


def as_pattern(text: str, keep_integers: bool = False) -> str:
    """A pattern for the text with any spacing, and with any numbers in the place of its own."""

    def pattern(part: re.Match[str]) -> str:
        following = text[part.end() :]
        if part["number"] and not (keep_integers and part[0].isdecimal()):
            return r"\S+?" if following[:1].strip() else r"\S+"
        if part[0].isspace() and (part[0] != " " or LONE_NUMBER.match(following)):
            return r"[ \t]+" if "\t" in part[0] else " +"
        return escaped(part["run"]) + "+" if part["run"] else escaped(part[0])

    parts = rf"(?P<number>{LONE_NUMBER.pattern})|\s+|(?P<run>[-=*._])(?P=run){{2,}}|."
    return re.sub(parts, pattern, text)


def labels_of(text: str, start: int) -> Iterator[dict[str, Any]]:
    """Ways to find the number at a position by the words before it, the fewest first."""
    *above, lead = re.split("[\r\n]", text[max(start - 300, 0) : start])
    gap = ""
    if not lead.strip(" \t[1]") and (title := next(filter(str.strip, reversed(above)), "")):
        lead, gap = title, r"\s+" + as_pattern(lead.lstrip())  # on a line of its own
    label = re.split(rf"{LONE_NUMBER.pattern}|[:,;] (?=\W?\w)", lead)[-1].lstrip(" \t,;:|)]{")
    if re.search(r"[^\W\d]", label) and label != lead.lstrip():
        yield {
            "pattern": r"\b" * label[0].isalnum() + as_pattern(label.rstrip()) + gap + "{number}"
        }
    for keep_integers in (False, True) if re.search(r"[^\W\d]", LONE_NUMBER.sub("", lead)) else ():
        yield {"pattern": rf"^\s*{as_pattern(lead.strip(), keep_integers)}{gap}{{number}}"}


def rule_for(name: str, text: str, found: Found, position: int) -> dict[str, Any] | None:
    """A rule for a value that was found by its name, or by its `position` in a row (from 1)."""
    start = sum(len(line) + 1 for line in text.split("\n", found.line - 1)[:-1])
    spelt = re.compile(re.sub(r"\\ |_", "[ _]", re.escape(name)), re.IGNORECASE)
    numbers = LONE_NUMBER.finditer(text, start, start + 10_000)
    places = [n.start() for n in numbers if parse_number(n[0]) == found.value][:5]
    ways = [{"column": word} for word in dict.fromkeys(spelt.findall(text, 0, start))]
    labels = (way for at in places for way in labels_of(text, at))
    ways += [{"key": name}, *(w for w in labels if spelt.search(w["pattern"].replace("\\", "")))]
    below = (line for line in text[start:].split("\n", 20)[1:20] if re.search(r"[^\W\d]{2}", line))
    ends = [{"before": rf"^\s*{as_pattern(line.strip()[:40])}"} for line in islice(below, 1)]
    rules = [way | more for way in ways for more in ([{}, *ends] if "column" in way else [{}])]
    rules += [way | {"take": "first"} for way in ways if "column" not in way]
    for rule in [*rules, *({"column": position} | more for more in [{}, *ends])]:
        with suppress(EvaluationError, ValueError):
            read = Rule(name, rule, 1).read(text, "")
            if read and (read.value, read.doubt) == (found.value, "") and read.line >= found.line:
                return rule
    return None


def as_toml(name: str, rule: Mapping[str, Any]) -> str:
    """The line of a run file that states a rule."""

    def shown(value: object) -> str:
        is_raw = isinstance(value, str) and re.fullmatch(r"[ -&(-~]*[\\\"{][ -&(-~]*", value)
        return f"'{value}'" if is_raw else json.dumps(value, ensure_ascii=False)

    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else shown(name)
    return f"{key} = {{ {', '.join(f'{k} = {shown(value)}' for k, value in rule.items())} }}"
