"""Lays out `islands list`: what is built in, each with a description and its options."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rich.text import Text

from islands.registry import Registry
from islands.reporting.wording import counted
from problems.catalogue import listing


class _Item(NamedTuple):
    name: str
    description: str
    options: Mapping[str, Any]


def section(kind: str, width: int) -> Iterator[Text]:
    """Yield the lines that list the "problems", "algorithms" or "archivers", wrapped to `width`."""
    items = list(_items(kind))
    indent = max(len(item.name) for item in items) + 4
    room = max(width - indent, 30)
    yield Text(kind.capitalize(), "bold")
    for name, description, options in items:
        margin = Text(f"  {name}".ljust(indent), "cyan")
        for line in textwrap.wrap(description, room) or [""]:
            yield Text.assemble(margin, line)
            margin = Text(" " * indent)
        defaults = ", ".join(_option(*option) for option in options.items())
        for line in textwrap.wrap(defaults and f"options: {defaults}", room):
            yield Text.assemble(margin, (line, "dim"))
    yield Text()


def _items(kind: str) -> Iterator[_Item]:
    if kind == "problems":
        return _problems()
    from islands.algorithms import ALGORITHMS  # these two load numba
    from islands.archives import ARCHIVERS

    return _registered(ALGORITHMS if kind == "algorithms" else ARCHIVERS)


def _problems() -> Iterator[_Item]:
    for entry in listing():
        sizes = [counted(entry.n_variables, "variable"), counted(entry.n_objectives, "objective")]
        sizes += [counted(entry.n_constraints, "constraint")] * bool(entry.n_constraints)
        sentences = [entry.description.removesuffix("."), ", ".join(sizes)]
        sentences += [f"Also called {' or '.join(entry.aliases)}"] * bool(entry.aliases)
        sentences += ["The definition is inferred"] * entry.inferred
        yield _Item(entry.name, ". ".join(sentences) + ".", entry.options)


def _registered(registry: Registry[Any]) -> Iterator[_Item]:
    for name, cls in registry.classes.items():
        opening = (inspect.getdoc(cls) or "").partition("\n\n")[0]
        options = {p.name: p.default for p in inspect.signature(cls).parameters.values()}
        yield _Item(name, opening.replace("`", ""), options)


def _option(name: str, default: Any) -> str:
    return f"{name} (required)" if default is inspect.Parameter.empty else f"{name}={default!r}"
