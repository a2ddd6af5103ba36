"""A mixture: a mortar whose six parts add up to 100 %, and that should be strong and low in CO₂.

Run it with `python mixture.py`, or with `islands run mixture.py:problem`. The model is made up.
"""

import islands

CURING = {"1 day": 0.35, "1 week": 0.7, "4 weeks": 1.0}  # the share of the final strength


def mortar(x):
    """Stands in for a laboratory. It is never asked for a recipe that cannot be mixed."""
    active = x["cement"] + 0.6 * x["slag"] + 0.35 * x["ash"] + 2 * x["silica"]
    packing = 1 - ((x["sand"] - 62) / 40) ** 2
    return {
        "strength": 150 * 0.08 ** (x["water"] / active) * packing * CURING[x["curing"]],
        "co2": 20 * x["cement"] + 2 * x["slag"] + 0.5 * x["ash"] + 8 * x["silica"],
    }


problem = islands.Problem(
    mortar,
    variables={
        # In per cent by mass, weighed to the nearest half.
        "cement": islands.Real(5, 35, step=0.5),
        "slag": islands.Real(0, 20, step=0.5),
        "ash": islands.Real(0, 15, step=0.5),
        "silica": islands.Real(0, 3, step=0.5),
        "sand": islands.Real(45, 75, step=0.5),
        "water": islands.Real(6, 18, step=0.5),
        "curing": islands.Choice(list(CURING), ordered=True),
    },
    objectives={"strength": "max", "co2": "min"},
    constraints={"total": "== 100", "wetness": (0.35, 0.6)},
    derived={
        "binder": "cement + slag + ash + silica",
        "total": "binder + sand + water",
        "wetness": "water / binder",
        "intensity": "co2 / strength",  # needs results, so it is computed afterwards
    },
)

if __name__ == "__main__":
    result = islands.optimize(problem, evaluations=80, seed=1)
    print("The leanest:", result.front.sort_by("intensity").to_pylist()[0])
