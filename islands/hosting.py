"""What all hosts need to know about their problem and their process."""

import os
import socket
from collections.abc import Sequence

import numpy as np

from operators.space import KINDS, Space
from problems.problem import Problem
from problems.signature import Signature

Seed = int | Sequence[int] | None


def signature_of(problem: Problem | Signature) -> Signature:
    return problem.signature if isinstance(problem, Problem) else problem


def space_of(signature: Signature) -> Space:
    kinds = np.array([KINDS[variable.kind] for variable in signature.variables.values()])
    return Space(signature.lower.copy(), signature.upper.copy(), kinds)


def worker_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"
