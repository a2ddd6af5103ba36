"""Almost as good, but quite different: a tubular boom that should be light and stiff.

The front is all steel, with walls under 1.5 mm. Then the workshop says that it cannot weld less
than 2.5 mm. Without another evaluation, the near-optimal archive has the answer: aluminium tubes
whose walls are thick enough, and that give up at most 0.3 kg and 0.1 mm against a steel one.
Titanium is within that loss too, and brass is not.
"""

import math

import islands
from islands.archives import NevMogaArchive

METALS = {  # Young's modulus in GPa, density in kg/m³
    "steel": (210, 7850),
    "aluminium": (69, 2700),
    "titanium": (114, 4430),
    "brass": (100, 8500),
}
LENGTH, LOAD = 1.5, 300.0  # m, and N at the tip


def boom(x):
    modulus, density = METALS[x["metal"]]
    outer, inner = x["diameter"] / 1000, (x["diameter"] - 2 * x["wall"]) / 1000
    inertia = math.pi / 64 * (outer**4 - inner**4)
    return {
        "mass": density * LENGTH * math.pi / 4 * (outer**2 - inner**2),  # kg
        "sag": 1000 * LOAD * LENGTH**3 / (3 * modulus * 1e9 * inertia),  # mm
    }


problem = islands.Problem(
    boom,
    variables={"diameter": (60, 120), "wall": (0.5, 6), "metal": list(METALS)},  # mm
    objectives={"mass": "min", "sag": "min"},
    constraints={"mass": "<= 6", "sag": "<= 3"},
)
alternatives = NevMogaArchive(
    epsilon={"mass": 0.3, "sag": 0.1},  # the loss that we would accept
    dx={"diameter": 10, "wall": 0.5},  # closer than this, two tubes of one metal are the same idea
    dy={"mass": 0.2, "sag": 0.1},  # and closer than this, they perform alike
)

if __name__ == "__main__":
    result = islands.optimize(
        problem, evaluations=300, archives=["hd", alternatives], backend="inline", seed=1
    )
    weldable = [tube for tube in result.archives["nevmoga"].to_pylist() if tube["wall"] >= 2.5]
    for tube in weldable:
        print("{metal} {diameter:.1f} × {wall:.2f} mm: {mass:.2f} kg, {sag:.2f} mm".format(**tube))
