"""The words around a number: names of results, units, and what programs say of their progress."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product

from problems.command.reading.output import fold


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: "Final mass" is the mass.
FINAL = _words(
    """final converged result results resulting output outputs summary solution objective objectives
    computed calculated optimal optimum optimised optimized"""
)
#: So is "the new mass", though it may not be the last.
NEUTRAL = _words("the and with gives new updated current")
#: What a program may work out beside the solution. Their failure is not that of the results.
OTHER_SOLUTIONS = _words(
    """initial starting previous old guess baseline reference gradient gradients sensitivity
    sensitivities adjoint coarse"""
)
#: A mass under "Limits:" is not the result.
_ASIDE = (OTHER_SOLUTIONS - {"coarse"}) | _words(
    """expected target targets input inputs parameters params config settings options args defaults
    limit limits requirements bounds allowable tolerance tolerances tol weights scales units delta
    change residual residuals uncertainty usage example"""
)
#: Nor is "initial mass" or "max mass", though results may well stand under "Mean:".
QUALIFIERS = _ASIDE | _words("min max minimum maximum mean avg average rms std")
#: The headers of columns that may stand between a name and its value.
NOT_THE_VALUE = _ASIDE | _words("min max minimum maximum lower upper start before")
LOG_LEVELS = _words("trace debug info notice note warn warning")
#: What numbers the iterations of a solver.
COUNTERS = _words("iteration iter it step timestep time epoch cycle increment inc generation gen")
#: What a stray line of numbers is often about.
BOOKKEEPING = _words(
    """number count nodes elements cells faces points equations unknowns dofs size dimensions
    iterations steps threads processors cpus cpu elapsed time timing timings seconds memory seed
    version pid code residual residuals"""
)
#: What stands in a table in place of a number that could not be computed.
FAILED = _words(
    """fail failed failure error err diverged diverging unconverged stalled crashed aborted timeout
    overflow invalid"""
)
#: The names of flags by which a program says whether its results are sound.
FLAGS = ("converged", "success", "successful", "succeeded", "status")
_FALSE = _words("false f no 0 0.0")
#: What a program says of itself just before it prints numbers.
STATUS = _words(
    "all good hello ready read set start begin end run solve solver model simulation analysis"
)
REPORTS = BOOKKEEPING | COUNTERS | STATUS | QUALIFIERS | _words("total stop exit real user sys")
_OF_SENTENCES = _words(
    "a an and are by for from in is of on the to was with done ok complete success successful ans"
)

_SYMBOL = (
    r"(?:[pnuµμmcdhkMG]?(?:m|g|s|N|Pa|J|W|Wh|V|A|Ah|Hz|K|F|H|T|S|C|L|l|Ω|[oO]hms?|eV|mol|bar|rad|B)"
    r"|Nm|kNm|Nmm|dB[A-Za-z]?|°[CF]?|deg[CF]?|%|t|h|hr|min|in|ft|lb[fms]?|[kp]si|atm|k?cal|rpm|hp"
    r"|mph|[KMG]i?B|[$€£]|USD|EUR|ppm|Å|(?i:kg|mm|[kmg]?pa|secs?|(?:second|minute|hour|degree|count"
    r"|newton|kilogram|gram|tonne|meter|metre|watt|volt|joule|cycle)s?|kelvin|percent))"
    r"(?:(?:\^|\*\*)?-?[1-4]|[²³])?"
)
_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[ ./*·-]{_SYMBOL}){{0,4}}|-")
_BRACKETED = re.compile(r"(.*?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_WORD = re.compile(r"[^\W\d_]+")
_JOINTS = re.compile(r"(?<=[^\W_])[ _]+(?=[^\W_])")


def words_of(text: str) -> list[str]:
    """The runs of letters in a text, in lower case."""
    return _WORD.findall(text.lower())


def is_unit(text: str) -> bool:
    """Whether a text is a unit such as `kg/m^3`, with or without brackets."""
    return len(text) < 30 and bool(_UNIT.fullmatch(text.strip("()[] ")))


def is_aside(heading: str) -> bool:
    """Whether a heading such as "Initial guess" announces something other than results."""
    words = [word for word in words_of(heading) if word not in LOG_LEVELS]
    if "example" in words:  # even "Example output"
        return len(words) <= 2
    return len(words) <= 3 and not _ASIDE.isdisjoint(words) and FINAL.isdisjoint(words)


def is_input(heading: str) -> bool:
    """Whether what follows a heading is no result even on its own, as a baseline's results are."""
    return is_aside(re.sub("(?i)baseline|reference", "", heading))


def is_title(text: str) -> bool:
    """Whether a line is a heading even without a colon: "Reference values", "Results"."""
    said = set(text.lower().split()) - {"values", "data", "design", "case"}
    return bool(said) and (said <= _ASIDE or re.fullmatch("[A-Z][A-Za-z]+", text) is not None)


def denies_success(name: str, value: str) -> bool:
    """Whether a flag or a status, such as `converged = false`, says that the program failed."""
    name, value = name.lower(), value.lower().strip(".")
    return value in (FAILED if name == "status" else _FALSE if name in FLAGS else ())


def is_qualified(text: str) -> bool:
    """Whether a text has a word such as "max", which makes a name that of another quantity."""
    return not QUALIFIERS.isdisjoint(words_of(text))


def is_activity(text: str) -> bool:
    """Whether a line says what the program is doing: "Reading mesh", "mesh ..."."""
    words = words_of(text)
    return text.endswith(("...", "…")) or any(len(w) > 5 and w.endswith("ing") for w in words[:1])


def is_sentence(text: str) -> bool:
    """Whether a line reads like a message, and not like the names of columns."""
    words = [word.strip(",") for word in text.lower().split()]
    has_verb = any(len(word) > 5 and word.endswith("ed") and word.isalpha() for word in words)
    has_filler = any(len(word) > 1 and word in _OF_SENTENCES for word in words)
    return has_verb or has_filler or is_activity(text) or text.endswith((".", ":", "!", "="))


def name_pattern(name: str) -> str:
    """A regular expression for a name as a whole word, in which `_` and a space are alike."""
    first, *others = _JOINTS.split(name)
    # Looking behind only after the first letter lets the search skip quickly to that letter.
    start = rf"{re.escape(first[:1])}(?<!\w.){re.escape(first[1:])}"
    return "[ _]{1,3}".join([start, *map(re.escape, others)]) + r"(?!\w)"


def find_columns(labels: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """For each name that is among the labels, the positions of those that spell it most closely."""
    columns: dict[str, list[int]] = {}
    forms: list[Callable[[str], str]] = [str, _loosely]
    for name, spelt, form in product(names, (labels, [*map(_without_unit, labels)]), forms):
        alike = [k for k, label in enumerate(spelt) if form(label) == form(name)]
        if found := [k for k in alike if labels[k] == name or labels[k] not in names]:
            columns.setdefault(name, found)
    return columns


def _without_unit(label: str) -> str:
    parts = _BRACKETED.fullmatch(label) if len(label) < 100 else None
    return parts[1] if parts and is_unit(parts[2] or parts[3] or "") else label  # not Cd(f)


@lru_cache(maxsize=4096)
def _loosely(name: str) -> str:
    return _JOINTS.sub(" ", fold(name))
