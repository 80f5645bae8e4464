"""The small curves in lists of spectra. A list asks for those in view, after it is shown."""

from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from bseplus.errors import InputError
from bseplus.jobs.methods import Method
from bseplus.spectra.instrument import shown_curves
from bseplus_api.deps import ServiceDep
from bseplus_api.service import Service
from bseplus_api.views.series import MOST_CURVES, IdList, ids_in
from bseplus_store import spectra
from bseplus_store.errors import NotFound

router = APIRouter()

COLUMNS = 96


class Thumbnail(BaseModel):
    method: Method
    energy_max: float
    heights: list[int] = Field(description="The highest point of each column, from 0 to 100")


@router.get("/thumbnails", summary="The recommended curve of each of these spectra, in outline")
def list_thumbnails(
    wanted: Annotated[IdList, Query(alias="spectra")], service: ServiceDep
) -> dict[int, Thumbnail]:
    if len(ids := ids_in(wanted)) > MOST_CURVES:
        raise InputError(f"Ask for {MOST_CURVES} spectra at most.", "spectra")
    found = {}
    for spectrum_id in ids:
        with suppress(NotFound):  # deleted since the page listed it
            with service.db.read() as session:
                made = spectra.summary(session, spectrum_id).created_at
            found[spectrum_id] = _thumbnail(service, spectrum_id, made)
    return found


@lru_cache(maxsize=10_000)
def _thumbnail(service: Service, spectrum_id: int, made: datetime) -> Thumbnail:
    """A stored spectrum never changes. ``made`` tells it from one of a restored database."""
    spectrum = service.spectrum(spectrum_id)
    value_w = np.maximum(shown_curves(spectrum)[0][spectrum.recommended], 0)
    tops = np.array([part.max() for part in np.array_split(value_w, min(COLUMNS, len(value_w)))])
    return Thumbnail(
        method=spectrum.recommended,
        energy_max=spectrum.curves.energy[-1],
        heights=np.rint(100 * tops / (tops.max() or 1)).tolist(),
    )
