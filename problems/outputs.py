"""Checks what an objective returned, and turns it into plain values."""

import difflib
import json
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Extra = bool | int | float | str | None
#: The values of a signature's outputs, and whatever else the objective reported.
Outputs = tuple[list[float], dict[str, Extra] | None]


class EvaluationError(Exception):
    """An evaluation failed for a reason that its message gives in full, with no traceback."""


class Notice(str):
    """A sentence for the user, sent among an evaluation's further outputs but never recorded.

    Its key there is its topic. A run shows only the first notice on each topic.
    """


def take_notices(extras: dict[str, Extra] | None) -> dict[str, str]:
    """Remove the notices from further outputs, and return them by topic."""
    if not extras:
        return {}
    topics = [topic for topic, value in extras.items() if isinstance(value, Notice)]
    return {topic: str(extras.pop(topic)) for topic in topics}


_ONE_SPELLING = "use one spelling in the problem and in its result."


def is_misspelling(error: str) -> bool:
    """Whether a result had a name very like one that it lacked: a slip, not a fragile simulator."""
    return _ONE_SPELLING in error


def read_outputs(result: object, names: Sequence[str]) -> Outputs:
    """Accepts a mapping by name, or numbers in the order of `names`."""
    if isinstance(result, dict):
        return _by_name(result, names)
    if (named := _named(result, names)) is not None:
        return _by_name(named, names)
    if result is None:
        raise EvaluationError(f"The objective returned None instead of {', '.join(names)}.")
    values = np.asarray(result).ravel().tolist() if hasattr(result, "__array__") else result
    if not isinstance(values, list | tuple):
        values = [values]
    if len(values) != len(names):
        raise EvaluationError(
            f"The objective returned {reprlib.repr(result)}, but {len(names)} numbers are needed "
            f"({', '.join(names)})."
        )
    return [_number(name, value) for name, value in zip(names, values, strict=True)], None


def _named(result: Any, names: Sequence[str]) -> Mapping[Any, Any] | None:
    """A mapping; or a named tuple or a pandas Series, if it uses the results' names."""
    if type(result) in (list, tuple, np.ndarray):
        return None
    if isinstance(result, Mapping):
        return result
    if hasattr(result, "_asdict"):
        named = result._asdict()
    else:
        named = dict(result) if hasattr(result, "keys") else {}
    return named if any(name in named for name in names) else None


def _by_name(result: Mapping[Any, Any], names: Sequence[str]) -> Outputs:
    for name in names:
        if name not in result:
            raise _lacking(name, [str(key) for key in result if key not in names])
    values = [_number(name, result[name]) for name in names]
    if len(result) == len(names):
        return values, None
    return values, {text(key): _extra(value) for key, value in result.items() if key not in names}


def _lacking(name: str, others: list[str]) -> EvaluationError:
    spellings = {other.lower(): other for other in others}
    if alike := difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.85):
        return EvaluationError(
            f"The result lacks {name!r} but has {spellings[alike[0]]!r}: {_ONE_SPELLING}"
        )
    held = f" (it also has {', '.join(others[:8])})" if others else ""
    return EvaluationError(f"The result lacks {name!r}{held}: return a number under that name.")


def _number(name: str, value: Any) -> float:
    if type(value) is not float:
        try:
            if isinstance(value, str | bytes | complex | np.complexfloating):
                raise TypeError
            value = float(value.item() if isinstance(value, np.ndarray) else value)
        except (TypeError, ValueError, OverflowError):
            raise EvaluationError(f"{name} is {reprlib.repr(value)}, not a number.") from None
    if not math.isfinite(value):
        raise EvaluationError(f"{name} is {'NaN' if math.isnan(value) else 'infinite'}.")
    return float(value)


def _extra(value: Any) -> Extra:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or type(value) in (bool, float):
        return value  # type: ignore[no-any-return]
    if type(value) is int and abs(value) <= 2**53:
        return value
    if isinstance(value, list | tuple | dict):
        try:
            return text(json.dumps(value, default=_extra, ensure_ascii=False))
        except (TypeError, ValueError):
            pass
    return text(value)


def text(value: object) -> str:
    """As valid UTF-8, which file names and a program's output need not be."""
    return str(value).encode(errors="backslashreplace").decode()
