"""REST routes that only the pages need. They change nothing, and may differ between versions."""

from fastapi import APIRouter

from bseplus_api.views import (
    films,
    gaps,
    measurements,
    overlay,
    planning,
    progress,
    series,
    spectrum,
)

router = APIRouter(prefix="/views", tags=["views"])
for _module in (planning, measurements, spectrum, series, overlay, progress, films, gaps):
    router.include_router(_module.router)
