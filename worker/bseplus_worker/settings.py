"""What a worker declares about its node."""

import os
import socket
from pathlib import Path

from pydantic import Field

from bseplus.planning.machine import available_cores, machine_memory_gb
from bseplus_store.settings import Settings


def available_memory_gb() -> float:
    return round(machine_memory_gb(), 1)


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
