"""Moved to :mod:`bseplus.bloch.reduced_basis`."""

from bseplus.bloch.reduced_basis import anchor_grid, worthwhile

__all__ = ["anchor_grid", "worthwhile"]
