"""What a spectrum's peaks are, and the bands behind them. An older result is refused with 422."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from bseplus import analysis
from bseplus.jobs.methods import MethodChoice
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.schemas.spectra import Broadening

router = APIRouter(prefix="/spectra", tags=["spectra"], responses=documented(429))

PeakEnergy = Annotated[float, Field(ge=0, le=200, description="Of a peak, in eV")]


class CurveQuery(Broadening):
    method: MethodChoice = Field(default="recommended", description="Not `rpa` or `bse`")


class AssignmentQuery(CurveQuery):
    recorded: bool | None = Field(
        default=None,
        description="The peaks of what the microscope records; by default if it has one",
    )


class BandsQuery(CurveQuery):
    energy: PeakEnergy | None = None


class ZoneQuery(CurveQuery):
    energy: PeakEnergy


@router.get("/{spectrum_id}/assignments")
def assign_peaks(
    spectrum_id: Id, query: Annotated[AssignmentQuery, Query()], service: ServiceDep
) -> list[analysis.AssignedPeak]:
    """Each peak's kind, its place in the Brillouin zone, and its orbitals."""
    return analysis.assign_peaks(service.spectrum(spectrum_id, query), query.method, query.recorded)


@router.get("/{spectrum_id}/bands")
def get_band_structure(
    spectrum_id: Id, query: Annotated[BandsQuery, Query()], service: ServiceDep
) -> analysis.BandStructure:
    """The bands with the spectrum's gap. With `energy`, also the transitions of the loss there."""
    return analysis.band_structure(service.spectrum(spectrum_id, query), query.energy, query.method)


@router.get("/{spectrum_id}/dos")
def get_density_of_states(
    spectrum_id: Id, query: Annotated[Broadening, Query()], service: ServiceDep
) -> analysis.DensityOfStates:
    """The density of states by orbital, with the spectrum's gap."""
    return analysis.density_of_states(service.spectrum(spectrum_id, query))


@router.get("/{spectrum_id}/zone")
def get_zone_weights(
    spectrum_id: Id, query: Annotated[ZoneQuery, Query()], service: ServiceDep
) -> analysis.ZoneWeights:
    """The weight over the Brillouin zone of the loss at one energy, such as an exciton's."""
    return analysis.zone_weights(service.spectrum(spectrum_id, query), query.energy, query.method)
