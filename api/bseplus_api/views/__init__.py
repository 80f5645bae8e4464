"""REST routes that only the pages need. They change nothing, and may differ between versions."""

from fastapi import APIRouter

from bseplus_api.views import (
    convergence,
    films,
    gaps,
    measurements,
    origins,
    overlay,
    planning,
    progress,
    series,
    spectrum,
    thumbnails,
)

router = APIRouter(prefix="/views", tags=["views"])
_OF_SPECTRA = (spectrum, origins, series, overlay, thumbnails, gaps)
for _module in (planning, convergence, measurements, *_OF_SPECTRA, progress, films):
    router.include_router(_module.router)
