"""Further problems of the suite of Zapotecas-Martinez, Garcia-Najera & Menchaca-Mendez 2023.

The coefficients are the benchmark's (jMetal's for gao2020). Several give unphysical values.
"""

from math import pi

from problems.signature import Array
from problems.suites.definition import Builder, Definition
from problems.suites.kernels import kernel
from problems.suites.polynomials import response_surface
from problems.variables import Real


def _numbered(*bounds: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {f"x{j}": pair for j, pair in enumerate(bounds, 1)}


_NUSSELT = """
    89.027 + 0.3 x1 - 0.096 x2 - 1.124 x3 - 0.968 x4 + 0.04148 x5 + 0.0464 x1 x2 - 0.0244 x1 x3
    + 0.0159 x1 x4 + 0.0004151 x1 x5 + 0.1111 x2 x3 - 0.0004121 x3 x5 + 0.0004192 x4 x5
"""
_FRICTION = """
    0.4753 - 0.0181 x1 + 0.042 x2 + 0.05481 x3 - 0.0191 x4 - 0.00003416 x5 + 0.006777 x1^2
    - 0.008851 x1 x3 + 0.008702 x1 x4 + 0.01536 x2 x4 - 0.00002761 x2 x5 - 0.0044 x3 x4
    + 0.000009714 x3 x5
"""


def _heat_sink() -> Definition:
    return response_surface(
        "Honeycomb heat sink",
        _numbered((20, 60), (6, 15), (20, 40), (0, 30), (8000, 25000)),
        {"nusselt_number": ("max", _NUSSELT), "friction_factor": ("min", _FRICTION)},
    )


_MASS = """
    1640.2823 + 2.3573285 x1 + 2.3220035 x2 + 4.5688768 x3 + 7.7213633 x4 + 4.4559504 x5
"""
_ACCELERATION = """
    6.5856 + 1.15 x1 - 1.0427 x2 + 0.9738 x3 + 0.8364 x4 - 0.1106 x1^2 - 0.3695 x1 x4
    + 0.0861 x1 x5 + 0.3628 x2 x4 - 0.3437 x3^2 + 0.1764 x4^2
"""
_INTRUSION = """
    -0.0551 + 0.0181 x1 + 0.1024 x2 + 0.0421 x3 - 0.0073 x1 x2 - 0.0241 x2^2 + 0.024 x2 x3
    - 0.0118 x2 x4 - 0.0204 x3 x4 - 0.008 x3 x5 + 0.0109 x4^2
"""


def _crashworthiness() -> Definition:
    return response_surface(
        "Vehicle crashworthiness",
        {f"thickness{j}": (1, 3) for j in range(1, 6)},
        {
            "mass": ("min", _MASS),
            "acceleration": ("min", _ACCELERATION),
            "intrusion": ("min", _INTRUSION),
        },
    )


@kernel
def _ganesan2013(x: Array, parameters: Array, y: Array) -> None:
    a, b, c = x[0], x[1], x[2]
    conversion = 86.74 + 14.6 * a - 3.06 * b + 18.82 * c - 6.91 * a**2 + 3.14 * a * b - 13.31 * c**2
    selectivity = 39.46 + 5.98 * a - 2.4 * b + 13.06 * c - 3.9 * a**2 + 2.5 * a * b
    selectivity += 1.64 * b * c - 10.15 * c**2 - 3.69 * a * b**2
    ratio = 1.29 - 0.45 * c + 0.109 * a**2 - 0.112 * a * b - 0.142 * b * c
    ratio += 0.405 * c**2 + 0.167 * b * c**2
    y[0] = -8.87e-6 * conversion
    y[1] = 45.7 - 2.152e-9 * selectivity
    y[2] = 0.18 + 4.425e-10 * ratio


def _synthesis_gas() -> Definition:
    return Definition(
        "Synthesis gas production",
        _ganesan2013,
        {
            "oxygen_methane_ratio": Real(0.25, 0.55),
            "gas_velocity": Real(10000, 20000),
            "temperature": Real(600, 1100),
        },
        {"methane_conversion": "max", "co_selectivity": "max", "hydrogen_co_ratio": "min"},
    )


_CUTTING_RATE = """
    1.74 + 0.42 x1 - 0.27 x2 + 0.087 x3 - 0.19 x4 + 0.18 x5 + 0.11 x1^2 + 0.044 x1 x2 + 0.034 x1 x4
    + 0.17 x1 x5 - 0.028 x2 x4 + 0.093 x3 x4 + 0.036 x4^2 - 0.033 x4 x5 - 0.025 x5^2
"""
_CUT_ROUGHNESS = """
    2.19 + 0.26 x1 - 0.088 x2 + 0.037 x3 - 0.16 x4 + 0.069 x5 + 0.036 x1^2 + 0.11 x1 x3
    - 0.077 x1 x4 - 0.075 x2 x3 + 0.054 x2 x4 + 0.09 x3 x5 + 0.041 x4 x5
"""
_DEVIATION = """
    0.095 + 0.013 x1 - 0.008625 x2 - 0.005458 x3 - 0.012 x4 + 0.001462 x1^2 - 0.011 x1 x2
    - 0.006188 x1 x3 + 0.008937 x1 x4 - 0.004563 x1 x5 - 0.0006635 x2^2 - 0.012 x2 x3
    - 0.001063 x2 x4 + 0.002438 x2 x5 - 0.001937 x3 x4 - 0.001188 x3 x5 - 0.001788 x4^2
    - 0.003312 x4 x5
"""


def _wire_machining() -> Definition:
    return response_surface(
        "Wire electrical discharge machining",
        _numbered((1, 1.4), (10, 26), (850, 1650), (20, 40), (4, 8)),
        {
            "cutting_rate": ("max", _CUTTING_RATE),
            "roughness": ("min", _CUT_ROUGHNESS),
            "dimensional_deviation": ("min", _DEVIATION),
        },
    )


_FORCE = """
    -54.3 - 1.18 x1 - 2429 x2 + 104.2 x3 + 129 x4 + 0.066 x1^2 - 18.9 x1 x2 - 0.209 x1 x3
    - 0.673 x1 x4 + 32117 x2^2 + 265 x2 x3 + 1209 x2 x4 - 16.98 x3^2 + 22.76 x3 x4 - 47.6 x4^2
"""
_MILLED_ROUGHNESS = """
    0.227 - 0.0072 x1 + 1.89 x2 - 0.0203 x3 + 0.3075 x4 + 0.000355 x1^2 - 0.198 x1 x2
    - 0.000955 x1 x3 - 0.00656 x1 x4 + 35 x2^2 + 0.209 x2 x3 + 0.783 x2 x4 + 0.00037 x3^2
    + 0.02275 x3 x4 - 0.0791 x4^2
"""


def _milling() -> Definition:
    return response_surface(
        "Milling of high-strength steel",
        {
            "cutting_speed": (12.56, 25.12),
            "feed_per_tooth": (0.02, 0.06),
            "axial_depth": (1, 5),
            "radial_depth": (0.5, 2),
        },
        {
            "cutting_force": ("min", _FORCE),
            "roughness": ("min", _MILLED_ROUGHNESS),
            "removal_rate": ("max", f"{400 / pi} x1 x2 x3 x4"),
        },
    )


_STORAGE_TIME = """
    171.33 + 23.25 x1 - 8.61 x2 - 59.85 x3 - 66.12 x4 - 15.29 x5 - 83.32 x6 + 37.72 x7 + 12.67 x8
    + 0.46 x9 + 3.64 x1^2 - 0.47 x1 x2 - 0.3 x1 x3 - 6.22 x1 x4 - 0.62 x1 x5 - 42.48 x1 x6
    + 3.11 x1 x7 + 4.45 x1 x8 - 0.22 x1 x9 - 0.99 x2^2 + 7.46 x2 x3 + 3.28 x2 x4 + 1.28 x2 x5
    + 1.02 x2 x6 - 4.02 x2 x7 - 2.29 x2 x8 - 0.16 x2 x9 + 30.5 x3^2 + 19.25 x3 x4 - 14.83 x3 x5
    + 5.07 x3 x6 - 37.61 x3 x7 - 9.11 x3 x8 - 0.32 x3 x9 + 21.63 x4^2 + 8.53 x4 x5 + 18.46 x4 x6
    - 14.28 x4 x7 - 7.05 x4 x8 - 0.24 x4 x9 + 1.72 x5^2 + 2.05 x5 x6 + 15.73 x5 x7 - 0.77 x5 x8
    - 0.29 x5 x9 + 72.42 x6^2 - 4.77 x6 x7 + 2.07 x6 x8 + 0.64 x6 x9 + 11.2 x7^2 + 3.41 x7 x8
    + 1.76 x7 x9 + 1.86 x8^2 + 0.48 x8 x9 - 0.79 x9^2
"""
_STORED_HEAT = """
    577.73 - 1.22 x1 - 19.56 x2 + 102.05 x3 - 1.83 x4 + 27.28 x5 + 2.52 x6 + 5.43 x7 + 37.48 x8
    + 0.45 x9 + 0.55 x1^2 + 2.94 x1 x2 - 2.96 x1 x3 + 0.66 x1 x4 + 0.09 x1 x5 - 0.43 x1 x6
    + 0.12 x1 x7 - 0.43 x1 x8 - 0.7 x1 x9 - 4.97 x2^2 + 8.05 x2 x3 + 0.53 x2 x4 + 4.43 x2 x5
    - 0.6 x2 x6 - 0.46 x2 x7 - 4.97 x2 x8 + 0.046 x2 x9 - 0.47 x3^2 + 0.42 x3 x4 + 6.03 x3 x5
    + 0.21 x3 x6 + 2.63 x3 x7 + 0.17 x3 x8 - 0.43 x3 x9 - 0.91 x4^2 + 6.34 x4 x5 + 6.36 x4 x6
    + 0.19 x4 x7 - 0.22 x4 x8 + 0.39 x4 x9 - 2.08 x5^2 - 7.09 x5 x6 + 3.06 x5 x7 - 0.15 x5 x8
    + 0.68 x5 x9 - 1.43 x6^2 - 0.2 x6 x7 + 0.14 x6 x8 + 0.88 x6 x9 + 0.43 x7^2 + 0.45 x7 x8
    - 0.014 x7 x9 + 1.06 x8^2 + 0.99 x8 x9 + 0.98 x9^2
"""
_EXERGY = """
    0.81 - 0.00926 x1 + 0.014 x2 - 0.029 x3 - 0.000769 x4 + 0.00405 x5 + 0.029 x6 + 0.075 x7
    - 0.012 x8 - 0.00104 x9 - 0.000932 x1^2 - 0.00263 x1 x2 + 0.000134 x1 x3 - 0.00148 x1 x4
    - 0.000704 x1 x5 + 0.013 x1 x6 + 0.000655 x1 x7 - 0.00971 x1 x8 + 0.00108 x1 x9 - 0.000761 x2^2
    + 0.00254 x2 x3 - 0.000483 x2 x4 + 0.000963 x2 x5 + 0.00121 x2 x6 - 0.00702 x2 x7
    - 0.00121 x2 x8 + 0.0000194 x2 x9 + 0.016 x3^2 - 0.00115 x3 x4 + 0.0036 x3 x5 + 0.0056 x3 x6
    - 0.026 x3 x7 - 0.00401 x3 x8 + 0.00135 x3 x9 + 0.00124 x4^2 - 0.00693 x4 x5 - 0.00316 x4 x6
    - 0.000238 x4 x7 + 0.000732 x4 x8 + 0.000469 x4 x9 + 0.000961 x5^2 + 0.00818 x5 x6
    - 0.00574 x5 x7 + 0.000144 x5 x8 - 0.0000995 x5 x9 - 0.024 x6^2 - 0.00209 x6 x7 - 0.0065 x6 x8
    - 0.00199 x6 x9 - 0.00863 x7^2 + 0.00495 x7 x8 + 0.00087 x7 x9 - 0.00019 x8^2 + 0.000455 x8 x9
    - 0.000756 x9^2
"""


def _heat_storage() -> Definition:
    lower = (40, 0.35, 333, 20, 3000, 0.1, 308, 150, 0.1)
    upper = (100, 0.5, 363, 40, 4000, 3, 328, 200, 2)
    return response_surface(
        "Packed-bed latent heat storage",
        _numbered(*zip(lower, upper, strict=True)),
        {
            "storage_time": ("min", _STORAGE_TIME),
            "stored_heat": ("max", _STORED_HEAT),
            "exergy_efficiency": ("max", _EXERGY),
        },
    )


PROBLEMS: dict[str, Builder] = {
    "subasi2016": _heat_sink,
    "liao2008": _crashworthiness,
    "ganesan2013": _synthesis_gas,
    "padhi2016": _wire_machining,
    "xu2020": _milling,
    "gao2020": _heat_storage,
}
