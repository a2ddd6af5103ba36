"""Creates algorithms and archivers by name, as run files and run folders state them."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic, TypeVar

from problems.spelling import unknown

T = TypeVar("T")


class Registry(Generic[T]):
    """The built-in classes of one `kind`, such as "algorithm", by name."""

    def __init__(self, kind: str, classes: Mapping[str, Callable[..., T]]) -> None:
        self.kind = kind
        self.classes = dict(classes)

    def create(self, name: str, /, **options: Any) -> T:
        """Return an instance of the named class; refuse unknown names and wrong options."""
        if name not in self.classes:
            raise ValueError(unknown(self.kind, name, self.classes))
        declared = inspect.signature(self.classes[name]).parameters.values()
        parameters = {
            p.name: p for p in declared if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        }
        for option in options:
            if option not in parameters and not any(p.kind is p.VAR_KEYWORD for p in declared):
                raise ValueError(unknown(f"{name} option", option, parameters))
        missing = [p.name for p in parameters.values() if p.default is p.empty]
        if missing := [option for option in missing if option not in options]:
            raise ValueError(f"The {self.kind} {name} needs a value for {', '.join(missing)}.")
        return self.classes[name](**options)


def labels(names: Iterable[str]) -> list[str]:
    """Return the names as labels, with -2, -3… after those that repeat."""
    seen = Counter(["initial"])
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return numbered
