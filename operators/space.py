"""The design space as algorithms see it: bounds and a kind for each column."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

REAL, LOG, INTEGER, CHOICE = range(4)
KINDS = {"real": REAL, "log": LOG, "integer": INTEGER, "choice": CHOICE}


class Space(NamedTuple):
    """Bounds are inclusive and may be equal, which fixes the variable.

    A design holds natural values: a log-scaled variable its value (not the logarithm), an integer
    a whole number, and a choice the index of the option, from 0 to `upper`.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    kinds: NDArray[np.int64]
