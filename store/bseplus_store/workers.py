"""Which workers there are, and which jobs fit them."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import Estimate, estimate, least_memory_gb
from bseplus_store.database import now
from bseplus_store.models import WorkerRow

# Workers in batch allocations come and go; one seen this recently is expected back.
REMEMBERED = timedelta(days=30)


def announce(
    session: Session, name: str, cores: int, memory_gb: float, lease: float, disk_full: bool = False
) -> None:
    """Say that a worker is there for ``lease`` seconds more. A lease of 0 signs it off."""
    expires_at = now(session) + timedelta(seconds=lease)
    session.merge(
        WorkerRow(
            name=name, cores=cores, memory_gb=memory_gb, disk_full=disk_full, expires_at=expires_at
        )
    )


def forget_old(session: Session) -> None:
    session.execute(delete(WorkerRow).where(WorkerRow.expires_at < now(session) - REMEMBERED))


def alive(session: Session) -> Sequence[WorkerRow]:
    query = select(WorkerRow).where(WorkerRow.expires_at > now(session)).order_by(WorkerRow.name)
    return session.scalars(query).all()


def largest(session: Session) -> WorkerRow | None:
    """The worker with the most memory among those that are alive or expected back."""
    return session.scalar(
        select(WorkerRow)
        .where(WorkerRow.expires_at > now(session) - REMEMBERED)
        .order_by(WorkerRow.memory_gb.desc(), WorkerRow.expires_at.desc())
        .limit(1)
    )


def cost(session: Session, plan: Plan) -> Estimate:
    """What a job takes on the largest worker, or on one core if no worker is known."""
    worker = largest(session)
    ranks = ranks_for(plan, worker.cores, worker.memory_gb) if worker else 1
    return estimate(plan, ranks or 1)


def ranks_for(plan: Plan, cores: int, memory_gb: float) -> int:
    """As many ranks as there are cores, or fewer if that makes the job fit; 0 if nothing does."""
    ranks = cores
    while ranks and least_memory_gb(plan, ranks) > memory_gb:
        ranks //= 2
    return ranks
