"""The real-world applications of Zapotecas-Martinez et al. 2022, numbered as in that paper.

The formulas are those of the suite of Zapotecas-Martinez, Garcia-Najera & Menchaca-Mendez 2023.
"""

from problems.signature import Array
from problems.suites.definition import Builder, Definition
from problems.suites.kernels import kernel
from problems.suites.polynomials import response_surface
from problems.variables import Real

_FACE = """
    0.692 + 0.477 x1 - 0.687 x2 - 0.080 x3 - 0.0650 x4 - 0.167 x1^2 - 0.0129 x1 x2 - 0.0634 x1 x3
    - 0.0521 x1 x4 + 0.0796 x2^2 - 0.0257 x2 x3 + 0.00156 x2 x4 + 0.0877 x3^2 + 0.00198 x3 x4
    + 0.0184 x4^2
"""
_WALL = """
    0.758 + 0.358 x1 - 0.807 x2 + 0.0925 x3 - 0.0468 x4 - 0.172 x1^2 + 0.0106 x1 x2 - 0.146 x1 x3
    - 0.0694 x1 x4 + 0.0697 x2^2 - 0.0416 x2 x3 - 0.00503 x2 x4 + 0.102 x3^2 + 0.0151 x3 x4
    + 0.0173 x4^2
"""
_TIP = """
    0.370 - 0.205 x1 + 0.0307 x2 + 0.108 x3 + 1.019 x4 - 0.135 x1^2 + 0.0141 x1 x2 + 0.208 x1 x3
    + 0.353 x1 x4 + 0.0998 x2^2 - 0.0301 x2 x3 - 0.226 x3^2 - 0.0497 x3 x4 - 0.423 x4^2
    + 0.202 x1^2 x2 - 0.281 x1^2 x3 - 0.342 x1 x2^2 - 0.245 x2^2 x3 + 0.281 x2 x3^2 - 0.184 x1 x4^2
    - 0.281 x1 x2 x3
"""
_LENGTH = """
    0.153 - 0.322 x1 + 0.396 x2 + 0.424 x3 + 0.0226 x4 + 0.175 x1^2 + 0.0185 x1 x2 - 0.251 x1 x3
    + 0.0134 x1 x4 - 0.0701 x2^2 + 0.179 x2 x3 + 0.0296 x2 x4 + 0.0150 x3^2 + 0.0752 x3 x4
    + 0.0192 x4^2
"""


def _injector(description: str, *names: str) -> Definition:
    """Vaidyanathan et al. 2004. Variables and objectives are normalised."""
    polynomials = {
        "face_temperature": _FACE,
        "wall_temperature": _WALL,
        "tip_temperature": _TIP,
        "combustion_length": _LENGTH,
    }
    return response_surface(
        description,
        dict.fromkeys(["flow_angle", "hydrogen_area", "oxygen_area", "tip_thickness"], (0, 1)),
        {name: ("min", polynomials[name]) for name in names or polynomials},
    )


@kernel
def _antenna(
    y: Array,
    l1: float,
    w1: float,
    l2: float,
    w2: float,
    a1: float,
    b1: float,
    a2: float,
    b2: float,
    d2: float,
) -> None:
    """Chen 2016. W's divisor and the centres in the last term look like slips, but are standard."""
    L, W, P, Q = (l1 - 20) / 2.5, (w1 - 20) / 0.5, (l2 - 2.5) / 0.5, (w2 - 2.5) / 0.5
    A, B, C, D, E = a1 - 6, (b1 - 5.5) / 0.5, a2 - 11, (d2 - 12) / 0.5, (b2 - 6.5) / 0.5
    y[0] = 502.94 + 43.08 * L - 27.18 * W + 47.75 * A + 32.25 * B + 31.67 * C
    y[0] += -36.19 * W * Q - 39.44 * W * A + 57.45 * A * B
    y[1] = 130.53 + 45.97 * L - 52.93 * W - 78.93 * A + 79.22 * C
    y[1] += 47.23 * W * A - 40.61 * W * C - 50.62 * A * C
    y[2] = 203.16 - 42.75 * W + 56.67 * A + 19.88 * B - 12.89 * C - 35.09 * A * B - 22.91 * B * C
    y[3] = 0.76 - 0.06 * L + 0.03 * P + 0.02 * C - 0.02 * E - 0.03 * D
    y[3] += 0.03 * L * W - 0.02 * L * P + 0.02 * L * E
    y[4] = 1.08 - 0.12 * L - 0.26 * W - 0.05 * C - 0.12 * E + 0.08 * A * E
    y[4] += 0.07 * (a2 - 6) * (b2 - 5.5) / 0.5


@kernel
def _antenna6(x: Array, parameters: Array, y: Array) -> None:
    l1, w1, l2, w2, a1, b1 = x[0], x[1], x[2], x[3], x[4], x[5]
    _antenna(y, l1, w1, l2, w2, a1, b1, l1 * w1 * l2 * w2, l1 * w1 * l2 * a1, w1 * w2 * a1 * b1)


@kernel
def _antenna10(x: Array, parameters: Array, y: Array) -> None:
    a1, a2, b1, b2, d2, l1, l2, w1, w2 = x[0], x[1], x[2], x[3], x[5], x[6], x[7], x[8], x[9]
    _antenna(y, l1, w1, l2, w2, a1, b1, a2, b2, d2)


_GEOMETRY = {
    "a1": Real(5, 7),
    "a2": Real(10, 12),
    "b1": Real(5, 6),
    "b2": Real(6, 7),
    "d1": Real(3, 4),
    "d2": Real(11.5, 12.5),
    "l1": Real(17.5, 22.5),
    "l2": Real(2, 3),
    "w1": Real(17.5, 22.5),
    "w2": Real(2, 3),
}
_ANTENNA_OBJECTIVES = {
    "passband_vswr": "min",
    "wimax_vswr": "max",
    "wlan_vswr": "max",
    "fidelity": "max",
    "gain_variation": "min",
}


def _rwa2() -> Definition:
    return Definition(
        "Ultra-wideband antenna, benchmark form (badly scaled, not physical)",
        _antenna6,
        {name: _GEOMETRY[name] for name in ("l1", "w1", "l2", "w2", "a1", "b1")},
        _ANTENNA_OBJECTIVES,
    )


def _free_antenna() -> Definition:
    return Definition(
        "Ultra-wideband antenna with all ten dimensions free",
        _antenna10,
        dict(_GEOMETRY),
        _ANTENNA_OBJECTIVES,
        inferred=True,
    )


# The last constant of each is the suite's: it moves the front, and off the physical values.
_WATER = """
    -1331.04 + 1.99 x1 + 0.33 x2 + 17.12 x3 - 0.02 x1^2 - 0.05 x3^2 - 15.33
"""
_OIL = """
    -4231.14 + 4.27 x1 + 1.50 x2 + 52.30 x3 - 0.04 x1 x2 - 0.04 x1^2 - 0.16 x3^2 - 29.33
"""
_AIR = """
    1766.80 - 32.32 x1 - 24.56 x2 - 10.48 x3 + 0.24 x1 x3 + 0.19 x2 x3 - 0.06 x1^2 - 0.10 x2^2
    - 413.33
"""
_CREASE = """
    -2342.13 - 1.556 x1 + 0.77 x2 + 31.14 x3 + 0.03 x1^2 - 0.10 x3^2 - 73.33
"""
_STIFFNESS = """
    9.34 + 0.02 x1 - 0.03 x2 - 0.03 x3 - 0.001 x1 x2 + 0.0009 x2^2 + 0.22
"""
_TEAR = """
    1954.71 + 14.246 x1 + 5.00 x2 - 4.30 x3 - 0.22 x1^2 - 0.33 x2^2 - 8413.33
"""
_TENSILE = """
    828.16 + 3.55 x1 + 73.65 x2 + 10.80 x3 - 0.56 x2 x3 + 0.20 x2^2 - 2814.83
"""


def _fabric() -> Definition:
    """Ahmad et al. 2017. Concentrations are in g/L and the temperature in °C."""
    return response_surface(
        "Oil- and water-repellent fabric",
        {"repellent": (10, 50), "cross_linker": (10, 50), "curing_temperature": (150, 170)},
        {
            "water_contact_angle": ("max", _WATER),
            "oil_contact_angle": ("max", _OIL),
            "air_permeability": ("max", _AIR),
            "crease_recovery": ("max", _CREASE),
            "stiffness": ("min", _STIFFNESS),
            "tear_strength": ("max", _TEAR),
            "tensile_strength": ("max", _TENSILE),
        },
    )


PROBLEMS: dict[str, Builder] = {
    "rwa1": lambda: _injector("Rocket injector"),
    "rwa2": _rwa2,
    "rwa3": _fabric,
    "antenna10": _free_antenna,
    "goel2007": lambda: _injector(
        "Rocket injector without the wall temperature",
        "combustion_length",
        "face_temperature",
        "tip_temperature",
    ),
}
