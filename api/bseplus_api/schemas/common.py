from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")


def numbers_in(data: Any, names: Iterable[str]) -> Any:
    """Forms and queries hold text, and the checks for a wrong unit look at numbers."""
    if isinstance(data, dict):
        data = dict(data)
        for name in (name for name in names if isinstance(data.get(name), str)):
            with suppress(ValueError):
                data[name] = float(data[name])
    return data


class Record(BaseModel):
    """What jobs, spectra and measurements have in common."""

    model_config = ConfigDict(from_attributes=True)

    id: int = Field(examples=[1])
    name: str = Field(examples=["MoS2"])
    submitter: str = Field(examples=["local"])
    created_at: datetime


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int = Field(description="The number of matches on all pages", examples=[1])
    limit: int = Field(examples=[50])
    offset: int = Field(examples=[0])


class Refusal(BaseModel):
    detail: str = Field(examples=["There is no job 7."])
    code: str = Field(description="Unlike the sentence, it never changes", examples=["not_found"])


class Fault(BaseModel):
    field: str | None = Field(description="The dotted path", examples=["spectrum.energy_step"])
    msg: str = Field(examples=["Input should be greater than or equal to 0.001."])
    code: str = Field(examples=["greater_than_equal"])
    loc: list[str | int]
    type: str


class Invalid(BaseModel):
    detail: list[Fault]
    code: str = Field(description="`invalid` or `ambiguous_file`", examples=["invalid"])
    choices: list[dict[str, Any]] = Field(
        default=[], description="For an ambiguous file: its readings, with the options for each"
    )
