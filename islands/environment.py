"""What this process is given by its surroundings: its cores and its environment variables."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity, the cgroup quotas and a SLURM allocation."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([affinity or 1, *_cgroup_quotas(root), *_slurm_allocation()]), 1)


def _slurm_allocation() -> Iterator[int]:
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if count := re.match(r"\d+", os.environ.get(name, "")):
            yield int(count[0])


def _cgroup_quotas(root: Path) -> Iterator[int]:
    """A quota holds for a group and all below it, in either version of cgroups."""
    groups = [Path("/")]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups += [Path(name), *Path(name).parents]
    for group in groups:
        version2 = root / "sys/fs/cgroup" / group.relative_to("/")
        version1 = root / "sys/fs/cgroup/cpu" / group.relative_to("/")
        for files in (
            [version2 / "cpu.max"],
            [version1 / "cpu.cfs_quota_us", version1 / "cpu.cfs_period_us"],
        ):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join(file.read_text() for file in files).split())
                if quota > 0:
                    yield math.floor(quota / period)


@contextmanager
def environment_with(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the length of a `with` block."""
    earlier = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
