import os

import pytest

from islands.environment import available_cores
from islands.evaluation.provisioning import BusyMeter


def test_the_busy_share_counts_from_the_first_dispatch_to_the_last():
    meter = BusyMeter()
    meter.dispatched(10, serving=2, idle=2)
    meter.dispatched(11, serving=2, idle=1)  # the second evaluator waited 1 s
    meter.advance(14, serving=2, idle=0)
    meter.waste(0.5)
    meter.dispatched(15, serving=2, idle=1)  # and the first 1 s
    meter.advance(99, serving=2, idle=1)
    assert meter.share == 1 - 2.5 / 10


@pytest.mark.parametrize(
    ("files", "slurm", "cores"),
    [
        ({}, {}, 16),
        ({}, {"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"}, 3),
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, {}, 16),
        ({"sys/fs/cgroup/cpu.max": "50000 100000"}, {}, 1),
        ({"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/cpu.max": "450000 100000"}, {}, 4),
        (
            {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
            },
            {},
            2,
        ),
    ],
)
def test_the_cores_are_the_least_of_all_limits(tmp_path, monkeypatch, files, slurm, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "environ", slurm)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_cores(tmp_path) == cores
