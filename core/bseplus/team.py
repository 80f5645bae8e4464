"""Moved to :mod:`bseplus.parallel`."""

from bseplus.parallel import Communicator as Team

__all__ = ["Team"]
