"""Finds braces that were probably meant as fields: misspelt names, and formulas."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from problems import formulas
from problems.formula_parser import parse

# After a space only a real number's format counts, for {width: 10} is CSS or YAML.
SPEC = r"[-+<>^=#,.\w]+%?|%|[<>^]? \d*\.\d+[eEfFgG]"
_LIKE_A_FIELD = re.compile(r"(?<!\$)\{[ \t]*([^\W\d][\w.-]{0,60})[ \t]*([:!][^{}\n]{0,20})?\}")
_NUMBER_FORMAT = re.compile(r":[ %]*[-+<>]?\d*(?:\.\d+[eEfFgG]|d)\s*")
_BRACED = re.compile(rf"(?<!\$)\{{([^{{}}:\n]{{2,100}})(?::(?:{SPEC}))?\}}")
_MOST_LOOKALIKES = 200


class NearFields:
    """What looks like a field of one of the `names` in the `texts`, but does not fit `pattern`."""

    def __init__(
        self, texts: Sequence[tuple[str, str]], names: Collection[str], pattern: re.Pattern[str]
    ) -> None:
        self._texts, self._names, self._pattern = texts, names, pattern

    def warnings(self) -> list[str]:
        return [*self._misspelt(), *(sentence for sentence, _ in self._formulas())]

    def _misspelt(self) -> Iterator[str]:
        """Braces that were probably meant as a field. They may be the simulator's, so they stay."""
        lookalikes = list(self._lookalikes())
        braced = Counter(match[1] for _, match in lookalikes)
        for place, match in {m[0]: (place, m) for place, m in reversed(lookalikes)}.values():
            name, is_formatted = match[1], _NUMBER_FORMAT.fullmatch(match[2] or "")
            if name in self._names:
                meant = name if is_formatted or not (match[2] or "").startswith(": ") else None
            else:
                meant = _nearest(name, list(self._names), 0.75)
                word = re.compile(rf"{re.escape(name)}\b(?<!\w{re.escape(name)})")
                # A name that also stands outside braces is one that the simulator's input defines.
                if not (meant or is_formatted) or _count(word, self._texts) > braced[name]:
                    continue
            if meant or is_formatted:
                hint = f"did you mean {{{meant}}}?" if meant else f"no variable is called {name}."
                yield f"{match[0]} in {place} is not a field, so it stays as it is: {hint}"

    def _lookalikes(self) -> Iterator[tuple[str, re.Match[str]]]:
        seen: set[str] = set()
        for place, text in self._texts:
            for match in _LIKE_A_FIELD.finditer(text):
                is_wanted = match[0] in seen or len(seen) < _MOST_LOOKALIKES
                if is_wanted and not self._pattern.fullmatch(match[0]):
                    seen.add(match[0])
                    yield place, match

    def _formulas(self) -> Iterator[tuple[str, set[str]]]:
        """For each place, a sentence on braces that hold a formula, and the variables in them."""
        for place, text in dict.fromkeys(self._texts):
            found: dict[str, str] = {}
            names: set[str] = set()
            for whole, inner in {m[0]: m[1].strip() for m in _BRACED.finditer(text)}.items():
                if inner not in self._names and any(name in inner for name in self._names):
                    with suppress(ValueError):
                        used = set(formulas.names_in(formula := parse(inner))) & {*self._names}
                        # Braces around a comparison or an index are a script's own.
                        if used and formulas.is_arithmetic(formula):
                            found[whole], names = inner, names | used
            if found:
                first, *others = found
                more = f" (like {', '.join(others[:9])})" if others else ""
                yield (
                    f"{first} in {place}{more} is not a field, so it stays as it is. Unless the "
                    f'program computes it, add value = "{found[first]}" to the derived values, '
                    "and write {value}.",
                    names,
                )

    def never_reaches(self, name: str) -> str:
        """Say that this variable has no field, and which braces may have been meant as one."""
        opening = f"The variable {name!r} never reaches the program:"
        for sentence in (sentence for sentence, names in self._formulas() if name in names):
            return f"{opening} {sentence}"
        strangers = {
            match[1]: f"{match[0]} in {place}"
            for place, match in self._lookalikes()
            if match[1] == name or match[1] not in self._names
        }
        if nearest := _nearest(name, list(strangers), 0.6):
            return f"{opening} is {strangers[nearest]} meant to be {{{name}}}?"
        if any(f"${{{name}" in text for _, text in self._texts):
            return (
                f"{opening} ${{{name}}} is left to the shell. Write {{{name}}}, or set "
                f'env = {{ {name} = "{{{name}}}" }}.'
            )
        return (
            f"{opening} write {{{name}}} in the command or a template, or name a JSON file as the "
            "input."
        )


def _nearest(name: str, names: Sequence[str], cutoff: float) -> str | None:
    spellings = {other.lower(): other for other in names}
    alike = difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=cutoff)
    return spellings[alike[0]] if alike else None


def _count(word: re.Pattern[str], texts: Sequence[tuple[str, str]]) -> int:
    return sum(len(word.findall(text)) for _, text in texts)
