"""Identification of a heater from a step test: equations 24 to 28 of Pajares et al. 2021.

The paper's measurements are not published, so this fits the user's, or else a synthetic test.
The heater's power is taken as proportional to its input u in percent (v² = 100 u), and the first
temperature as the ambient one.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from problems.signature import Array
from problems.suites.definition import Builder, Definition
from problems.suites.kernels import kernel
from problems.variables import Real

COLUMNS = ("time_s", "heater_percent", "temperature_c")
_LONGEST_STEP = 100  # seconds; beyond it, Euler steps overshoot within the bounds
#: Raises the error for a row and column, given its cause.
Refuse = Callable[[int, int, str], NoReturn]


@kernel
def _errors(x: Array, samples: Array, y: Array) -> None:
    """Simulate the heater, and set `y` to its mean and largest error against the samples.

    One explicit Euler step per sample; `samples` holds time, input and temperature in turn.
    """
    ambient = model = samples[2]
    total, worst = 0.0, 0.0
    for k in range(3, len(samples), 3):
        seconds, heater = samples[k] - samples[k - 3], samples[k - 2]
        radiated = x[2] * ((273 + model) / 100) ** 4
        model += seconds * (x[0] * 100 * heater - x[1] * (model - ambient) - radiated) / 1000
        error = abs(model - samples[k + 2])
        total, worst = total + error, max(worst, error)
    y[0], y[1] = total / (len(samples) // 3), worst


def _synthetic() -> Array:
    """Three heater steps, seen through a slow and noisy sensor that the model lacks."""
    heater = np.repeat([0.0, 50, 0, 90, 0, 70], [10, 110, 80, 120, 100, 180])
    readings = np.empty(len(heater))
    body = sensor = ambient = 22.0
    for k, percent in enumerate(heater):
        readings[k] = sensor
        sensor += (body - sensor) / 15
        body += (5 * percent - 4.5 * (body - ambient) - 0.2 * ((273 + body) / 100) ** 4) / 1000
    readings += np.random.default_rng(0).normal(0, 0.1, len(heater))
    return np.column_stack([np.arange(len(heater)), heater, readings.round(2)])


def _from_file(path: str | os.PathLike[str], columns: Sequence[str]) -> Array:
    from problems.tables import read_table  # loads pyarrow

    sheet = read_table(path, columns)
    in_order = not sheet.has_header and len(sheet.names) == len(columns)
    keys: Sequence[str | int] = range(len(columns)) if in_order else columns

    def refuse(row: int, column: int, cause: str) -> NoReturn:
        sheet.refuse(row, keys[column], cause)

    return _checked(np.column_stack([sheet.numbers(key) for key in keys]), sheet.source, refuse)


def _from_lists(lists: Mapping[str, Any], columns: Sequence[str]) -> Array:
    try:
        samples = np.array([list(lists[name]) for name in columns], dtype=np.float64).T
    except (KeyError, TypeError, ValueError):
        samples = np.empty(0)
    if samples.ndim != 2 or not np.isfinite(samples).all():
        raise ValueError(
            f"Give the measurements as equally long lists of numbers named {', '.join(columns)}."
        )

    def refuse(row: int, column: int, cause: str) -> NoReturn:
        raise ValueError(f"{columns[column]}[{row}] is {samples[row, column]:g}, but {cause}.")

    return _checked(samples, "The test", refuse)


def _checked(samples: Array, source: str, refuse: Refuse) -> Array:
    if len(samples) < 2:
        raise ValueError(f"{source} holds fewer than two samples: record a whole step test.")
    time, heater, temperature = samples.T
    steps = np.append(1, np.diff(time))
    for column, wrong, cause in [
        (0, steps <= 0, "time must increase from row to row"),
        (0, steps > _LONGEST_STEP, f"samples must be at most {_LONGEST_STEP} seconds apart"),
        (1, (heater < 0) | (heater > 100), "the heater's input must be from 0 to 100 percent"),
        (2, temperature < -273, "temperatures must be in °C"),
    ]:
        if wrong.any():
            refuse(int(wrong.argmax()), column, cause)
    return samples


def _thermal(measurements: object = None, columns: Sequence[str] = COLUMNS) -> Definition:
    """Define the problem of fitting the heater model to a step test.

    `measurements` is a table's path, or lists by name; `columns` are the names to look for.
    """
    if not isinstance(columns, list | tuple) or [type(name) for name in columns] != [str] * 3:
        raise ValueError(f"columns must name time, input and temperature, as in {list(COLUMNS)}.")
    if measurements is None:
        samples = _synthetic()
    elif isinstance(measurements, Mapping):
        samples = _from_lists(measurements, columns)
    elif isinstance(measurements, str | os.PathLike):
        samples = _from_file(measurements, columns)
    else:
        raise ValueError(f"measurements must be the path of a table, not {measurements!r}.")
    measured = measurements is not None
    data = f"{len(samples):,} measurements" if measured else "a synthetic test"
    lists = dict(zip(COLUMNS, samples.T.tolist(), strict=True))
    return Definition(
        f"Heater model fitted to {data}",
        _errors,
        {"heating": Real(0.01, 0.15), "convection": Real(2, 10), "radiation": Real(0, 0.8)},
        {"mean_error": "min", "max_error": "min"},
        parameters=samples.flatten(),
        inferred=True,
        name=None if measured else "thermal_synthetic",
        options={"measurements": lists} if measured else {},
    )


PROBLEMS: dict[str, Builder] = {"thermal": _thermal}
