"""The time, memory and disk that a plan needs."""

from bseplus.planning.estimate import Estimate, check_fits, estimate
from bseplus.planning.machine import machine_memory_gb

__all__ = ["machine_memory_gb", "Estimate", "check_fits", "estimate"]
