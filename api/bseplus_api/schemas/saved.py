import json
from typing import Annotated, Any
from urllib.parse import urlencode

from pydantic import BaseModel, ConfigDict, Field, computed_field, field_validator

from bseplus_api.schemas.common import Record
from bseplus_api.schemas.spectra import FILM_SIDES, Broadening
from bseplus_store.models import ComparisonKind

_PAGES = {"spectrum": "/spectra/{}", "job": "/jobs/{}", "overlay": "/compare"}
Name = Annotated[str, Field(max_length=40)]
Value = Annotated[str, Field(max_length=20_000)]


class SavedIn(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    name: str = Field(min_length=1, max_length=200, examples=["Figure 2"])
    kind: ComparisonKind = Field(default="spectrum", description="The page that it is of")
    subject_id: int | None = Field(
        default=None, ge=0, le=2**31 - 1, description="The spectrum or the job", examples=[1]
    )
    choices: dict[Name, Value] = Field(
        default={}, max_length=100, description="The parameters of that page's figure"
    )

    @field_validator("choices", mode="before")
    @classmethod
    def _as_in_an_address(cls, choices: Any) -> Any:
        """There, a tick box is 1 or is left out, but for those whose absence does not mean no."""
        if not isinstance(choices, dict):
            return choices
        written = {}
        for name, value in choices.items():
            if isinstance(value, bool):
                spelled = name == "fit_thickness" or name in Broadening.model_fields
                value = str(value).lower() if spelled else "1" if value else None
            elif name in FILM_SIDES and isinstance(value, list | dict):
                value = json.dumps(value)
            if value is not None:
                written[name] = str(value) if isinstance(value, int | float) else value
        return written


class SavedOut(Record):
    formula: str = Field(examples=["MoS2"])
    kind: ComparisonKind
    subject_id: int | None
    choices: dict[str, str]
    can_change: bool = Field(default=False, description="The caller may delete it")

    @computed_field(description="The path that opens it in a browser")  # type: ignore[prop-decorator]
    @property
    def page(self) -> str:
        return f"{_PAGES[self.kind].format(self.subject_id)}?{urlencode(self.choices)}".rstrip("?")
