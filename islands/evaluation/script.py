"""Reads from the user's compiled code what no variable shows: what it has seeded, set or asks for.

Compiled code is there for a notebook and for a script on standard input too, which have no file.
"""

import contextlib
import dis
import functools
import os
import random
import sys
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from islands.evaluation.generators import global_generators, is_seeded


@dataclass(frozen=True)
class Place:
    """An attribute or item that is reached from a module, such as `mpmath.mp.dps`."""

    module: str
    #: An attribute's name, or an item's key in a tuple.
    steps: tuple[Any, ...]

    @property
    def package(self) -> str:
        return self.module.partition(".")[0]

    def read(self) -> Any:
        return functools.reduce(_follow, self.steps, sys.modules[self.module])

    def write(self, value: object) -> None:
        owner: Any = functools.reduce(_follow, self.steps[:-1], import_module(self.module))
        if isinstance(last := self.steps[-1], tuple):
            owner[last[0]] = value
        else:
            setattr(owner, last, value)


def _follow(owner: Any, step: Any) -> Any:
    if isinstance(step, tuple):
        return owner[step[0]]
    if isinstance(owner, ModuleType) and not hasattr(owner, step):
        return import_module(f"{owner.__name__}.{step}")
    return getattr(owner, step)


class Script:
    """The code of the program's main module, and of a notebook's earlier cells."""

    def __init__(self) -> None:
        self._variables = vars(sys.modules["__main__"])
        frames = (f for top in sys._current_frames().values() for f, _ in traceback.walk_stack(top))
        self._running = [frame.f_code for frame in frames if frame.f_globals is self._variables]
        cells = []
        for source in self._variables.get("_ih", ()):
            with contextlib.suppress(SyntaxError, ValueError):
                cells.append(compile(source, "<cell>", "exec"))
        codes = nested([*self._running, *cells])
        self._instructions = [i for code in codes for i in dis.get_instructions(code)]

    @property
    def is_guarded(self) -> bool:
        """Whether it has a file and tests `__name__`, so that a pool's processes may import it."""
        tests = ("__name__" in c.co_names and "__main__" in c.co_consts for c in self._running)
        return any(tests) and Path(self._variables.get("__file__") or "").is_file()

    def seeded_globally(self) -> list[str]:
        """The names of the global generators that the program has seeded."""
        seeded = ["numpy.random"] if is_seeded(global_generators()["numpy.random"]) else []
        is_named = any(place == Place(random.__name__, ("seed",)) for place, _ in self._places())
        return [*seeded, "random"] if is_named else seeded

    def assigned(self) -> list[Place]:
        """The places in modules to which it assigns."""
        return list(dict.fromkeys(place for place, is_assigned in self._places() if is_assigned))

    def _places(self) -> Iterator[tuple[Place, bool]]:
        """Each chain of attributes and constant keys from an import, and whether it is assigned."""
        imported = dict(self._imported_names())
        place, key = None, None
        for step in self._instructions:
            kind, argument = step.opname, step.argval
            if kind == "EXTENDED_ARG":
                continue
            if kind in ("LOAD_NAME", "LOAD_GLOBAL"):
                place = imported.get(argument)
            elif place and not key and kind in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
                place = Place(place.module, (*place.steps, argument))
            elif place and not key and kind in ("LOAD_CONST", "LOAD_SMALL_INT"):
                key = (argument,)
                continue
            elif place and key and (kind.endswith("_SUBSCR") or step.argrepr == "[]"):
                place = Place(place.module, (*place.steps, key))
            else:
                place = None
            key = None
            if place is not None:
                yield place, kind.startswith("STORE")

    def _imported_names(self) -> Iterator[tuple[str, Place]]:
        module = ""
        for step, following in zip(self._instructions, self._instructions[1:], strict=False):
            if step.opname == "IMPORT_NAME":
                module = step.argval
            elif step.opname == "IMPORT_FROM" and isinstance(following.argval, str):
                value = self._variables.get(following.argval, self)
                if getattr(sys.modules.get(module), step.argval, None) is value:
                    yield following.argval, Place(module, (step.argval,))
        for name, value in list(self._variables.items()):
            if type(value) is ModuleType:
                yield name, Place(value.__name__, ())


def nested(codes: Iterable[CodeType]) -> Iterator[CodeType]:
    """The codes, and those of the functions and classes defined in them."""
    for code in codes:
        yield code
        yield from nested(c for c in code.co_consts if isinstance(c, CodeType))


def environment_read_by(functions: Iterable[FunctionType]) -> set[str]:
    """The environment variables that are set here, and that the functions ask for by name."""
    codes = nested(function.__code__ for function in functions)
    readers = (code for code in codes if {"environ", "getenv"} & {*code.co_names})
    return {c for code in readers for c in code.co_consts if isinstance(c, str)} & {*os.environ}
