"""A measurement against the calculation: the comparison, and scans."""

from typing import Annotated

from fastapi import APIRouter, Query

from bseplus.analysis import Comparison, PeakRow, Scan, compare, peak_table
from bseplus.spectra.results import Spectrum
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.measured import pick
from bseplus_api.scans import past_the_tail, run_scan
from bseplus_api.schemas.comparisons import ComparisonQuery, ScanQuery
from bseplus_api.service import Service

router = APIRouter(tags=["comparisons"], responses=documented(429))


@router.get("/spectra/{spectrum_id}/comparison")
def compare_measurement(
    spectrum_id: Id, query: Annotated[ComparisonQuery, Query()], service: ServiceDep
) -> Comparison:
    """A measurement on the scale of a spectrum, and each method's residual."""
    spectrum = service.spectrum(spectrum_id, query)
    with service.turn():
        return _compared(service, spectrum, query)


@router.get("/spectra/{spectrum_id}/peaks")
def match_peaks(
    spectrum_id: Id, query: Annotated[ComparisonQuery, Query()], service: ServiceDep
) -> list[PeakRow]:
    """The position and width of each measured peak, and of its partner in each method."""
    spectrum = service.spectrum(spectrum_id, query)
    with service.turn():
        return peak_table(spectrum, _compared(service, spectrum, query))


@router.get("/spectra/{spectrum_id}/scan")
def scan_parameter(
    spectrum_id: Id, query: Annotated[ScanQuery, Query()], service: ServiceDep
) -> Scan:
    """One method's residual against one parameter. The best value is a fit, not a prediction."""
    values = [float(value) for value in query.values.split(",")] if query.values else None
    with service.scans.turn(), service.turn():
        measured = pick(service, query.measurement).measured
        start = past_the_tail(service.spectrum(spectrum_id, query), measured)
        options = query.options(start) | {"method": query.method}
        return run_scan(service, spectrum_id, query, measured, query.parameter, values, **options)


def _compared(service: Service, spectrum: Spectrum, query: ComparisonQuery) -> Comparison:
    measured = pick(service, query.measurement).measured
    options = query.options(past_the_tail(spectrum, measured))
    return compare(spectrum, measured, scale_to=query.method, **options)
