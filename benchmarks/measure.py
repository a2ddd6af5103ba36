"""Timing and tables, shared by the benchmarks."""

import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path


def fastest(
    contenders: Mapping[str, Callable[[], object]], seconds: float = 0.2, rounds: int = 1
) -> dict[str, float]:
    """The shortest time that a call of each contender takes, in seconds.

    They take turns, so that a busy spell of the machine hits all of them, for at least `rounds`
    turns and `seconds` in all. Warm up whatever compiles first.
    """
    best = dict.fromkeys(contenders, float("inf"))
    deadline = time.perf_counter() + seconds
    while rounds > 0 or time.perf_counter() < deadline:
        rounds -= 1
        for name, call in contenders.items():
            started = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def duration(seconds: float) -> str:
    """With about three digits, in the unit that suits."""
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{_rounded(seconds / size)} {unit}"


def ratio(theirs: float, ours: float) -> str:
    """How many times faster we are."""
    return f"{_rounded(theirs / ours)}×"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is measured."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header)):
        _print_row(row)
    for row in rows:
        _print_row(row)


def machine() -> str:
    """The processor, system and Python that the figures come from."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = f"{len(models)} × {models[0]}" if models else platform.machine()
    return f"{processor}, {platform.system()}, Python {platform.python_version()}"


def _print_row(cells: Sequence[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _rounded(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
