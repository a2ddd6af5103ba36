"""Warns when the objective draws from a random generator that starts alike in every evaluator.

A generator is only reported once an evaluation has drawn from it, so one that merely made the
user's test data is no cause for a warning.
"""

import functools
import itertools
import os
import pickle
import random
import sys
import weakref
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_OBJECTS_SEARCHED = 100_000
_MOST_ITEMS_SEARCHED = 1000  # of one container
_MOST_WATCHED = 20
_LARGEST_CHOSEN_SEED = 2**96  # the system's entropy has 128 bits
_REMEDY = (
    "Make a generator inside the function: np.random.default_rng() for fresh draws, or "
    "np.random.default_rng(zlib.crc32(repr(x).encode())) for a seed that follows from the design."
)

#: The argument of each generator's latest `seed` call, once `record_seeding` has been called.
_seeds: weakref.WeakKeyDictionary[random.Random, object] = weakref.WeakKeyDictionary()
_global_seeds: dict[str, object] = {}


def global_generators() -> dict[str, Any]:
    """The generators behind the functions of `random` and `numpy.random`."""
    return {"random": vars(random)["_inst"], "numpy.random": vars(np.random.mtrand)["_rand"]}


def is_generator(value: object) -> bool:
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    return issubclass(type(value), kinds) and not isinstance(value, random.SystemRandom)


def is_seeded(generator: Any) -> bool:
    """Whether the generator is known to have been given a fixed seed."""
    if isinstance(generator, random.Random):
        return _is_fixed(_seeds.get(generator))
    sequence = generator._bit_generator.seed_seq
    return sequence is None or _is_fixed(getattr(sequence, "entropy", None))


def _is_fixed(seed: object) -> bool:
    if isinstance(seed, int):
        return seed != os.getpid() and seed < _LARGEST_CHOSEN_SEED
    return seed is not None


def record_seeding() -> None:
    """Note the calls of `seed` in this process from now on: a generator's state hides them."""

    def record_global(name: str) -> None:
        original = sys.modules[name].seed

        @functools.wraps(original)
        def seed(*arguments: Any, **keywords: Any) -> None:
            original(*arguments, **keywords)
            _global_seeds[name] = next(iter([*arguments, *keywords.values()]), None)

        seed.__module__, seed.__qualname__ = name, "seed"
        vars(sys.modules[name])["seed"] = seed

    for name in global_generators():
        record_global(name)
    method = random.Random.seed

    @functools.wraps(method)
    def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        method(self, a, version)
        _seeds[self] = a

    random.Random.seed = seed  # type: ignore[method-assign]


class GeneratorWatch:
    """Watches the generators in the user's `modules`, and those reached from the named `roots`.

    `copies` came from the user's program, which has seeded the global generators `seeded_there`.
    """

    def __init__(
        self,
        modules: Iterable[str] = (),
        roots: Iterable[tuple[str, object]] = (),
        copies: Sequence[object] = (),
        seeded_there: Collection[str] = (),
    ) -> None:
        self._unsearched = list(modules)
        self._copies = copies
        self._known = list(global_generators().values())
        #: By name: the generator, its first state, and what is wrong with it.
        self._watched: dict[str, tuple[Any, object, str]] = {}
        self._search([*roots, *(("inside a library's object", copy) for copy in copies)])
        for name, generator in global_generators().items():
            if _is_fixed(_global_seeds.pop(name, None)):
                self._watch(name, generator, _repeats(f"The generator seeded by {name}.seed"))
            elif name in seeded_there:
                unheard = f"Your program's call of {name}.seed does not reach the evaluators"
                self._watch(name, generator, f"{unheard}, so their draws are not repeatable.")

    def warnings(self) -> list[str]:
        """A sentence for each generator that has been drawn from for the first time."""
        sentences = []
        for name, (generator, state, sentence) in list(self._watched.items()):
            if _state(generator) != state:
                del self._watched[name]
                if generator not in list(_seeds) and name not in _global_seeds:  # not seeded anew
                    sentences.append(f"{sentence} {_REMEDY}")
        if any(name in sys.modules for name in self._unsearched):  # imported by an evaluation
            self._search([])
        return sentences

    def _search(self, roots: list[tuple[str, object]]) -> None:
        variables = [
            (name if module == "__main__" else f"{module}.{name}", value)
            for module in self._unsearched
            for name, value in list(attributes_of(sys.modules.get(module)).items())
            if not name.startswith("__")
        ]
        self._unsearched = [name for name in self._unsearched if name not in sys.modules]
        for name, generator in _generators_in([*variables, *roots]):
            repeats = generator in self._copies or is_seeded(generator)
            if repeats and generator not in self._known and len(self._known) < _MOST_WATCHED:
                self._watch(name, generator, _repeats(f"The random generator {name}"))

    def _watch(self, name: str, generator: Any, sentence: str) -> None:
        self._known.append(generator)
        self._watched[name] = generator, _state(generator), sentence
        if isinstance(generator, random.Random):
            _seeds.pop(generator, None)


def _repeats(subject: str) -> str:
    return f"{subject} starts from the same state in every evaluator, so its draws repeat."


def _state(generator: Any) -> object:
    if isinstance(generator, random.Random):
        return generator.getstate()
    bits = generator._bit_generator
    return pickle.dumps((bits.state, getattr(bits.seed_seq, "n_children_spawned", 0)))


def _generators_in(roots: Iterable[tuple[str, object]]) -> Iterator[tuple[str, Any]]:
    """Each generator under the first root that leads to it, by its shortest name."""
    seen: dict[int, object] = {}
    for root in roots:
        queue = deque([root])
        while queue and (len(seen) < _MOST_OBJECTS_SEARCHED or is_generator(queue[0][1])):
            name, value = queue.popleft()
            if id(value) in seen or type(value) in (int, float, str):
                continue
            seen[id(value)] = value
            if is_generator(value):
                yield name, value
            else:
                queue.extend(itertools.islice(_parts(name, value), _MOST_ITEMS_SEARCHED))


def _parts(name: str, value: Any) -> Iterator[tuple[str, object]]:
    kind = type(value)
    if issubclass(kind, dict):
        yield from ((f"{name}[{key!r}]", item) for key, item in dict.items(value))
    elif kind in (list, tuple):
        yield from ((f"{name}[{index}]", item) for index, item in enumerate(value))
    elif kind in (MethodType, BuiltinMethodType):
        yield name if is_generator(value.__self__) else _owner(value), value.__self__
    elif kind is functools.partial:
        yield from ((f"{name}.args[{i}]", item) for i, item in enumerate(value.args))
        yield from [(name, value.func), *value.keywords.items()]
    elif kind is FunctionType:
        code = value.__code__
        for variable, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
            try:
                yield variable, cell.cell_contents
            except ValueError:  # not assigned yet
                continue
        arguments = reversed(code.co_varnames[: code.co_argcount])
        yield from zip(arguments, reversed(value.__defaults__ or ()), strict=False)
        yield from (value.__kwdefaults__ or {}).items()
        if value.__globals__.get("__name__") not in sys.modules:
            yield from value.__globals__.items()
    if kind is not ModuleType and kind.__dictoffset__:
        attributes = list(attributes_of(value).items())
        yield from ((f"{name}.{key}", item) for key, item in attributes)


def attributes_of(value: object) -> Any:
    """Its `__dict__`, if it has one, without waking a lazy proxy."""
    try:
        return object.__getattribute__(value, "__dict__")
    except Exception:
        return {}


def _owner(method: Any) -> str:
    return type(method.__self__).__name__
