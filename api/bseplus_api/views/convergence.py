"""The study behind the button "Is it converged?", and whether it has been run."""

import json
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus_api.deps import Id, ServiceDep
from bseplus_store import jobs
from bseplus_store.hashing import plan_hash

router = APIRouter()


class Study(BaseModel):
    request: dict[str, Any] = Field(description="Ready for `POST /jobs`")
    seconds: float | None = None
    refusal: str | None = Field(default=None, description="Why it cannot run here")
    job_id: int | None = Field(default=None, description="If it has been submitted already")
    state: str | None = None


@router.get("/jobs/{job_id}/convergence", summary="The study of this job's convergence")
def offer_study(job_id: Id, service: ServiceDep) -> Study | None:
    """Null for a job that varies its settings already."""
    with service.db.read() as session:
        request = json.loads(jobs.get(session, job_id).request_json)
    if (request.get("study") or {"kind": "q"})["kind"] != "q":
        return None
    study = Study(request=request | {"study": {"kind": "convergence"}})
    try:
        plan = service.plan(Job.parse(study.request))
        with service.db.read() as session:
            if same := jobs.find_same(session, plan_hash(plan)):
                return study.model_copy(update={"job_id": same.id, "state": same.state})
        study.seconds = service.estimate(plan).seconds
        service.check_fits(plan)
    except InputError as error:
        study.refusal = str(error)
    return study
