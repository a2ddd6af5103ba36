"""Find columns by name, however a person or another program has spelt them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from problems.printing import printable
from problems.spelling import unknown

_UNIT = re.compile(
    r"(?:[pnuμmcdhkKMGT]?(?:m|g|s|t|N|Pa|bar|J|W|Wh|VA|V|A|Ah|Hz|K|C|F|H|T|S|Ω|[Oo]hm|[lL]|mol|M"
    r"|Nm|rad|eV|B|cal|€|\$|£|¥|EUR|USD)|GBP|CHF|JPY|CNY|INR|%|‰|°[CF]?|deg[CF]?|ppm|dBA?|rpm"
    r"|sec|min|hr?|d|yr|in|ft|lb[fm]?|[pk]si|atm|hp|mph|pcs"
    r"|(?:(?:milli|centi|kilo)?(?:met(?:er|re)|gram|second)|minute|hour|day|year|degree|tonne"
    r"|[Ee]uro|dollar)s?)(?:\^?[-−]?[1-4])?"
)
_BRACKETS = re.compile(r"(.*?\S)(\s*)(\[[^\[\]]*\]|\([^()]*\))\s*", re.DOTALL)
_PREFIX = re.compile(r"params_|values_(?!\d+$)|user_attrs_|config/")  # Optuna and Ray Tune
_BOOKKEEPING = re.compile(
    r"_.*|unnamed: 0(\.\d)?|#|<?r?id>?|index|%?eval id|(design|run|row|trial) (id|no\.?)"
    r"|(trial|row) index|arm name|trial status|generation (method|node)|is feasible|"
)
_OPTUNA = re.compile(r"number|state|duration|datetime .*|system attrs .*")


def plain(name: str) -> str:
    """Return a name without its case, padding, invisible characters and way of joining words."""
    name = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"(?<=[^\W_])[\s_-]+(?=[^\W_])", " ", name.strip().casefold())


def is_unit(text: str) -> bool:
    """Whether the text is a well-known unit, such as mm, EUR/kg or W/(m² K)."""
    parts = re.findall(r"[^\s/*·⋅.()]+", unicodedata.normalize("NFKC", text).removeprefix("1/"))
    return bool(parts) and all(map(_UNIT.fullmatch, parts))


def undecorated(name: str) -> str:
    """The `plain` name without a unit in brackets, another tool's prefix, or R's dots."""
    if match := _BRACKETS.fullmatch(name):
        stem, gap, inside = match[1], match[2], match[3][1:-1]
        # Neither x[2] nor "stress (max)" states a unit.
        if is_unit(inside) or inside == "-" or (gap and match[3][0] == "[" and inside.isalpha()):
            name = stem
    if prefix := _PREFIX.match(name):
        name = name[prefix.end() :]
    return plain(re.sub(r"(?<=[^\W\d])\.(?=\w)", " ", name))


class Header:
    """The names of a table's columns. `expect` lists the names that will be looked for.

    `notes` say in sentences what had to be assumed.
    """

    has_header = True

    def __init__(self, source: str, names: Sequence[str], expect: Sequence[str]) -> None:
        self.source, self.names = source, list(names)
        self.notes: list[str] = []
        self._expected = set(expect)

    def find(self, name: str) -> int | None:
        """The position of a column: spelt exactly, in another case or spacing, or with a unit."""
        alike = self._positions.get(plain(name), [])
        found = [k for k in alike if self.names[k] == name]
        found = found or [k for k in alike if self.names[k] not in self._expected]
        found = found or self._decorated.get(plain(name), [])
        if len(found) > 1:
            first, second = (self.names[k] for k in found[:2])
            spellings = "" if first == second == name else f" ({first!r} and {second!r})"
            raise ValueError(
                f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{name!r}{spellings}; rename one."
            )
        if not found:
            return None
        written = self.names[found[0]]
        rivals = set(self._expected_alike.get(plain(name), [])) - {name}
        if written != name and (absent := rivals - set(self.names)):
            raise ValueError(
                f"{self.source}: the column {written!r} could be {name!r} or {min(absent)!r}; "
                "spell it exactly."
            )
        if plain(written) != plain(name) and _BRACKETS.fullmatch(written):
            note = f"In {self.source}, {written!r} was read as {name!r}, with no change of unit."
            self.notes += [] if note in self.notes else [note]
        return found[0]

    def position(self, column: str | int) -> int:
        """As `find`, but a column that is absent is an error."""
        found = self.find(column) if isinstance(column, str) else column
        if found is None:
            hint = "" if self.has_header else ", which has no header"
            cause = printable(unknown("column", column, self.names))
            raise ValueError(f"In {self.source}{hint}: {cause}")
        return found

    def is_bookkeeping(self, k: int) -> bool:
        """Whether a column is a row number, a state or the like, and so no variable or result."""
        name = plain(self.names[k])
        if name == "interface":  # Dakota's second column
            return k == 1 and plain(self.names[0]).endswith("eval id")
        return bool(_BOOKKEEPING.fullmatch(name) or (self.is_optuna and _OPTUNA.fullmatch(name)))

    @property
    def unexpected(self) -> list[str]:
        return [name for name in self.names if name not in self._expected]

    @cached_property
    def is_optuna(self) -> bool:
        has_parameters = any(name.startswith("params_") for name in self.names)
        return has_parameters and bool({"number", "value", "values_0"} & set(self.names))

    @cached_property
    def state_column(self) -> int | None:
        """The column in which islands, Ax or Optuna says whether an evaluation succeeded."""
        names = {"_status", "trial_status", *(["state"] if self.is_optuna else [])} - self._expected
        return next((k for k, name in enumerate(self.names) if name in names), None)

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for k, name in enumerate(self.names):
            positions.setdefault(plain(name), []).append(k)
        return positions

    @cached_property
    def _decorated(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for k, name in enumerate(self.names):
            if plain(name) not in self._expected_alike and undecorated(name) != plain(name):
                positions.setdefault(undecorated(name), []).append(k)
        return positions

    @cached_property
    def _expected_alike(self) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for name in sorted(self._expected):
            alike.setdefault(plain(name), []).append(name)
        return alike


def is_unfinished(state: object) -> bool:
    """Whether a cell of the `state_column` rules out the row's results.

    A trial that was pruned or stopped early has a value, but not its final one.
    """
    word = plain(str(state)).rpartition(".")[2]
    return word in _UNFINISHED


_UNFINISHED = {"fail", "failed", "timeout", "pruned", "early stopped", "abandoned", "stale"}
_UNFINISHED |= {"running", "waiting", "candidate", "staged"}
