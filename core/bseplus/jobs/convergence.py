"""A study of convergence: what its plan keeps, and its answer."""

from typing import Any

from pydantic import BaseModel, Field

from bseplus.jobs.methods import Method
from bseplus.jobs.savings import Savings

AS_GIVEN = "as given"  # the label of the last member, which is the job itself


class ConvergencePlan(BaseModel, frozen=True):
    """Jobs and their changes are JSON text, so that a plan can be hashed."""

    request: str  # the job that is studied
    changes: tuple[str, ...]  # to it, for each member
    savings: tuple[Savings, ...]


class Variation(BaseModel):
    """What raising one setting does. With two q, the larger of their changes."""

    field: str = Field(examples=["settings.bse_kpts"])
    title: str = Field(examples=["the k grid of the excitons"])
    before: str = Field(examples=["18×18"])
    after: str = Field(examples=["24×24"])
    change: float = Field(description="R.m.s. change of the loss, over its r.m.s.")
    shift: float = Field(description="Of the lowest exciton, in eV")
    spectrum: int | None = Field(
        description="The member's index. Null for the sparse grid of the BSE with all bands, whose "
        "`change` is the error that every spectrum estimates"
    )
    changes: dict[str, Any] = Field(description="To the job, as a JSON merge patch")


class BetterJob(BaseModel):
    changes: dict[str, Any] = Field(description="To the job, as a JSON merge patch")
    job: dict[str, Any] = Field(description="With all its q and its microscope, and no study")
    seconds: float = Field(description="From an empty cache")
    memory_gb: float
    ranks: int


class Convergence(BaseModel):
    summary: str
    converged: bool = Field(description="No setting makes a change of over 5% or 0.05 eV")
    limiting: str = Field(examples=["settings.bse_kpts"])
    method: Method = Field(description="The curve that was judged")
    settings: list[Variation] = Field(description="The most limiting first")
    better: BetterJob = Field(description="The job with the limiting setting raised")
