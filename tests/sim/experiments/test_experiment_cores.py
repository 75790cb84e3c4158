"""How many local workers start."""

import os
import sys

import pytest

from sim.cpus import cores
from sim.experiments import workers


def v1(folder, quota_us):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota_us}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (None, {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/", {"cpu.max": ""}, 8),
        ("0::/pod/job", {"pod/cpu.max": "125000 50000", "pod/job/cpu.max": "600000 100000"}, 3),
        ("0::/pod/job", {"other/cpu.max": "100000 100000"}, 8),
        ("3:cpuset:/a\n1:cpu:/\n0::/", v1("cpu", -1) | v1("cpu/a", 100000), 8),
        ("4:cpu,cpuacct:/job", v1("cpu,cpuacct", -1) | v1("cpu,cpuacct/job", 400000), 4),
        ("4:cpuacct,cpu:/docker/on-the-host", v1("cpu", 150000), 2),
    ],
)
def test_cores_are_the_least_of_affinity_and_quotas(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups} if groups else texts).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores(tmp_path) == expected


@pytest.mark.parametrize(("platform", "sizes"), [("linux", [128, 100, 3]), ("win32", [61, 61, 3])])
def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch, platform, sizes):
    monkeypatch.setattr(workers, "cores", lambda: 128)
    monkeypatch.setattr(sys, "platform", platform)
    assert [workers.pool_size(None, 500), workers.pool_size(100, 500), workers.pool_size(None, 3)] == sizes
