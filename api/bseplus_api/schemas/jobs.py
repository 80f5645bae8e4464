from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, WrapSerializer, computed_field, model_validator

from bseplus.analysis import Explained
from bseplus.jobs.notices import Noticed
from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import Estimate
from bseplus.spectra.results import Progress
from bseplus_api.schemas import released
from bseplus_api.schemas.common import Record
from bseplus_store.models import Outcome, State

_AS_RELEASED = WrapSerializer(lambda plan, dump: released.known(dump(plan), released.PLAN))


class Submitted(BaseModel):
    id: int = Field(examples=[1])
    state: State
    reused: bool = Field(description="The same calculation was there already, under this id")


class Recomputation(BaseModel, extra="forbid"):
    changes: dict[str, Any] = Field(
        default={},
        description="To the job's request, as a JSON merge patch: null removes a key",
        examples=[{"study": {"kind": "convergence"}}],
    )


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
    dimensions: int | None = Field(default=None, description="2 for a layer, 3 for bulk")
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
    older: bool = Field(default=False, description="Today's code would give other spectra")
    started_at: datetime | None
    finished_at: datetime | None


class JobOut(Noticed, JobSummary):
    request: dict[str, Any] = Field(description="The job as it was submitted")
    plan: Annotated[Plan, _AS_RELEASED] = Field(
        description="In JSON, only the keys of version 0.1: the others are in `plan_additions`"
    )
    warnings: list[str]
    explained: list[Explained] = Field(
        default=[], description="The notices, with their meaning and any change that mends them"
    )
    estimate: Estimate
    queue_position: int | None = Field(description="1 for the job that is next")
    waiting_reason: str | None = Field(examples=["No worker is running."])
    result: dict[str, Any] | None = Field(description="`result.json` without its spectra")
    attempts: list[AttemptOut]
    can_change: bool = Field(description="The caller may cancel, retry and delete it")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def plan_additions(self) -> dict[str, Any]:
        """The plan's other keys, such as `all_bands` and `notices`, nested as in the plan."""
        return dict(released.added(self.plan.model_dump(mode="json"), released.PLAN))

    @model_validator(mode="before")
    @classmethod
    def _whole_plan(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("plan"), dict):
            return data | {"plan": released.joined(data["plan"], data.get("plan_additions", {}))}
        return data
