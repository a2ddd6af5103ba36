"""What this process is given by its surroundings: its cores, memory and environment variables."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

#: In version 2 and 1 of cgroups: the file with the limit, and what counts against it.
_MEMORY_FILES = {
    "memory.max": ("anon", "shmem"),
    "memory.limit_in_bytes": ("total_rss", "total_shmem"),
}
_NO_LIMIT = 2**62


def available_cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity, the cgroup quotas and a SLURM allocation."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min([affinity or 1, *_cgroup_quotas(root), *_slurm_allocation()]), 1)


def is_slurm(address: str | None) -> bool:
    """Whether the address is "slurm", or "slurm:INTERFACE"."""
    return (address or "").partition(":")[0] == "slurm"


def _slurm_allocation() -> Iterator[int]:
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if count := re.match(r"\d+", os.environ.get(name, "")):
            yield int(count[0])


def _cgroups(root: Path, controller: str, process: int | str = "self") -> Iterator[Path]:
    """The folders that the process's groups and those above may have, in either version."""
    groups = [Path("/")]
    with suppress(OSError):
        for line in (root / f"proc/{process}/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups += [Path(name), *Path(name).parents]
    for group in dict.fromkeys(groups):
        for mount in ("", controller):
            yield root / "sys/fs/cgroup" / mount / group.relative_to("/")


def _cgroup_quotas(root: Path) -> Iterator[int]:
    for group in _cgroups(root, "cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
                if quota > 0:
                    yield math.floor(quota / period)


def memory_groups(process: int | str = "self", root: Path = Path("/")) -> dict[Path, float]:
    """For each cgroup that limits the process's memory, the share in use that cannot be freed."""
    shares = {}
    for group in _cgroups(root, "memory", process):
        for file, kinds in _MEMORY_FILES.items():
            with suppress(OSError, ValueError):  # no such file, or "max"
                if 0 < (limit := int((group / file).read_text())) < _NO_LIMIT:
                    words = (group / "memory.stat").read_text().split()
                    shares[group] = sum(int(words[words.index(k) + 1]) for k in kinds) / limit
    return shares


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
