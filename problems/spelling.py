"""Words the error message for a name that is not on a list."""

import difflib
from collections.abc import Collection, Iterable

_MOST_LISTED = 12


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Return a sentence with the mistake and the nearest valid name, or else the valid ones."""
    names = {option.lower(): option for option in valid}
    if nearest := difflib.get_close_matches(str(name).lower(), names, n=1):
        return f"Unknown {kind} {name!r}: did you mean {names[nearest[0]]!r}?"
    if not names:
        return f"Unknown {kind} {name!r}: there are none, so leave it out."
    listed = list(names.values())
    more = ", …" if len(listed) > _MOST_LISTED else ""
    return f"Unknown {kind} {name!r}: use one of {', '.join(listed[:_MOST_LISTED])}{more}."


def require_known(kind: str, names: Iterable[object], valid: Collection[str]) -> None:
    """Raise a ValueError for the first of the names that is not valid."""
    for name in names:
        if name not in valid:
            raise ValueError(unknown(kind, name, valid))
