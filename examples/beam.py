"""Your own function: a ribbed cantilever that should be cheap and stiff.

Run it with `python beam.py`, or with `islands run beam.py:problem`.
"""

import islands

ALLOYS = {"6061": {"price": 4.0, "modulus": 69e3}, "7075": {"price": 7.5, "modulus": 72e3}}
LENGTH, LOAD, DENSITY = 1000.0, 800.0, 2.7e-6  # mm, N, kg/mm³


def beam(x):
    alloy = ALLOYS[x["alloy"]]
    area = x["wall"] * (60 + x["ribs"] * x["depth"])
    inertia = x["wall"] * (60 * x["wall"] ** 2 + x["ribs"] * x["depth"] ** 3) / 12
    mass = DENSITY * area * LENGTH
    return {
        "cost": alloy["price"] * mass + 1.5 * x["ribs"],
        "stiffness": 3 * alloy["modulus"] * inertia / LENGTH**3,
        "stress": LOAD * LENGTH * x["depth"] / 2 / inertia,
        "mass": mass,  # further outputs are kept in the trace
    }


problem = islands.Problem(
    beam,
    variables={
        "depth": (20.0, 120.0),
        "wall": islands.Real(0.5, 8.0, log=True),
        "ribs": islands.Integer(1, 8),
        "alloy": list(ALLOYS),
    },
    objectives={"cost": "min", "stiffness": "max"},
    constraints={"stress": "<= 240"},
)

if __name__ == "__main__":
    result = islands.optimize(problem, evaluations=300, timeout=60, seed=1)
    print("The cheapest:", result.front.select(["cost", "stiffness", "ribs"]).to_pylist()[0])
