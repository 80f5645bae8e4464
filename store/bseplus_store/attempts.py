"""What workers do to jobs: claim, report, finish; and what happens when they fall silent.

A claim is an attempt whose outcome is still ``running``. Whoever holds the job's row lock may
close it, and from then on all that its worker sends is refused.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bseplus.spectra.results import NUMERICS, Progress
from bseplus_store import jobs
from bseplus_store.database import Database, now
from bseplus_store.errors import ClaimLost, NotFound
from bseplus_store.models import AttemptRow, JobRow, Outcome


@dataclass(frozen=True)
class Claim:
    job_id: int
    token: str
    ranks: int
    request_json: str


@dataclass(frozen=True)
class Ending:
    """How an attempt ended.

    After ``crashed`` and ``lost`` the job is tried again, up to the cap. ``interrupted`` is a
    worker that was asked to stop, which does not count against the job.
    """

    outcome: Outcome
    message: str | None = None
    kind: str | None = None
    result_json: str | None = None


def claim(session: Session, job_id: int, worker: str, ranks: int, lease: float) -> Claim | None:
    """Take a job if it is still waiting. Of any number of callers, one gets it."""
    try:
        job = jobs.get(session, job_id, lock=True)
    except NotFound:
        return None
    if job.state != "queued" or job.numerics > NUMERICS:
        return None
    jobs.renew(session, job)
    moment = now(session)
    earlier = select(func.count()).where(AttemptRow.job_id == job_id)
    attempt = AttemptRow(
        token=secrets.token_hex(16),
        job_id=job_id,
        number=session.execute(earlier).scalar_one() + 1,
        worker=worker,
        ranks=ranks,
        outcome="running",
        started_at=moment,
        expires_at=moment + timedelta(seconds=lease),
    )
    session.add(attempt)
    job.state, job.stage = "running", "starting"
    job.started_at = job.started_at or moment
    return Claim(job_id, attempt.token, ranks, job.request_json)


def hold(session: Session, job_id: int, token: str) -> tuple[JobRow, AttemptRow]:
    """Lock the job until the transaction ends, or raise if the claim is no longer good."""
    try:
        job = jobs.get(session, job_id, lock=True)
    except NotFound:
        raise ClaimLost(f"Job {job_id} has been deleted.") from None
    attempt = session.get(AttemptRow, token, populate_existing=True)
    if attempt is None or attempt.outcome != "running":
        raise ClaimLost(f"This worker no longer holds job {job_id}.")
    return job, attempt


def beat(
    session: Session, held: Claim, lease: float, progress: Progress | None, log: str | None
) -> bool:
    """Renew the claim and record what is new. Returns whether the job is to be cancelled."""
    job, attempt = hold(session, held.job_id, held.token)
    attempt.expires_at = now(session) + timedelta(seconds=lease)
    if progress is not None:
        job.stage, job.fraction = progress.stage, progress.fraction
        job.seconds_left = progress.seconds_left
    if log is not None:
        attempt.log = log
    return job.cancel_requested


def finish(
    session: Session, held: Claim, ending: Ending, log: str | None, max_attempts: int
) -> None:
    job, attempt = hold(session, held.job_id, held.token)
    if log is not None:
        attempt.log = log
    _close(session, job, attempt, ending, max_attempts)


def reap(db: Database, max_attempts: int) -> list[int]:
    """Close the attempts whose lease has run out. Returns the ids of their jobs."""
    with db.read() as session:
        moment = now(session)
        overdue = [attempt for attempt in running(session) if attempt.expires_at < moment]
    reaped = []
    for candidate in overdue:
        with db.write() as session:
            try:
                job, attempt = hold(session, candidate.job_id, candidate.token)
            except ClaimLost:
                continue
            if attempt.expires_at < moment:
                message = f"The worker {attempt.worker} stopped answering."
                _close(session, job, attempt, Ending("lost", message, "worker_lost"), max_attempts)
                reaped.append(job.id)
    return reaped


def running(session: Session) -> Sequence[AttemptRow]:
    return session.scalars(select(AttemptRow).where(AttemptRow.outcome == "running")).all()


def history(session: Session, job_id: int) -> Sequence[AttemptRow]:
    query = select(AttemptRow).where(AttemptRow.job_id == job_id).order_by(AttemptRow.number)
    return session.scalars(query).all()


def log_of(session: Session, job_id: int, number: int) -> str:
    log = session.scalar(
        select(AttemptRow.log).where(AttemptRow.job_id == job_id, AttemptRow.number == number)
    )
    if log is None:
        raise NotFound(f"Job {job_id} has no attempt {number}.")
    return log


def _close(
    session: Session, job: JobRow, attempt: AttemptRow, ending: Ending, max_attempts: int
) -> None:
    attempt.outcome, attempt.message = ending.outcome, ending.message
    attempt.finished_at = now(session)
    if ending.outcome in ("crashed", "lost"):
        job.failures += 1
    # A cancel wins even over a finished run: since it was asked for, the same job may have been
    # submitted anew. The spectra that were stored stay.
    if job.cancel_requested or ending.outcome == "cancelled":
        jobs.end(session, job, "cancelled")
    elif ending.outcome == "done":
        job.result_json = ending.result_json
        jobs.end(session, job, "done")
    elif ending.outcome == "failed" or job.failures >= max_attempts:
        job.error, job.error_kind = ending.message, ending.kind
        if ending.outcome != "failed" and job.failures > 1:
            job.error = f"{ending.message} Gave up after {job.failures} attempts."
        jobs.end(session, job, "failed")
    else:
        jobs.put_in_queue(job)  # at its old place in the line
