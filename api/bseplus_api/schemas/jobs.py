from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import Estimate
from bseplus.spectra.results import Progress
from bseplus_api.schemas.common import Record
from bseplus_store.models import Outcome, State


class Submitted(BaseModel):
    id: int = Field(examples=[1])
    state: State
    reused: bool = Field(description="The same calculation was there already, under this id")


class AttemptOut(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    number: int = Field(examples=[1])
    worker: str = Field(examples=["node12-4711"])
    ranks: int = Field(examples=[16])
    outcome: Outcome
    message: str | None
    started_at: datetime
    finished_at: datetime | None


class JobSummary(Record):
    formula: str = Field(examples=["MoS2"])
    preset: str = Field(examples=["quick"])
    state: State
    progress: Progress
    cancel_requested: bool = Field(description="The job is running, and is being stopped")
    error: str | None = Field(description="Why a failed job failed")
    error_kind: str | None = Field(examples=["no_gap"])
    spectra: list[int] = Field(
        description="The ids of the spectra that are finished: one per q, in order", examples=[[1]]
    )
    spectra_expected: int = Field(examples=[1])
    started_at: datetime | None
    finished_at: datetime | None


class JobOut(JobSummary):
    request: dict[str, Any] = Field(description="The job as it was submitted")
    plan: Plan
    warnings: list[str]
    estimate: Estimate
    queue_position: int | None = Field(description="1 for the job that is next")
    waiting_reason: str | None = Field(examples=["No worker is running."])
    result: dict[str, Any] | None = Field(description="`result.json` without its spectra")
    attempts: list[AttemptOut]
    can_change: bool = Field(description="The caller may cancel, retry and delete it")
