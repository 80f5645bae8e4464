"""Figures for a journal. Each takes the parameters that its page has in its address."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.views.overlay import OverlayQuery, overlay_file
from bseplus_api.views.panels import Controls, panels_file
from bseplus_api.views.printing import PICTURE, Formatted
from bseplus_api.views.series import SeriesQuery, series_file

router = APIRouter(tags=["figures"], responses=documented(429))


class SpectrumFigure(Formatted, Controls):
    pass


class JobFigure(Formatted, SeriesQuery):
    pass


class OverlayFigure(Formatted, OverlayQuery):
    pass


@router.get("/spectra/{spectrum_id}/figure", **PICTURE)
def print_spectrum(
    spectrum_id: Id, query: Annotated[SpectrumFigure, Query()], service: ServiceDep
) -> Response:
    """The excitons (`low`, panel a) and the full range (`high`, b), with their measurements."""
    return panels_file(service, spectrum_id, query, query.format)


@router.get("/jobs/{job_id}/figure", **PICTURE)
def print_job(job_id: Id, query: Annotated[JobFigure, Query()], service: ServiceDep) -> Response:
    """A series over q as its waterfall, map and dispersion, or the panels of a study."""
    return series_file(service, job_id, query, query.format)


@router.get("/overlay/figure", **PICTURE)
def print_overlay(query: Annotated[OverlayFigure, Query()], service: ServiceDep) -> Response:
    """Any spectra and measurements on one plot."""
    return overlay_file(service, query, query.format)
