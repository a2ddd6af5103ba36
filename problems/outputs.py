"""Checks what an objective returned, and turns it into plain values."""

import contextlib
import difflib
import itertools
import json
import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A list is a curve. Any other list that a model returns is kept as text.
Extra = bool | int | float | str | list | None  # type: ignore[type-arg]
#: The values of a signature's outputs, and whatever else the objective reported.
Outputs = tuple[list[Any], dict[str, Extra] | None]

_PLAIN = frozenset([float, int, np.float64])
#: `float` accepts these, or some of their values.
_NOT_REAL = (str, bytes, bytearray, complex, np.complexfloating, np.datetime64, np.timedelta64)


class EvaluationError(Exception):
    """An evaluation failed for a reason that its message gives in full, with no traceback."""


class Notice(str):
    """A sentence for the user, sent among an evaluation's further outputs but never recorded.

    Its key there is its topic. A run shows only the first notice on each topic.
    """


class Doubt(Notice):
    """A notice that an evaluation's results may be wrong, which a run keeps for its summary."""


def take_notices(extras: dict[str, Extra] | None) -> dict[str, Notice]:
    """Remove the notices from further outputs, and return them by topic."""
    if not extras:
        return {}
    notices = {topic: value for topic, value in extras.items() if isinstance(value, Notice)}
    for topic in notices:
        del extras[topic]
    return notices


_ONE_SPELLING = "use one spelling in the problem and in its result."
_ONE_NUMBER = "to use a list, reduce it in a derived value, with max(…), rms(…) or the like."


def is_misspelling(error: str) -> bool:
    """Whether a result was misnamed, or a list for a number: a slip, not a fragile simulator."""
    return _ONE_SPELLING in error or _ONE_NUMBER in error


def read_outputs(result: object, names: Sequence[str], curves: Collection[str] = ()) -> Outputs:
    """The values of `names` in a result: a mapping by name, or numbers in their order.

    Those of `curves` may be lists.
    """
    if isinstance(result, dict):
        return _by_name(result, names, curves)
    if (named := _named(result, names)) is not None:
        return _by_name(named, names, curves)
    if result is None:
        raise EvaluationError(f"The objective returned None instead of {', '.join(names)}.")
    values = flattened(result) if hasattr(result, "__array__") else result
    if not isinstance(values, list | tuple) or (len(names) == 1 and names[0] in curves):
        values = [values]
    if len(values) != len(names):
        raise EvaluationError(
            f"The objective returned {reprlib.repr(result)}, but {len(names)} numbers are needed "
            f"({', '.join(names)})."
        )
    return _by_name(dict(zip(names, values, strict=True)), names, curves)


def flattened(values: Any) -> list[Any]:
    """The elements of an array of any library, with `numpy.ma.masked` for each masked one."""
    if type(values) in _PLAIN:
        return [values]
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values.ravel().tolist()
    if type(values) in (list, tuple):
        return [element for part in values for element in flattened(part)]
    array = np.asarray(values)
    elements = list(array.flat) if array.dtype.kind in "mM" else array.ravel().tolist()
    mask = None if type(values) is np.ndarray else getattr(values, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool:
        for index in np.flatnonzero(np.broadcast_to(mask, array.shape)):
            elements[index] = np.ma.masked
    return elements


def as_floats(values: Any, name: str) -> NDArray[np.float64]:
    """A new array of the same shape, with NaN for each missing value.

    Complex numbers, text and dates, which numpy would convert, raise an EvaluationError.
    """
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values.astype(np.float64)
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        if kinds <= {list, tuple}:
            kinds = set(map(type, itertools.chain.from_iterable(values)))
        elif kinds == {np.ndarray}:
            return as_floats(np.array(values), name)
        parts = values if kinds <= _PLAIN else [as_floats(value, name) for value in values]
        return np.array(parts, dtype=np.float64)
    elements = [math.nan if _is_missing(v) else _real(name, v) for v in flattened(values)]
    return np.array(elements, dtype=np.float64).reshape(np.shape(values))


def labelled_parts(result: Any) -> list[tuple[Any, Any]]:
    """The fields of a named tuple or a record, or the columns of a table; none for the rest."""
    if type(result) in (list, tuple):
        return []
    if hasattr(result, "_asdict"):
        return list(result._asdict().items())
    labels = getattr(getattr(result, "dtype", None), "names", None)
    if labels is None and hasattr(result, "keys"):
        if isinstance(result, Mapping) or not hasattr(result, "items"):
            return list(dict(result).items())
        return list(result.items())
    if labels is None:  # pyarrow and polars
        labels = getattr(result, "column_names", getattr(result, "columns", ()))
    return [(label, result[label]) for label in labels]


def by_label(parts: list[tuple[Any, Any]], names: Sequence[str]) -> dict[Any, Any] | None:
    """The parts by name if their labels concern `names`, or None if their order counts."""
    labels = [label for label, _ in parts]
    places = {name.lower(): place for place, name in enumerate(names)}
    is_misplaced = any(places.get(str(label).lower(), n) != n for n, label in enumerate(labels))
    if not is_misplaced and not any(name in labels for name in names):
        return None
    named = dict(parts)
    for name in names:
        if name not in named:
            raise _lacking(name, [str(label) for label in labels if label not in names])
        if len(named) < len(labels) and labels.count(name) > 1:
            raise EvaluationError(f"The result has {name!r} more than once.")
    return named


def _named(result: Any, names: Sequence[str]) -> Mapping[Any, Any] | None:
    """A mapping; or a named tuple, a record or a table, if it uses the results' names."""
    if type(result) in (list, tuple, float) or (
        type(result) is np.ndarray and not result.dtype.names
    ):
        return None
    return result if isinstance(result, Mapping) else by_label(labelled_parts(result), names)


def _by_name(result: Mapping[Any, Any], names: Sequence[str], curves: Collection[str]) -> Outputs:
    for name in names:
        if name not in result:
            raise _lacking(name, [str(key) for key in result if key not in names])
    values = [(_curve if name in curves else _number)(name, result[name]) for name in names]
    if len(result) == len(names):
        return values, None
    return values, {
        text(key): _curve(key, value) if key in curves else _extra(value)
        for key, value in result.items()
        if key not in names
    }


def as_curve(cell: object) -> object:
    """A table's cell as a list, if it is the text of one, such as [1, 2.5]."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(cell) if isinstance(cell, str) else cell
    return cell


def _curve(name: str, value: Any) -> list[float] | float:
    if not isinstance(value, list | tuple | range) and not getattr(value, "ndim", 0):
        return _number(name, value)
    elements = flattened(value) if getattr(value, "ndim", 0) == 1 else list(value)
    if not elements:
        raise EvaluationError(f"{name} is an empty list.")
    return [_number(f"Element {k} of {name}", each) for k, each in enumerate(elements)]


def _lacking(name: str, others: list[str]) -> EvaluationError:
    spellings = {other.lower(): other for other in others}
    if alike := difflib.get_close_matches(name.lower(), spellings, n=1, cutoff=0.85):
        return EvaluationError(
            f"The result lacks {name!r} but has {spellings[alike[0]]!r}: {_ONE_SPELLING}"
        )
    held = f" (it also has {', '.join(others[:8])})" if others else ""
    return EvaluationError(f"The result lacks {name!r}{held}: return a number under that name.")


def _number(name: str, value: Any) -> float:
    number = value if type(value) is float else _real(name, value)
    if not math.isfinite(number):
        raise EvaluationError(f"{name} is {'NaN' if math.isnan(number) else 'infinite'}.")
    return number


def _real(name: str, value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    try:
        element = value
        if isinstance(value, np.ndarray) or (
            hasattr(value, "__array__") and not hasattr(value, "__float__")
        ):
            (element,) = flattened(value)
        if _is_missing(element):
            raise EvaluationError(f"{name} is {element!r}, a missing value.")
        if isinstance(element, _NOT_REAL):
            raise TypeError
        return float(element)
    except (TypeError, ValueError, OverflowError):
        is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
        remedy = f": {_ONE_NUMBER}" if is_list else "."
        raise EvaluationError(f"{name} is {reprlib.repr(value)}, not a number{remedy}") from None


def _is_missing(value: object) -> bool:
    return value is None or type(value).__name__ in ("MaskedConstant", "NAType", "NaTType")


def _extra(value: Any) -> Extra:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if _is_missing(value):
        return None
    if type(value) in (bool, float):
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
    """Return the value as valid UTF-8, which file names and a program's output need not be."""
    return str(value).encode(errors="backslashreplace").decode()
