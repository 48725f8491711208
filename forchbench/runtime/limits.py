"""The memory and the cores that this process may really use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

MOST_CORES = 8  # beyond these, memory traffic is the limit
CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The limit, the use, and the cache that the kernel would give back; in cgroups 2 and 1.
MEMORY_FILES = [
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
]


def _groups(controller: str) -> Iterator[Path]:
    """Our control groups and all those above them, since the limit of each applies."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                yield from (CGROUPS / controllers / group for group in (own, *own.parents))


def free_memory() -> float:
    """In bytes: the least that the machine, a container, a batch job or `ulimit` leaves."""
    room, process = [psutil.virtual_memory().available], psutil.Process()
    for group in _groups("memory"):
        for limit, usage, cached in MEMORY_FILES:
            with suppress(OSError, ValueError):  # a limit of "max" is none
                room.append(int((group / limit).read_text()))
                statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                room[-1] -= int((group / usage).read_text()) - int(statistics.get(cached, 0))
    for name, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (allowed := process.rlimit(getattr(psutil, name))[0]) >= 0:
            room.append(allowed - getattr(process.memory_info(), used))
    return max(min(room), 0)


@cache
def _cpu_quota() -> int:
    quotas = [MOST_CORES]
    for group in _groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / file).read_text() for file in files).split())
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return min(quotas)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(allowed, _cpu_quota())
