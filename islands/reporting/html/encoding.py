"""Encodes tables and arrays as JSON that is safe inside a script element."""

import json
import math
from typing import Any

import numpy as np
import pyarrow as pa

from islands.reporting.wording import limit
from problems.signature import ERROR, Signature
from problems.variables import Choice, is_list

Json = dict[str, Any]

_LONGEST_TEXT, _LONGEST_LIST = 300, 5000
_LARGEST_EXACT = 2**53


def as_json(value: object) -> str:
    """Return compact JSON in which no text can close the script element."""
    return json.dumps(_plain(value), separators=(",", ":")).replace("<", "\\u003c")


def columns(table: pa.Table, signature: Signature) -> list[Json]:
    """Return each column with its values and what the page must know to draw it."""
    return [
        {
            "name": name,
            "unit": clipped(signature.unit(name)),
            **_role(name, signature),
            **_values(table[name]),
        }
        for name in table.schema.names
    ]


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells as texts, with a list as JSON."""
    if not pa.types.is_list(column.type):
        return column.cast(pa.string())
    cells = [None if c is None else json.dumps(c, ensure_ascii=False) for c in column.to_pylist()]
    return pa.chunked_array([cells], pa.string())


def clipped(text: str, longest: int = _LONGEST_TEXT) -> str:
    """Return the text, cut short with an ellipsis if it is too long for the page."""
    return text if len(text) <= longest else text[: longest - 1] + "…"


def _role(name: str, signature: Signature) -> Json:
    if name in signature.objectives:
        return {"role": "objective", "aim": signature.objectives[name]}
    if name in signature.constraints:
        return {"role": "constraint", "limit": limit(signature.constraints[name])}
    if signature.has_errors and name.startswith(ERROR) and name[len(ERROR) :] in signature.outputs:
        return {"role": "error", "of": name[len(ERROR) :]}
    variable = signature.variables.get(name)
    if variable is not None and is_list(variable):
        return {"role": "variable", "kind": "list"}
    if isinstance(variable, Choice):
        order = [clipped(c) if isinstance(c, str) else c for c in variable.cells]
        return {"role": "variable", "kind": variable.kind, "order": variable.ordered and order}
    if variable is not None:
        return {"role": "variable", **variable.describe()}
    return {"role": "bookkeeping" if name.startswith("_") else "output"}


def _values(column: pa.ChunkedArray) -> Json:
    """Encode a column's values. Texts repeat, so each is listed once and referred to by place."""
    if (is_listed := pa.types.is_list(column.type)) or pa.types.is_string(column.type):
        encoded = as_text(column).combine_chunks().dictionary_encode()
        longest = _LONGEST_LIST if is_listed else _LONGEST_TEXT
        texts = [clipped(text, longest) for text in encoded.dictionary.to_pylist()]
        return {"texts": texts, "values": encoded.indices.to_pylist()}
    values = column.to_pylist()
    # JavaScript would round such whole numbers, so they travel as text.
    if pa.types.is_integer(column.type) and any(v and abs(v) > _LARGEST_EXACT for v in values):
        return _values(column.cast(pa.string()))
    return {"values": values}


def _plain(value: Any) -> Any:
    """Convert arrays to lists, and NaN and infinity, which JSON lacks, to None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
