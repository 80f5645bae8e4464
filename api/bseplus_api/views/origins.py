"""What each peak of a spectrum is, and the figures of where it comes from."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from bseplus.analysis import AssignedPeak, band_structure, density_of_states, zone_weights
from bseplus.figures.origins import band_range, bands_figure, dos_figure, zone_figure
from bseplus.figures.peak_labels import main_peaks
from bseplus.figures.style import Figure
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.schemas.spectra import Broadening
from bseplus_api.views.panels import Panels
from bseplus_api.views.printing import PICTURE, Formatted, Printing

router = APIRouter(prefix="/spectra/{spectrum_id}/origin", responses=documented(429))


class ListedPeak(BaseModel):
    number: int
    peak: AssignedPeak
    main: bool = Field(description="One of the first or the largest in a panel")
    spectrum_id: int
    q: float
    query: dict[str, Any] = Field(description="The parameters of its figures")


class OriginQuery(Broadening):
    energy: float = Field(ge=0, le=1e4, description="Of the peak, in eV")
    zone: bool = Field(default=True, description="With its weight over the zone")


class OriginFile(Formatted, OriginQuery):
    pass


def listed_peaks(panels: Panels) -> list[ListedPeak]:
    """Those of the two panels. If they show two spectra, it has the peaks of both."""
    found: dict[tuple[int, int], ListedPeak] = {}
    for panel in (panels.low, panels.high):
        main = main_peaks(panel.peaks, panel.shown)
        changes = panels.changes_for(panel.spectrum_id).changes()
        for number, peak in enumerate(panel.peaks, start=1):
            if panel is panels.low and not panel.shown[0] < peak.energy < panel.shown[1]:
                continue
            query = changes | {"energy": peak.energy, "zone": peak.kind != "plasmon"}
            new = ListedPeak(
                number=number,
                peak=peak,
                main=False,
                spectrum_id=panel.spectrum_id,
                q=panel.spectrum.q.magnitude,
                query=query,
            )
            found.setdefault((panel.spectrum_id, number), new).main |= number in main
    return sorted(found.values(), key=lambda listed: listed.peak.energy)


@router.get("", summary="The bands, the density of states and the zone, for one peak")
def draw_origin(
    spectrum_id: Id, query: Annotated[OriginQuery, Query()], service: ServiceDep
) -> list[Figure]:
    spectrum = service.spectrum(spectrum_id, query)
    bands = band_structure(spectrum, query.energy)
    figures = [
        bands_figure(bands),
        dos_figure(density_of_states(spectrum), energy_range=band_range(bands)),
    ]
    return [*figures, zone_figure(zone_weights(spectrum, query.energy))] if query.zone else figures


@router.get("/figure", summary="Those, for a journal", **PICTURE)
def print_origin(
    spectrum_id: Id, query: Annotated[OriginFile, Query()], service: ServiceDep
) -> Response:
    name = f"spectrum-{spectrum_id}-peak-{query.energy:.2f}eV"
    return Printing().file(service, draw_origin(spectrum_id, query, service), name, query.format)
