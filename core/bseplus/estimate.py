"""The time, memory and disk that a plan needs."""

from bseplus.planning.estimate import Estimate, check_fits, estimate

__all__ = ["Estimate", "check_fits", "estimate"]
