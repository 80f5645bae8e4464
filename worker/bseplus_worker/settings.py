"""What a worker declares about its node."""

import math
import os
import socket
from pathlib import Path

import psutil
from pydantic import Field

from bseplus.planning.estimate import machine_memory_gb
from bseplus_store.settings import Settings


def _cgroup_limits(name: str) -> list[list[float]]:
    """The numbers in a cgroup v2 limit file, for each enclosing group that sets the limit."""
    try:
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        files = [Path("/sys/fs/cgroup") / group / name for group in (own, *own.parents)]
        lines = [file.read_text().split() for file in files if file.exists()]
        return [[float(word) for word in line] for line in lines if line[0] != "max"]
    except (OSError, ValueError):
        return []


def available_cores() -> int:
    """Physical cores, within this process's affinity and its container's quota."""
    counts = [psutil.cpu_count(logical=False) or os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    counts += [math.ceil(quota / period) for quota, period in _cgroup_limits("cpu.max")]
    return min(counts)


def available_memory_gb() -> float:
    """The machine's default budget, or less inside a batch job's or a service's own limit."""
    limits = (0.9 * line[0] / 1e9 for line in _cgroup_limits("memory.max"))
    return round(min([machine_memory_gb(), *limits]), 1)


class WorkerSettings(Settings):
    worker_name: str = Field(default_factory=lambda: f"{socket.gethostname()}-{os.getpid()}")
    cores: int = Field(default_factory=available_cores, ge=1)
    memory_gb: float = Field(default_factory=available_memory_gb, gt=0)
    launcher: str | None = None
    cache: Path | None = None
    cache_gb: float = Field(default=50, ge=0)
    min_free_gb: float = Field(default=0.1, ge=0)
    time_limit_hours: float = Field(default=168, gt=0)

    @property
    def cache_folder(self) -> Path:
        return self.cache.expanduser().absolute() if self.cache else self.data / "cache"

    @property
    def scratch(self) -> Path:
        """Holds one folder for each running attempt, named by its token."""
        return self.data / "attempts"
