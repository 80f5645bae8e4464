from fastapi import APIRouter

from bseplus_api.deps import ServiceDep
from bseplus_store.materials import Holding, holdings

router = APIRouter(prefix="/materials", tags=["materials"])


@router.get("")
def list_materials(service: ServiceDep) -> list[Holding]:
    """Every material with spectra or measurements. Search those by its `formula`."""
    with service.db.read() as session:
        return holdings(session)
