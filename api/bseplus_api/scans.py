"""Windows and scans of a stored spectrum against a measurement."""

from collections.abc import Sequence
from typing import Any

from bseplus.analysis import Measured, Scan, scan
from bseplus.analysis.comparison import onset_of
from bseplus.analysis.tail import without_tail
from bseplus.analysis.variants import Parameter
from bseplus.spectra.results import Spectrum
from bseplus_api.schemas.spectra import Broadening
from bseplus_api.service import Service
from bseplus_store import spectra

_MOST_Q = 16  # each may have to be re-broadened


def past_the_tail(spectrum: Spectrum, measured: Measured) -> float:
    """Where a window starts unless the user says so: clear of any zero-loss peak."""
    onset = onset_of(spectrum)
    return max(onset / 2, without_tail(measured, onset)[1])


def siblings(
    service: Service, spectrum_id: int, changes: Broadening | None = None
) -> list[Spectrum]:
    """The spectra of the same job and settings that are nearest in q, this one included."""
    with service.db.read() as session:
        ids = spectra.siblings(session, spectrum_id, _MOST_Q)
    return [service.spectrum(other, changes) for other in ids]


def run_scan(
    service: Service,
    spectrum_id: int,
    changes: Broadening,
    measured: Measured,
    parameter: Parameter,
    values: Sequence[float] | None = None,
    **options: Any,
) -> Scan:
    with service.scans.turn(), service.turn():
        spectrum, others = service.spectrum(spectrum_id, changes), []
        if parameter in ("q", "q_spread") and not spectrum.recorded:
            others = siblings(service, spectrum_id, changes.shifted_by(spectrum.scissors))
        with service.model_file(spectrum_id) as model:
            return scan(
                spectrum, measured, parameter, values, model=model, others=others, **options
            )
