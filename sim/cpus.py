"""How many cores this process may use. In a container that is often far fewer than the machine has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity and every cgroup quota, rounded up. `root` holds /proc and /sys."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *(math.ceil(quota) for group in _cgroups(root) if (quota := _quota(group)))])


def _cgroups(root: Path) -> Iterator[Path]:
    """The folders of this process's CPU cgroups and of those above them, whose quotas bind it too.

    A container may be told its group's path on the host, and find that group at the top of the mount.
    """
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            group = PurePosixPath(path.lstrip("/"))
            for mount in {controllers, "cpu"} if controllers else {""}:  # v2 names no controllers
                yield from (root / "sys/fs/cgroup" / mount / each for each in (group, *group.parents))


def _quota(group: Path) -> float | None:
    """In cores. Without a quota, cgroup v2 says "max" and v1 says -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota_us, period_us = (int(word) for name in names for word in (group / name).read_bytes().split())
            if quota_us > 0 and period_us > 0:
                return quota_us / period_us
    return None
