"""The progress of a long request."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path
from pydantic import BaseModel, Field

from bseplus_api.deps import CallerDep, ServiceDep
from bseplus_api.following import ID_PATTERN
from bseplus_store.errors import NotFound

router = APIRouter(tags=["server"])


class RequestProgress(BaseModel):
    state: Literal["waiting", "running"]
    ahead: int = Field(description="Requests that go before it, while it waits")
    fraction: float | None = Field(description="Null for work that does not count its steps")
    stage: str = Field(examples=["scan"])
    seconds: float = Field(description="Since it arrived")


@router.get("/requests/{request_id}")
async def get_request_progress(
    request_id: Annotated[str, Path(pattern=ID_PATTERN)], service: ServiceDep, caller: CallerDep
) -> RequestProgress:
    """How far the caller's scan, comparison, figure or re-broadening is, which was sent with this
    id in the header `X-Request-Id`. To stop it, close its connection."""
    if not (task := service.tasks.get((caller.name, request_id))):
        raise NotFound(f"No request {request_id} of yours is waiting or running.")
    queue = task.waits_in
    waiting = queue is not None and queue not in task.held  # not while it shares its turn
    return RequestProgress(
        state="waiting" if waiting else "running",
        ahead=queue.ahead_of(task) if queue is not None and waiting else 0,
        fraction=task.fraction,
        stage=task.stage,
        seconds=task.seconds,
    )
