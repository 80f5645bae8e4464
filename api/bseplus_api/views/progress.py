"""How far a page's long request is."""

from typing import Annotated

from fastapi import APIRouter, Path

from bseplus_api.deps import CallerDep, ServiceDep
from bseplus_api.following import ID_PATTERN
from bseplus_api.routes.requests import RequestProgress, get_request_progress
from bseplus_store.errors import NotFound

router = APIRouter()


@router.get("/requests/{request_id}", summary="A request's progress, or null if it has none")
async def follow_request(
    request_id: Annotated[str, Path(pattern=ID_PATTERN)], service: ServiceDep, caller: CallerDep
) -> RequestProgress | None:
    """A page asks before its request is in a queue, too, and a browser logs each 404 as a fault."""
    try:
        return await get_request_progress(request_id, service, caller)
    except NotFound:
        return None
