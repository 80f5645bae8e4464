"""From a job to a plan, with nothing computed."""

from bseplus.planning.resolve import resolve

__all__ = ["resolve"]
