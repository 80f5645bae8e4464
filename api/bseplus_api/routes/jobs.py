import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, BackgroundTasks, Query, Response
from sqlalchemy.orm import Session

from bseplus.jobs.changes import changed_job
from bseplus.jobs.convergence import Convergence
from bseplus.jobs.job import Job
from bseplus.spectra.export import recorded_csv, spectra_csv
from bseplus.spectra.results import Result, Spectrum
from bseplus_api import job_status
from bseplus_api.access import Caller
from bseplus_api.deps import CallerDep, Id, MemberDep, ServiceDep
from bseplus_api.downloads import CSV, JSON, TEXT, download, yields
from bseplus_api.errors import documented
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.jobs import JobOut, JobSummary, Recomputation, Submitted
from bseplus_api.service import Service
from bseplus_store import attempts, jobs, spectra
from bseplus_store.errors import Conflict
from bseplus_store.jobs import JobSearch
from bseplus_store.models import JobRow

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=documented(409, 429))

_REUSED: dict[int | str, dict[str, Any]] = {
    200: {"model": Submitted, "description": "The same job was there already"}
}


@contextmanager
def _changing(service: Service, job_id: int, caller: Caller) -> Iterator[tuple[Session, JobRow]]:
    with service.db.write() as session:
        job = jobs.get(session, job_id, lock=True)
        caller.must_own(job.submitter)
        yield session, job


def _spectra_of(session: Session, job_id: int) -> list[Spectrum]:
    ids = spectra.ids_by_job(session, [job_id])[job_id]
    return [Spectrum.model_validate_json(spectra.body(session, each)) for each in ids]


def _finished(service: Service, job_id: int) -> list[Spectrum]:
    with service.db.read() as session:
        state = jobs.get(session, job_id).state
        finished = _spectra_of(session, job_id)
    if not finished:
        raise Conflict(f"Job {job_id} is {state}, and has no spectra.")
    return finished


@router.post("", status_code=201, responses=_REUSED)
def submit_job(
    job: Job, service: ServiceDep, caller: MemberDep, response: Response, later: BackgroundTasks
) -> Submitted:
    """Queue a calculation. If the same one is queued, running or done with the current numerics,
    that one is returned."""
    return _submit(job, service, caller, response, later)


def _submit(
    job: Job,
    service: Service,
    caller: Caller,
    response: Response,
    later: BackgroundTasks,
    with_origins: bool = False,
) -> Submitted:
    """``with_origins``, a result that cannot assign its peaks does not count as the same."""
    plan, lacking = service.plan(job), None
    with service.db.read() as session:
        known = jobs.find_same(session, jobs.plan_hash(plan))
        if known and with_origins and known.state == "done":
            complete = all(spectrum.origins for spectrum in _spectra_of(session, known.id))
            lacking = None if complete else known.id
    if not known or lacking:
        service.check_fits(plan)
    with service.db.write() as session:
        most = service.settings.max_queued_jobs
        row, reused = jobs.submit(session, job, plan, caller.name, most, beside=lacking)
    if reused:
        response.status_code = 200
    else:
        later.add_task(service.broker.notify, row.id)
    return Submitted(id=row.id, state=row.state, reused=reused)


@router.get("")
def search_jobs(query: Annotated[JobSearch, Query()], service: ServiceDep) -> Page[JobSummary]:
    """Search the jobs. All filters must hold."""
    with service.db.read() as session:
        rows, total = jobs.search(session, query)
        items = job_status.summaries(session, rows)
    return Page(items=items, total=total, limit=query.limit, offset=query.offset)


@router.get("/{job_id}")
def get_job(job_id: Id, service: ServiceDep, caller: CallerDep) -> JobOut:
    """A job's state, progress, place in the queue, attempts and spectra."""
    return job_status.detail(service, job_id, caller)


@router.post("/{job_id}/cancel")
def cancel_job(job_id: Id, service: ServiceDep, caller: MemberDep) -> JobOut:
    """Cancel a job. A running one is `cancelled` once its ranks are gone; its spectra stay."""
    with _changing(service, job_id, caller) as (session, job):
        jobs.cancel(session, job)
    return job_status.detail(service, job_id, caller)


@router.post("/{job_id}/retry")
def retry_job(job_id: Id, service: ServiceDep, caller: MemberDep, later: BackgroundTasks) -> JobOut:
    """Queue a failed or cancelled job again. It resumes from the worker's stage cache."""
    with _changing(service, job_id, caller) as (session, job):
        jobs.retry(session, job, service.settings.max_queued_jobs)
    later.add_task(service.broker.notify, job_id)
    return job_status.detail(service, job_id, caller)


@router.post("/{job_id}/recompute", status_code=201, responses=_REUSED)
def recompute_job(
    job_id: Id,
    service: ServiceDep,
    caller: MemberDep,
    response: Response,
    later: BackgroundTasks,
    body: Recomputation | None = None,
) -> Submitted:
    """Submit a job's request again, as the caller's and with any `changes`. An older result stays
    beside the new one."""
    with service.db.read() as session:
        request = json.loads(jobs.get(session, job_id).request_json)
    job = Job.parse(changed_job(request, body.changes if body else {}))
    return _submit(job, service, caller, response, later, with_origins=True)


@router.delete("/{job_id}", status_code=204)
def delete_job(job_id: Id, service: ServiceDep, caller: MemberDep) -> None:
    """Delete a job that is not running, with its spectra."""
    with _changing(service, job_id, caller) as (session, job):
        jobs.delete(session, job)


@router.get("/{job_id}/attempts/{number}/log", **yields(TEXT))
def get_attempt_log(job_id: Id, number: Id, service: ServiceDep) -> Response:
    """The last 256 kB of an attempt's log. It grows while the attempt runs."""
    with service.db.read() as session:
        return Response(attempts.log_of(session, job_id, number), media_type=TEXT)


@router.get("/{job_id}/spectra.csv", **yields(CSV))
def export_job_csv(job_id: Id, service: ServiceDep) -> Response:
    """The spectra that are finished, as `bseplus compute` writes them."""
    return download(spectra_csv(_finished(service, job_id)), f"job-{job_id}-spectra.csv", CSV)


@router.get("/{job_id}/recorded.csv", **yields(CSV))
def export_job_recorded_csv(job_id: Id, service: ServiceDep) -> Response:
    """What the job's microscope records, as `bseplus compute` writes it."""
    return download(recorded_csv(_finished(service, job_id)), f"job-{job_id}-recorded.csv", CSV)


@router.get("/{job_id}/convergence")
def get_convergence(job_id: Id, service: ServiceDep) -> Convergence:
    """The answer of a study of convergence that is done: what limits the spectrum, and the better
    job."""
    with service.db.read() as session:
        job = jobs.get(session, job_id)
        if not jobs.plan_of(job).convergence:
            raise Conflict(
                f'Job {job_id} is no study of convergence. Submit it with "study": '
                '{"kind": "convergence"}.'
            )
        if job.result_json is None:
            raise Conflict(f"Job {job_id} is {job.state}, so it has no answer.")
        return Convergence.model_validate(json.loads(job.result_json)["convergence"])


@router.get("/{job_id}/result.json", response_model=Result)
def export_job_result(job_id: Id, service: ServiceDep) -> Response:
    """The result of a job that is done, as `bseplus compute` writes it."""
    with service.db.read() as session:
        job = jobs.get(session, job_id)
        if job.result_json is None:
            raise Conflict(f"Job {job_id} is {job.state}, so it has no result.")
        result = Result(**json.loads(job.result_json), spectra=_spectra_of(session, job_id))
    return download(result.model_dump_json(), f"job-{job_id}-result.json", JSON)
