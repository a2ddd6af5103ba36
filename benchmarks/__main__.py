"""`python -m benchmarks [NAME…]`: the named benchmarks, or all of them, each in a new process."""

import subprocess
import sys

NAMES = (
    "selection",
    "steps",
    "archivers",
    "pool",
    "scaling",
    "startup",
    "watching",
    "report",
    "live_report",
    "reading",
    "pace",
    "soak",
    "quality",
    "noise",
    "conditions",
    "structured",
    "hard",
)

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name!r}: use one of {', '.join(NAMES)}.")
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
