import os

import pytest

from islands.environment import available_cores, memory_groups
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


@pytest.mark.parametrize(
    ("line", "mount", "limit", "usage"),
    [
        ("0:", "", "memory.max", "anon 600\nfile 9000\nshmem 100"),
        ("5:memory", "memory/", "memory.limit_in_bytes", "total_rss 600\ntotal_shmem 100"),
    ],
)
def test_the_memory_limit_of_a_job_is_seen_from_its_tasks(tmp_path, line, mount, limit, usage):
    job = tmp_path / f"sys/fs/cgroup/{mount}slurm/job_7"
    (job / "step_0").mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{line}:/slurm/job_7/step_0\n")
    for group, most in ((job, 1000), (job / "step_0", 2**63 - 4096 if mount else "max")):
        (group / limit).write_text(f"{most}\n")
        (group / "memory.stat").write_text(usage)
    assert memory_groups(root=tmp_path) == {job: 0.7}
