"""The memory and cores of this machine, within the limits of a container or a batch job."""

import math
import os
from contextlib import suppress
from pathlib import Path

import psutil

_ROOT = Path("/")


def machine_memory_gb() -> float:
    """The default budget: nine tenths of what this process may use on this node."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), _slurm_memory()]
    for group in _cgroups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return 0.9 * min(limit for limit in limits if limit > 0) / 1e9


def available_cores() -> int:
    """Physical cores, within this process's affinity, its allocation and its CPU quota."""
    counts = [psutil.cpu_count(logical=False) or os.cpu_count() or 1, _slurm("CPUS_ON_NODE")]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    for group in _cgroups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(share := _numbers(group / "cpu.max") or version_1) == 2:
            counts.append(math.ceil(share[0] / share[1]))
    return min(count for count in counts if count > 0)


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _slurm_memory() -> int:
    """Bytes, or 0 for no limit. Some sites enforce it by polling, and set no cgroup."""
    return 2**20 * (_slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"))


def _cgroups(controller: str) -> list[Path]:
    """The folders of this process's group and of those that enclose it, in cgroup v1 and v2.

    A container may see its own group at the top, under whatever name the process knows it by.
    """
    folders = []
    with suppress(OSError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _ROOT / "sys/fs/cgroup" / (controller if controllers else "")
                own = Path(name.lstrip("/"))
                folders += [top / group for group in (own, *own.parents)]
    return folders


def _numbers(file: Path) -> list[int]:
    """None if the file is missing or says "max"."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
