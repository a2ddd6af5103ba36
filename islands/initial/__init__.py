"""The designs that a run starts from: a baseline, and earlier ones with or without results."""

from islands.initial.baseline import read_baseline, with_baseline
from islands.initial.cautions import cautions
from islands.initial.given import Initial
from islands.initial.reading import read_initial
from islands.initial.saving import save_initial, saved_initial

__all__ = [
    "Initial",
    "cautions",
    "read_baseline",
    "read_initial",
    "save_initial",
    "saved_initial",
    "with_baseline",
]
