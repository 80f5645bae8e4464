"""Moved to :mod:`bseplus.jobs.methods`."""

from bseplus.jobs.methods import METHODS, PAPER_METHODS, Method

__all__ = ["METHODS", "PAPER_METHODS", "Method"]
