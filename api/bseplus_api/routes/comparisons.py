"""A measurement against the calculation: the comparison, and scans."""

from typing import Annotated

from fastapi import APIRouter, Query

from bseplus.analysis import Comparison, PeakRow, Scan, compare, peak_table
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.measured import pick
from bseplus_api.scans import past_the_tail, run_scan
from bseplus_api.schemas.comparisons import ComparisonQuery, ScanQuery

router = APIRouter(tags=["comparisons"], responses=documented(429))


@router.get("/spectra/{spectrum_id}/comparison")
def compare_measurement(
    spectrum_id: Id, query: Annotated[ComparisonQuery, Query()], service: ServiceDep
) -> Comparison:
    """A measurement on the scale of a spectrum, and each method's residual."""
    measured = pick(service, query.measurement).measured
    spectrum = service.spectrum(spectrum_id, query)
    options = query.options(past_the_tail(spectrum, measured))
    return compare(spectrum, measured, scale_to=query.method, **options)


@router.get("/spectra/{spectrum_id}/peaks")
def match_peaks(
    spectrum_id: Id, query: Annotated[ComparisonQuery, Query()], service: ServiceDep
) -> list[PeakRow]:
    """The position and width of each measured peak, and of its partner in each method."""
    comparison = compare_measurement(spectrum_id, query, service)
    return peak_table(service.spectrum(spectrum_id, query), comparison)


@router.get("/spectra/{spectrum_id}/scan")
def scan_parameter(
    spectrum_id: Id, query: Annotated[ScanQuery, Query()], service: ServiceDep
) -> Scan:
    """One method's residual against one parameter. The best value is a fit, not a prediction."""
    measured = pick(service, query.measurement).measured
    values = [float(value) for value in query.values.split(",")] if query.values else None
    start = past_the_tail(service.spectrum(spectrum_id, query), measured)
    options = query.options(start) | {"method": query.method}
    return run_scan(service, spectrum_id, query, measured, query.parameter, values, **options)
