from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from bseplus.jobs.films import Film
from bseplus.jobs.job import SHIFTS
from bseplus.jobs.methods import MethodChoice
from bseplus.spectra.broadening import CHANGEABLE
from bseplus.spectra.results import Spectrum
from bseplus_api.schemas.common import Record, numbers_in


class Provenance(Record):
    job_id: int = Field(examples=[1])
    preset: str = Field(examples=["quick"])
    older: bool = Field(default=False, description="Today's code would give other curves")


class SpectrumSummary(Provenance):
    index: int = Field(description="Its place among the spectra of its job", examples=[0])
    label: str = Field(description="Names the member of a study", examples=[""])
    formula: str = Field(examples=["MoS2"])
    dimensions: int = Field(examples=[2])
    q_magnitude: float = Field(description="Å⁻¹", examples=[0.06])
    q_label: str = Field(examples=["Γ–M"])
    layers: int = 1
    thickness_nm: float | None = None
    beam_kev: float | None = None
    collection_mrad: float | None = Field(default=None, description="Null at a sharp q")


class SpectrumOut(Spectrum, Provenance):
    """One spectrum with its structure, resolved settings, versions, timings and submitter."""


FILM_SIDES = tuple(name for name, f in CHANGEABLE.items() if f.annotation == tuple[Film, ...])
_FILMS = (
    " As text, such as `SiO2:2,carbon:5` or `none`, or as the JSON list of a job. There, in place "
    "of its material, a film may have `measurement`, the id of an uploaded table, or `like`, a "
    "film of this spectrum such as `below.0`."
)


def _parameter(name: str, films: Any) -> Any:
    """A job's field, with its bounds, as one that may be left out."""
    field = CHANGEABLE[name]
    if name in FILM_SIDES:
        return films | None, Field(default=None, description=f"{field.description}{_FILMS}")
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return kind | None, Field(default=None, description=field.description)


class Changes(BaseModel):
    """Whatever is given is applied to the kept response model. Nothing stored changes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _numbers(cls, data: Any) -> Any:
        return numbers_in(data, ["beam_kev"])

    @model_validator(mode="after")
    def _one_gap(self) -> Self:
        if len(self.changes().keys() & SHIFTS) > 1:
            raise ValueError(f"Give only one of {', '.join(SHIFTS[:-1])} and {SHIFTS[-1]}")
        return self

    def changes(self) -> dict[str, Any]:
        """As they were given. ``Service.changes`` has the films that they name."""
        return {name: value for name, value in self if name in CHANGEABLE and value is not None}

    def shifted_by(self, scissors: float) -> Self:
        """With these scissors in place of any shift, so that another q gets the same gap."""
        if not self.changes().keys() & SHIFTS:
            return self
        return self.model_copy(update=dict.fromkeys(SHIFTS) | {"scissors": scissors})


if TYPE_CHECKING:

    class Broadening(Changes): ...

    class BroadeningBody(Broadening): ...

else:
    Broadening = create_model(
        "Broadening", __base__=Changes, **{name: _parameter(name, str) for name in CHANGEABLE}
    )
    BroadeningBody = create_model(
        "BroadeningBody",
        __base__=Broadening,
        **{name: _parameter(name, list[Any] | dict[str, Any] | str) for name in FILM_SIDES},
    )


class MsaOptions(Broadening):
    method: MethodChoice = Field(default="bse_plus", description="An MSA file holds one curve")
    max_points: int | None = Field(
        default=None,
        ge=16,
        description="Average neighbouring energies down to this many; the format allows 4096",
    )
