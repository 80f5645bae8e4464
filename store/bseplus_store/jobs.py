"""What users do to jobs: submit, find, cancel, retry, delete.

Every change of state first locks the job's row. ``attempts`` has the workers' side.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sqlalchemy import Row, func, not_, select, update
from sqlalchemy.orm import Session

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.jobs.plan import Plan
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import NUMERICS
from bseplus_store.database import now, serialise
from bseplus_store.errors import Conflict, NotFound, Throttled
from bseplus_store.hashing import plan_hash as plan_hash
from bseplus_store.models import JobRow, SpectrumRow, State
from bseplus_store.search import Filter, Search, Sort, describe, find

ACTIVE: tuple[State, ...] = ("queued", "running")
_ALL = select(JobRow)


class JobSearch(Search):
    state: State | None = None
    preset: str = ""
    sort: Sort = "-created"


def get(session: Session, job_id: int, *, lock: bool = False) -> JobRow:
    # key_share: the lock need not wait for a worker that is inserting the job's spectra.
    job = session.get(
        JobRow,
        job_id,
        with_for_update={"key_share": True} if lock else None,
        populate_existing=lock,
    )
    if job is None:
        raise NotFound(f"There is no job {job_id}.")
    return job


def search(session: Session, query: JobSearch) -> tuple[list[JobRow], int]:
    filters = [Filter("state", query.state)] if query.state else []
    if query.preset:
        filters.append(Filter("preset", query.preset))
    rows, total = find(session, JobRow, _ALL, query, query.sort, filters)
    return [row[0] for row in rows], total


def find_same(session: Session, digest: str) -> JobRow | None:
    """The newest job that has computed this plan as today's code would, or is about to."""
    return session.scalar(
        select(JobRow)
        .where(
            JobRow.plan_hash == digest,
            not_(JobRow.is_older),
            JobRow.state.in_((*ACTIVE, "done")),
            ~JobRow.cancel_requested,
        )
        .order_by(JobRow.id.desc())
    )


def submit(
    session: Session,
    request: Job,
    plan: Plan,
    submitter: str,
    max_active: int,
    beside: int | None = None,
) -> tuple[JobRow, bool]:
    """Queue a job. Returns it, and whether it was there already. Job ``beside`` is not reused."""
    serialise(session)
    planned = _planned(plan)
    if (same := find_same(session, planned["plan_hash"])) and same.id != beside:
        return same, True
    _check_quota(session, submitter, max_active)
    job = JobRow(
        **describe(plan.name, plan.crystal.formula, submitter, plan.preset),
        preset=plan.preset,
        **planned,
        numerics=NUMERICS,
        request_json=request.model_dump_json(exclude_unset=True),
        created_at=now(session),
    )
    job.queued_at = job.created_at
    put_in_queue(job)
    session.add(job)
    session.flush()
    return job, False


def _planned(plan: Plan) -> dict[str, Any]:
    return {
        "plan_json": plan.model_dump_json(),
        "plan_hash": plan_hash(plan),
        "dimensions": plan.crystal.dimensions,
        "spectra_expected": len(plan.variants) * len(plan.q_points),
    }


def renew(session: Session, job: JobRow) -> None:
    """Make a locked, unfinished job of older numerics one of the current ones.

    A job never mixes the two. So the spectra that it has move, with their ids, to a cancelled copy.
    """
    if job.numerics >= NUMERICS:
        return
    if session.scalar(select(SpectrumRow.id).filter_by(job_id=job.id).limit(1)) is not None:
        values = {column.name: getattr(job, column.name) for column in JobRow.__table__.columns}
        name = f"{job.name} (older part of job {job.id})"
        values |= describe(name, job.formula, job.submitter, job.preset)
        copy = JobRow(**values | {"id": None, "error": None, "error_kind": None})
        end(session, copy, "cancelled")
        session.add(copy)
        session.flush()
        session.execute(update(SpectrumRow).filter_by(job_id=job.id).values(job_id=copy.id))
    job.numerics, job.confirmed = NUMERICS, 0
    with suppress(InputError):  # the engine refuses it too, and so the job fails with the reason
        for name, value in _planned(resolve(request_of(job))).items():
            setattr(job, name, value)


def cancel(session: Session, job: JobRow) -> None:
    """Cancel a locked job. A running one stays ``running`` until its ranks are gone."""
    if job.state == "queued":
        end(session, job, "cancelled")
    elif job.state == "running":
        job.cancel_requested = True
    elif job.state != "cancelled":
        raise Conflict(f"Job {job.id} has already ended: it is {job.state}.")


def retry(session: Session, job: JobRow, max_active: int) -> None:
    """Put a locked job at the end of the queue, with a fresh allowance of attempts."""
    if job.state not in ("failed", "cancelled"):
        raise Conflict(f"Job {job.id} is {job.state}. Only a failed or cancelled job is retried.")
    serialise(session)
    renew(session, job)
    if same := find_same(session, job.plan_hash):
        raise Conflict(f"Job {same.id} is the same calculation, and is {same.state}.")
    _check_quota(session, job.submitter, max_active)
    job.failures = 0
    job.error = job.error_kind = job.started_at = job.finished_at = None
    job.queued_at = now(session)
    put_in_queue(job)


def delete(session: Session, job: JobRow) -> None:
    """Delete a locked job with its attempts and spectra."""
    if job.state == "running":
        raise Conflict(f"Job {job.id} is running. Cancel it first.")
    session.delete(job)


def put_in_queue(job: JobRow) -> None:
    job.state = "queued"
    job.stage, job.fraction, job.seconds_left = "queued", 0.0, None


def end(session: Session, job: JobRow, state: State) -> None:
    job.state = job.stage = state
    job.cancel_requested = False
    job.seconds_left = None
    job.finished_at = now(session)
    if state == "done":
        job.fraction = 1.0


def queue(session: Session) -> Sequence[Row[int, str]]:
    """The id and plan hash of each waiting job, first in line first. One that was planned for
    later numerics is left to a worker that has them."""
    return session.execute(
        select(JobRow.id, JobRow.plan_hash)
        .where(JobRow.state == "queued", JobRow.numerics <= NUMERICS)
        .order_by(JobRow.queued_at, JobRow.id)
    ).all()


def queue_position(session: Session, job: JobRow) -> int:
    """1 for the job that is next."""
    ahead = (JobRow.queued_at < job.queued_at) | (
        (JobRow.queued_at == job.queued_at) & (JobRow.id < job.id)
    )
    count = select(func.count()).where(JobRow.state == "queued", ahead)
    return 1 + session.execute(count).scalar_one()


def request_of(job: JobRow) -> Job:
    return Job.parse(json.loads(job.request_json))


def plan_of(job: JobRow) -> Plan:
    return Plan.model_validate_json(job.plan_json)


def _check_quota(session: Session, submitter: str, max_active: int) -> None:
    count = select(func.count()).where(JobRow.submitter == submitter, JobRow.state.in_(ACTIVE))
    if session.execute(count).scalar_one() >= max_active:
        raise Throttled(
            f"{submitter} has reached the limit of {max_active} jobs queued or running. "
            "Wait for one to end, or cancel one."
        )
