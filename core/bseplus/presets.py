"""The presets of a job."""

from bseplus.jobs.presets import PRESETS, Preset
from bseplus.jobs.presets import Defaults as Level  # its released name

__all__ = ["Level", "PRESETS", "Preset"]
