"""How many cores this process can keep busy.

A container's quota of processor time does not show in the affinity. It is in the files that the Linux manual describes
under "Control Group v2" (cpu.max) and "CFS Bandwidth Control" (version 1).
"""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the tightest of this process's control groups and their ancestors. Infinite if there is none."""
    quotas = [math.inf]
    with suppress(OSError):  # not Linux
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                # A container may see its group under the host's name for it, and yet have it mounted as the top one.
                mount, group = root / "sys/fs/cgroup" / controllers, Path(name.lstrip("/"))
                quotas += (_quota_of(mount / each) for each in (group, *group.parents))
    return min(quotas)


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # the other version, or "max" for no limit
            quota, period = (int(word) for name in names for word in (group / name).read_text().split())
            if quota > 0:
                return quota / period
    return math.inf
