"""Which measurements and spectra belong together. Each covers a disc of q; a sharp q is a point."""

from sqlalchemy import ColumnElement, func

from bseplus.jobs.beam import Beam
from bseplus.jobs.plan import ResolvedMicroscope
from bseplus.readers import Acquisition
from bseplus_store.models import ExperimentRow, SpectrumRow

Table = type[ExperimentRow] | type[SpectrumRow]
_USUAL_BEAM = 100.0  # keV; for an aperture with no beam energy, and only to find its neighbours


def radius(beam: Acquisition | ResolvedMicroscope | None) -> float:
    """How far from its centre an aperture collects, in Å⁻¹."""
    if beam is None or not beam.collection_mrad:
        return 0.0
    angle = beam.collection_mrad + (beam.convergence_mrad or 0)
    return float(Beam(beam.beam_kev or _USUAL_BEAM).across(angle))


def touching(
    table: Table, q: float, q_radius: float, tolerance: float | None = None
) -> ColumnElement[bool]:
    """The default tolerance is wide enough for a q that was snapped to a coarse grid."""
    reach = max(0.15, q / 4) if tolerance is None else tolerance
    return func.abs(table.q - q) - table.q_radius <= reach + q_radius + 1e-6


def mismatch(table: Table, q: float, q_radius: float) -> ColumnElement[float]:
    return func.abs(table.q - q) + func.abs(table.q_radius - q_radius)


def other_form(table: Table, dimensions: int) -> ColumnElement[bool]:
    """One is of a layer and the other of bulk."""
    return func.coalesce(table.dimensions, dimensions) != dimensions
