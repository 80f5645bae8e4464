"""Typed aliases for what routes depend on. They are async to spare each request a thread hop."""

from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from bseplus_api.access import Caller
from bseplus_api.service import Service


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Caller | None:
    caller: Caller | None = request.state.caller
    return caller


CallerDep = Annotated[Caller, Depends(_caller)]


async def _member(caller: CallerDep) -> Caller:
    if caller.role == "viewer":
        raise HTTPException(403, "A viewer can only read. Ask an admin for the member role.")
    return caller


ServiceDep = Annotated[Service, Depends(_service)]
AnyoneDep = Annotated[Caller | None, Depends(_caller)]  # for the open paths
MemberDep = Annotated[Caller, Depends(_member)]
Id = Annotated[int, Path(ge=0, le=2**31 - 1, examples=[1])]
SeriesNumber = Annotated[int, Query(ge=1, le=2**31 - 1, description="Of several in one file")]
