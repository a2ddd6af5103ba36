"""The settings of the user's process that bear on what a function computes, or on its logs."""

import contextlib
import locale
import logging
import multiprocessing
import os
import pickle
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np
import psutil

from islands.shadowing import PACKAGES

_DRIVER_ONLY = ("ray", "numba", "pyarrow", *PACKAGES)
#: The settings that are made by a call: the module, its getter and its setter.
_LIBRARY_SETTINGS = (
    ("sys", "getrecursionlimit", "setrecursionlimit"),
    ("sys", "get_int_max_str_digits", "set_int_max_str_digits"),
    ("decimal", "getcontext", "setcontext"),
    ("numpy", "geterrcall", "seterrcall"),
)


@dataclass(frozen=True)
class Environment:
    """The environment variables that this program has changed: before and now, None if unset."""

    changes: dict[str, tuple[str | None, str | None]]
    #: Further ones that the objective asks for. They only fill gaps on another machine.
    defaults: dict[str, str]

    @classmethod
    def here(cls, asked_for: Iterable[str] = ()) -> Self:
        now = dict(os.environ)
        try:
            at_start = psutil.Process().environ() or now
        except psutil.Error:
            at_start = now
        changes = {
            name: (at_start.get(name), now.get(name))
            for name in {*at_start, *now}
            if at_start.get(name) != now.get(name) and not name.startswith("RAY_")
        }
        return cls(changes, {name: now[name] for name in asked_for})

    def applied(self) -> dict[str, str]:
        """This process's environment, with the same changes."""
        variables = self.defaults | dict(os.environ)
        for name, (before, now) in self.changes.items():
            own = variables.get(name)
            if name.endswith("_VISIBLE_DEVICES") and own is not None:
                continue  # Ray has given this evaluator its GPUs
            if now is None:
                variables.pop(name, None)
            elif name.endswith("PATH") and before and own and own != now:
                variables[name] = now.replace(before, own, 1)  # this machine's folders stay
            else:
                variables[name] = now
        return variables


@dataclass(frozen=True)
class _Logger:
    level: int
    propagate: bool
    #: The level, the formatter and the file (None for the console) of each handler.
    handlers: list[tuple[int, logging.Formatter | None, str | None]]

    @classmethod
    def of(cls, logger: logging.Logger) -> Self:
        handlers = [
            (h.level, _plain(h.formatter), getattr(h, "baseFilename", None))
            for h in logger.handlers
            if not isinstance(h, logging.NullHandler)
        ]
        return cls(logger.level, logger.propagate, handlers)

    def configure(self, logger: logging.Logger) -> None:
        logger.setLevel(self.level)
        logger.propagate = self.propagate
        files = {getattr(h, "baseFilename", None) for h in logger.handlers if _writes(h)}
        for level, formatter, file in self.handlers:
            if file is not None and not os.access(Path(file).parent, os.W_OK):
                file = None
            if file not in files:
                files.add(file)
                handler = logging.FileHandler(file, delay=True) if file else logging.StreamHandler()
                handler.setLevel(level)
                handler.setFormatter(formatter)
                logger.addHandler(handler)


def _writes(handler: logging.Handler) -> bool:
    return not isinstance(handler, logging.NullHandler)


def _plain(formatter: logging.Formatter | None) -> logging.Formatter | None:
    """A formatter of the standard class, which needs nothing else to be sent."""
    if type(formatter) is not logging.Formatter:
        return None
    try:
        return pickle.loads(pickle.dumps(formatter))  # type: ignore[no-any-return]
    except Exception:
        return None


@dataclass(frozen=True)
class Settings:
    """What a program sets for its whole process. It is applied after the user's imports."""

    numpy_errors: dict[str, Any]
    numpy_printing: dict[str, Any]
    #: With each category as its module and name, so that it forces no import.
    warning_filters: list[tuple[Any, Any, tuple[str, str], Any, int]]
    loggers: dict[str, _Logger]
    logging_disabled: int
    start_method: str | None
    locale_name: str
    #: The arguments for the setters among `_LIBRARY_SETTINGS`.
    calls: dict[tuple[str, str], object]

    @classmethod
    def here(cls) -> Self:
        loggers = {"": logging.root, **logging.root.manager.loggerDict}
        return cls(
            dict(np.geterr()),
            dict(np.get_printoptions()),
            [(a, m, (c.__module__, c.__name__), f, n) for a, m, c, f, n in warnings.filters],  # type: ignore[union-attr]
            {
                name: _Logger.of(logger)
                for name, logger in loggers.items()
                if isinstance(logger, logging.Logger) and not is_driver_only(name)
                if logger.level or logger.handlers or not name
            },
            logging.root.manager.disable,
            multiprocessing.get_start_method(allow_none=True),
            locale.setlocale(locale.LC_ALL),
            {
                (module, setter): getattr(sys.modules[module], getter)()
                for module, getter, setter in _LIBRARY_SETTINGS
                if module in sys.modules
            },
        )

    def apply(self) -> None:
        for (module, setter), value in self.calls.items():
            getattr(import_module(module), setter)(value)
        with contextlib.suppress(locale.Error):  # another machine may lack it
            locale.setlocale(locale.LC_ALL, self.locale_name)
        np.seterr(**self.numpy_errors)
        np.set_printoptions(**self.numpy_printing)
        filters = [(a, m, _category(*c, a), f, n) for a, m, c, f, n in self.warning_filters]
        warnings.resetwarnings()
        warnings.filters.extend(f for f in filters if f[2] is not None)  # type: ignore[attr-defined]
        for name, logger in self.loggers.items():
            logger.configure(logging.getLogger(name))
        logging.disable(self.logging_disabled)
        if self.start_method is not None:
            multiprocessing.set_start_method(self.start_method, force=True)


def is_driver_only(module: str) -> bool:
    """Whether it is one that an evaluator should not have to import."""
    return module.partition(".")[0] in _DRIVER_ONLY


def _category(module: str, name: str, action: str) -> Any:
    """The class of warnings. It is only imported if its filter can change a result."""
    if action == "error" and not is_driver_only(module):
        with contextlib.suppress(ImportError):
            import_module(module)
    return getattr(sys.modules.get(module), name, None)
