"""Moved to :mod:`bseplus.response.correction`."""

from bseplus.response.correction import Correction

__all__ = ["Correction"]
