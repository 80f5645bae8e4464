"""The presets of a job."""

from bseplus.jobs.presets import PRESETS, Level, Preset

__all__ = ["Level", "PRESETS", "Preset"]
