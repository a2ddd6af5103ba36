"""Encodes tables and arrays as JSON that is safe inside a script element."""

import json
import math
from typing import Any

import numpy as np
import pyarrow as pa

from islands.reporting.wording import limit
from problems.signature import ERROR, Signature
from problems.variables import Choice

Json = dict[str, Any]

_LONGEST_TEXT = 300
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


def clipped(text: str) -> str:
    """Return the text, cut short with an ellipsis if it is too long for the page."""
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _role(name: str, signature: Signature) -> Json:
    if name in signature.objectives:
        return {"role": "objective", "aim": signature.objectives[name]}
    if name in signature.constraints:
        return {"role": "constraint", "limit": limit(signature.constraints[name])}
    if signature.has_errors and name.startswith(ERROR) and name[len(ERROR) :] in signature.outputs:
        return {"role": "error", "of": name[len(ERROR) :]}
    variable = signature.variables.get(name)
    if isinstance(variable, Choice):
        order = [clipped(c) if isinstance(c, str) else c for c in variable.cells]
        return {"role": "variable", "kind": variable.kind, "order": variable.ordered and order}
    if variable is not None:
        return {"role": "variable", **variable.describe()}
    return {"role": "bookkeeping" if name.startswith("_") else "output"}


def _values(column: pa.ChunkedArray) -> Json:
    """Encode a column's values. Texts repeat, so each is listed once and referred to by place."""
    if pa.types.is_string(column.type):
        encoded = column.combine_chunks().dictionary_encode()
        texts = [clipped(text) for text in encoded.dictionary.to_pylist()]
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
