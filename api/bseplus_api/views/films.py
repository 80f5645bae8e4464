"""The uploaded tables of n and k, of which a film on the sample can be made."""

from fastapi import APIRouter
from pydantic import BaseModel

from bseplus_api.deps import ServiceDep
from bseplus_store import experiments

router = APIRouter(prefix="/film-tables")


class Listed(BaseModel):
    value: str
    label: str


@router.get("", summary="The uploaded tables, newest first")
def list_film_tables(service: ServiceDep) -> list[Listed]:
    with service.db.read() as session:
        rows = experiments.optical(session)
        return [Listed(value=str(row.id), label=f"{row.formula}: {row.name}") for row in rows]
