"""A bar in tension and bending, whose truth under any conditions is known in closed form."""

import math
import random

import numpy as np
from click.testing import CliRunner

import islands
from islands.cli import main

CASES = {
    "idle": {"load": 1.0, "twist": 0.1},
    "lift": {"load": 4.0, "twist": 0.2},
    "turn": {"load": 2.0, "twist": 3.0},
    "park": {"load": 0.5, "twist": 0.5},
}
LEVELS = [{"mesh": 1, "_cost": 0.1}, {"mesh": 8}]
CONSTANTS = {"load": 4.0, "twist": 3.0, "mesh": 8, "density": 1.0}
FEATURES = {
    "cases": CASES,
    "fidelities": LEVELS,
    "noisy": True,
    "scatter": {"width": 0.03, "density": "2%"},
}


def exact(x):
    """The coarse mesh flatters every result."""
    flattery = 0.8 if x["mesh"] == 1 else 1.0
    w, h = x["width"], x["height"]
    return {
        "mass": flattery * x["density"] * w * h,
        "sag": flattery * x["load"] / (w * h**2),
        "stress": flattery * (x["twist"] / w**2 + 0.1 * x["load"]),
    }


def bar(x):
    noise = random.Random(x.get("_seed"))
    return {k: y + noise.gauss(0, 0.05) * ("_seed" in x) for k, y in exact(x).items()}


def problem(function=bar, **options):
    description = {
        "variables": {"width": (1.0, 2.0), "height": (1.0, 3.0)},
        "objectives": {"mass": "min", "sag": "min"},
        "constraints": {"stress": "<= 2"},
        "constants": CONSTANTS,
    }
    return islands.Problem(function, **description | options)


def worst(design, name, cases=CASES):
    return max(exact(CONSTANTS | design | case)[name] for case in cases.values())


def reliability(design, deviation=0.03):
    """The stress holds where the width is at least that of the limit."""
    least = np.sqrt(3.0 / (2 - 0.4))
    return (1 + math.erf((design["width"] - least) / deviation / math.sqrt(2))) / 2


def by_design(result):
    rows = {}
    for row in result.trace.to_pylist():
        rows.setdefault(row["_design"], []).append(row)
    return rows


def summary(result):
    return " ".join(repr(result).split())


def command(*words, code=0):
    outcome = CliRunner().invoke(main, list(map(str, words)))
    assert outcome.exit_code == code, outcome.output
    return " ".join(outcome.output.split())
