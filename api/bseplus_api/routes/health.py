from fastapi import APIRouter, Response
from sqlalchemy.exc import SQLAlchemyError

from bseplus import __version__
from bseplus_api.deps import AnyoneDep, ServiceDep
from bseplus_api.schemas.health import Health, WorkerOut
from bseplus_api.settings import Limits
from bseplus_store import attempts, workers

router = APIRouter(tags=["server"])


@router.get("/health", responses={503: {"model": Health, "description": "The database is down"}})
def get_health(service: ServiceDep, caller: AnyoneDep, response: Response) -> Health:
    """The state of the database, the broker and the workers. Needs no credentials."""
    try:
        with service.db.read() as session:
            busy = {attempt.worker: attempt.job_id for attempt in attempts.running(session)}
            alive = [
                WorkerOut(
                    name=w.name,
                    cores=w.cores,
                    memory_gb=w.memory_gb,
                    disk_full=w.disk_full,
                    job_id=busy.get(w.name),
                )
                for w in workers.alive(session)
            ]
        database = True
    except SQLAlchemyError:
        database, alive, response.status_code = False, [], 503
    broker = service.broker.reachable()
    ready = broker and any(not worker.disk_full for worker in alive)
    return Health(
        status="ok" if ready else "degraded" if database else "down",
        database=database,
        broker=broker,
        worker_count=len(alive),
        workers=alive if caller else [],
        version=__version__,
    )


@router.get("/limits")
def get_limits(service: ServiceDep) -> Limits:
    """The limits that this server puts on requests."""
    return Limits(**service.settings.model_dump(include=set(Limits.model_fields)))
