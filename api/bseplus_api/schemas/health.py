from typing import Literal

from pydantic import BaseModel, Field


class WorkerOut(BaseModel):
    name: str = Field(examples=["node12-4711"])
    cores: int = Field(examples=[16])
    memory_gb: float = Field(examples=[110])
    disk_full: bool = Field(default=False, description="It takes no job until there is space")
    job_id: int | None = Field(description="The job that it is running")


class Health(BaseModel):
    status: Literal["ok", "degraded", "down"] = Field(
        description="`degraded`: jobs are accepted, but wait for a broker or a worker"
    )
    database: bool
    broker: bool
    worker_count: int = Field(examples=[1])
    workers: list[WorkerOut] = Field(description="Empty for a caller who is not logged in")
    version: str
