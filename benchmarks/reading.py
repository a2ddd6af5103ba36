"""Reading time of large and hostile simulator outputs: `python -m benchmarks.reading [MiB]`.

Each output is read at an eighth of the size and at the full size (64 MiB, the most that a result
may have). Reading is linear if the second takes at most about eight times as long as the first.
"""

import sys
import time

from benchmarks.measure import duration, machine, print_table
from problems.command.reading.unaided import read_unaided
from problems.outputs import EvaluationError

JSON = '{"mass": 1.5, "drag": 0.3}\n'
PAIRS = "mass = 1.5\ndrag = 0.3\n"
LOG = "Solving for Ux, Initial residual = 0.0123, Final residual = 1.2e-05, No Iterations 4\n"
#: The start of each output, the part that is repeated, and its end.
OUTPUTS = {
    "a log, then results": ("", LOG, PAIRS),
    "results, then a log": (PAIRS, LOG, ""),
    "a log without results": ("", LOG, ""),
    "iterations": ("", "step 7: mass = 9.25, drag = 8.5\n", PAIRS),
    "a table": ("step,drag,mass\n", "1234,8.123456e-01,9.123456e+00\n", "1235,0.3,1.5\n"),
    "bare rows": ("", "8.123456e-01 9.123456e+00\n", "1.5 0.3\n"),
    "JSON lines": ("", '{"step": 7, "mass": 9.25, "drag": 8.5}\n', JSON),
    "broken JSON amid a log": ("", 'state {"step": 7, "residual": nan}\n', JSON),
    "nested JSON, never closed": ("", '{"mass": ', ""),
    "a Python dict, never closed": ("{'mass': 1.5, ", "'x': (1, ", ""),
    "a progress bar": ("", "\x1b[32m 50%|#####     | mass=9, drag=8\x1b[0m\r", "\n" + PAIRS),
    "other quantities": (PAIRS, "max mass = 7, wing drag = 8\n", ""),
    "names alone, on one line": ("", "mass drag ", ""),
    "headers without rows": ("", "mass,drag\n", ""),
    "alternating tables": ("mass,drag\n1.5,0.3\n", "time,residual\n100,1e-6\n", ""),
    "denied failures": (PAIRS, "0 failed, diverged: false\n", ""),
    "digits": ("mass = ", "1", ""),
    "spaces": ("mass", " ", "= 1"),
    "blank lines": ("mass =", "\n", ""),
    "brackets": ("", "[(", ""),
    "unfinished colour codes": ("", "\x1b[1;\x1b]", ""),
}


def read(parts, size):
    """CPU seconds, and the outcome."""
    start, repeated, end = (part.encode() for part in parts)
    data = start + repeated * (size // len(repeated)) + end
    began = time.process_time()
    try:
        outcome = [
            found.value for found in read_unaided(data, ["mass", "drag"], "").values.values()
        ]
    except EvaluationError:
        outcome = "fails"
    return time.process_time() - began, str(outcome)


def measure(mebibytes):
    for name, parts in OUTPUTS.items():
        small, _ = read(parts, mebibytes << 17)
        large, outcome = read(parts, mebibytes << 20)
        yield name, outcome, duration(small), duration(large), f"{large / small:.1f}"


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else 64
    header = ["Output", "Result", f"{size / 8:g} MiB", f"{size} MiB", "Ratio"]
    print_table(f"CPU time to read an output ({machine()})", header, measure(size))
