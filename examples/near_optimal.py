"""Almost as good, but quite different: which metals make a light, stiff tube?

The front is all steel, by a small margin. A near-optimal archive shows the other metals too.
"""

import math
from collections import Counter

import islands
from islands.archives import NevMogaArchive

METALS = {  # Young's modulus in GPa, density in kg/m³
    "steel": (210, 7850),
    "aluminium": (69, 2700),
    "titanium": (114, 4430),
    "brass": (100, 8500),
}
LENGTH, LOAD = 1.0, 500.0  # m, N


def tube(x):
    modulus, density = METALS[x["metal"]]
    outer, inner = x["diameter"] / 1000, (x["diameter"] - 2 * x["wall"]) / 1000
    inertia = math.pi / 64 * (outer**4 - inner**4)
    return {
        "mass": density * LENGTH * math.pi / 4 * (outer**2 - inner**2),  # kg
        "sag": 1000 * LOAD * LENGTH**3 / (3 * modulus * 1e9 * inertia),  # mm
    }


problem = islands.Problem(
    tube,
    variables={"diameter": (40, 80), "wall": (0.5, 6), "metal": list(METALS)},
    objectives={"mass": "min", "sag": "min"},
    constraints={"mass": "<= 3", "sag": "<= 4"},
)
alternatives = NevMogaArchive(
    epsilon={"mass": 0.1, "sag": 0.1},  # a loss that we would accept
    dx={"diameter": 10, "wall": 1},  # closer than this, two tubes of one metal are the same idea
    dy={"mass": 0.3, "sag": 0.4},  # and closer than this, they perform alike
    strict=True,
)

if __name__ == "__main__":
    result = islands.optimize(
        problem, evaluations=5000, archives=["hd", alternatives], backend="inline", seed=1
    )
    for name, table in result.archives.items():
        print(name, dict(Counter(table["metal"].to_pylist()).most_common()))
