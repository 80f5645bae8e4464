"""A job as its submitter sees it, and why it is waiting."""

import json
from collections.abc import Sequence

from sqlalchemy.orm import Session

from bseplus.jobs.plan import Plan
from bseplus.spectra.results import OLDER, Progress, Result
from bseplus_api import remedies
from bseplus_api.access import Caller
from bseplus_api.schemas.jobs import AttemptOut, JobOut, JobSummary
from bseplus_api.service import Service
from bseplus_store import attempts, jobs, spectra, workers
from bseplus_store.models import JobRow


def summaries(session: Session, rows: Sequence[JobRow]) -> list[JobSummary]:
    ids = spectra.ids_by_job(session, [row.id for row in rows])
    return [
        JobSummary(
            **{name: getattr(row, name) for name in JobSummary.model_fields if hasattr(row, name)},
            progress=Progress(
                stage=row.stage, fraction=row.fraction, seconds_left=row.seconds_left
            ),
            spectra=ids[row.id],
            older=row.is_older and bool(ids[row.id]),
        )
        for row in rows
    ]


def detail(service: Service, job_id: int, caller: Caller) -> JobOut:
    with service.db.read() as session:
        row = jobs.get(session, job_id)
        plan = jobs.plan_of(row)
        result = Result(**json.loads(row.result_json), spectra=[]) if row.result_json else None
        position = jobs.queue_position(session, row) if row.state == "queued" else None
        [summary] = summaries(session, [row])
        notices = result.notices if result else plan.notices
        notices = tuple(dict.fromkeys((OLDER, *notices))) if summary.older else notices
        last = summary.spectra[-1] if result and summary.spectra else None
        return JobOut(
            **dict(summary),
            request=json.loads(row.request_json),
            plan=plan,
            notices=notices,
            explained=remedies.of_job(session, row.request_json, notices, last),
            warnings=[],
            estimate=workers.cost(session, plan),
            queue_position=position,
            waiting_reason=_why_waiting(service, session, plan, position) if position else None,
            result=result.model_dump(mode="json", exclude={"spectra"}) if result else None,
            attempts=[AttemptOut.model_validate(a) for a in attempts.history(session, job_id)],
            can_change=caller.may_change(row.submitter),
        )


def _why_waiting(service: Service, session: Session, plan: Plan, position: int) -> str:
    alive = workers.alive(session)
    if not alive:
        return "No worker is running. Start one with `bseplus worker`."
    fitting = [w for w in alive if workers.ranks_for(plan, w.cores, w.memory_gb)]
    if not fitting:
        most = max(worker.memory_gb for worker in alive)
        return f"The job needs more memory than any running worker has ({most:g} GB at most)."
    able = {worker.name for worker in fitting if not worker.disk_full}
    if not able:
        return "The disk of every worker that can run it is full. It starts when there is space."
    if able <= {attempt.worker for attempt in attempts.running(session)}:
        ahead = {1: "This job is next", 2: "1 job is ahead"}.get(
            position, f"{position - 1} jobs are ahead"
        )
        return f"Every worker that can run it is busy. {ahead} in the queue."
    if not service.broker.reachable():
        return "The broker cannot be reached. The job starts within a minute even so."
    return "A worker is about to take it." if position == 1 else "Earlier jobs are being started."
