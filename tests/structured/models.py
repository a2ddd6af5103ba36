"""A plant with every kind of variable, and plain checks of its designs."""

import islands
from tests.conditions.models import command

__all__ = ["command"]

STEPS, PUMPS = ["cut", "drill", "paint", "pack"], ["P1", "P2", "P3", "P4", "P5"]
VARIABLES = {
    "order": islands.Permutation(STEPS),
    "width": islands.Real(0, 1),
    "pipes": islands.Real(0.1, 0.6, count=3),
    "cooling": ["air", "liquid"],
    "flow": islands.Real(1, 9, when="cooling == 'liquid'"),
    "pumps": islands.Subset(PUMPS, size=(1, 3)),
    "ribs": islands.Integer(0, 4, count=2, when="flow > 3"),
    "coats": islands.Choice(["none", "zinc"], count=2),
}
GOALS = {"cost": "min", "time": "min"}
AIR = {
    "order": ["pack", "cut", "drill", "paint"],
    "width": 0.5,
    "pipes": [0.1, 0.25, 0.6],
    "cooling": "air",
    "pumps": ["P2", "P5"],
    "coats": ["zinc", "none"],
}
LIQUID = AIR | {"cooling": "liquid", "flow": 4.5, "ribs": [0, 3]}


def plant(x):
    delay = sum(abs(k - STEPS.index(step)) for k, step in enumerate(x["order"]))
    power = sum(int(pump[1]) for pump in x["pumps"]) + x.get("flow", 0) + sum(x.get("ribs", []))
    cost = power + sum(x["pipes"]) + x["width"] + x["coats"].count("zinc")
    return {"cost": cost, "time": delay + 30 / power + 0.2 / x["pipes"][1] + (1 - x["width"]) ** 2}


def problem(function=plant, variables=VARIABLES, **options):
    return islands.Problem(function, variables, GOALS, **options)


def design_of(row):
    return {name: row[name] for name in VARIABLES if row.get(name) is not None}


def is_valid(x):
    return (
        sorted(x["order"]) == sorted(STEPS)
        and x["pumps"] == sorted(set(x["pumps"]))
        and 1 <= len(x["pumps"]) <= 3
        and len(x["pipes"]) == 3
        and ("flow" in x) == (x["cooling"] == "liquid")
        and ("ribs" in x) == (x.get("flow", 0) > 3)
    )


def assert_is_true(table):
    """Each row is a valid design beside its own results."""
    assert len(table)
    for row in table.to_pylist():
        assert is_valid(x := design_of(row))
        assert {name: row[name] for name in GOALS} == plant(x)
