"""Reads run files and study files: TOML, checked against a pydantic model."""

import os
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from problems.spelling import unknown
from problems.tables.encoding import find_encoding

Model = TypeVar("Model", bound=BaseModel)

_MOST_BYTES = 10_000_000
_DEEPEST = 32
_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY}\.){{{_DEEPEST}}}", re.MULTILINE)


def read_config(path: str | os.PathLike[str], model: type[Model]) -> Model:
    """Read a TOML file as an instance of `model`, or raise a ValueError that says what is wrong.

    The model should forbid extra keys. Validators find the file's "folder" in the context.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"Cannot read {path} ({error.strerror}): check the path.") from None
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} is larger than {_MOST_BYTES // 10**6} MB: is it the right file?")
    encoding, guesses = find_encoding(data, str(path), None, ())
    if guesses:
        raise ValueError(f"{path} is not UTF-8, so its accented letters are unclear: save it so.")
    text = data.decode(encoding).removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    try:
        content = parse_toml(text, str(path))
        return model.model_validate(content, context={"folder": path.absolute().parent})
    except tomllib.TOMLDecodeError as error:
        hint = "; write paths with / or in 'single quotes'" if "\\" in text else ""
        raise ValueError(f"{path} is not valid TOML: {error}{hint}.") from None
    except ValidationError as error:
        raise ValueError(f"In {path}: {_explain(model, error)}") from None


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """As `tomllib.loads`, but deep nesting is a ValueError that names the `source`."""
    if not _DEEP_KEY.search(text):  # tomllib's memory grows with the square of a key's parts
        with suppress(RecursionError):
            content = tomllib.loads(text)
            level: list[Any] = [content]
            for _ in range(_DEEPEST):
                groups = (g.values() if isinstance(g, dict) else g for g in level)
                level = [v for group in groups for v in group if isinstance(v, dict | list)]
            if not level:
                return content
    raise ValueError(f"{source} nests lists, tables or keys over {_DEEPEST} deep: flatten them.")


def _explain(model: type[BaseModel], error: ValidationError) -> str:
    # A misspelt key explains a missing one, so it comes first.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    keys, owner = _follow(model, fault["loc"])
    place = ".".join(keys)
    if fault["type"] == "extra_forbidden":
        valid = [field.alias or name for name, field in owner.model_fields.items()]
        return unknown(f"{place} key".strip(), fault["loc"][-1], valid)
    if fault["type"] == "missing":
        return f"The key {place} is missing: add it."
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}" if place else str(fault["ctx"]["error"])
    return f"{fault['msg'].replace('Input', place, 1)}, not {fault['input']!r}."


def _follow(model: type[BaseModel], location: tuple[Any, ...]) -> tuple[list[str], type[BaseModel]]:
    """The keys along an error's location, without pydantic's type names, and the last model."""
    keys = []
    for part in location:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if part in fields:
            keys.append(part)
            model = _model_within(fields[part].annotation) or model
    return keys, model


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if get_args(annotation):
        return next(filter(None, map(_model_within, get_args(annotation))), None)
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_model else None
