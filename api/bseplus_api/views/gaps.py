"""The computed gaps on a material's page."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from bseplus.errors import InputError
from bseplus.jobs.gaps import Gaps
from bseplus_api.deps import ServiceDep
from bseplus_api.views.series import MOST_CURVES, IdList, ids_in
from bseplus_store.errors import NotFound

router = APIRouter()


class _Stored(BaseModel):
    """All that is read of a stored spectrum."""

    gaps: Gaps | None = None


@router.get("/gaps", summary="The computed gaps of those of these spectra that have any")
def list_gaps(spectra: Annotated[IdList, Query()], service: ServiceDep) -> dict[int, Gaps]:
    if len(ids := ids_in(spectra)) > MOST_CURVES:
        raise InputError(f"Ask for {MOST_CURVES} spectra at most.", "spectra")
    found = {}
    for spectrum_id in ids:
        with suppress(NotFound):  # deleted since the page listed it
            if gaps := _Stored.model_validate_json(service.spectrum_json(spectrum_id)).gaps:
                found[spectrum_id] = gaps
    return found
