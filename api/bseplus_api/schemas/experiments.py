from typing import Annotated, Any, Self

from fastapi import UploadFile
from pydantic import BaseModel, ConfigDict, Field, model_validator

from bseplus.jobs.notices import Notice
from bseplus.readers import Acquisition, Measurement
from bseplus_api.schemas.common import Record, numbers_in
from bseplus_store.experiments import Labels, Line, Material, Paragraph
from bseplus_store.models import ExperimentRow

SERIES_NAME = r"^[0-9]{1,9}(-[0-9]{1,3})?$"
SeriesName = Annotated[
    str,
    Field(
        pattern=SERIES_NAME,
        description="A measurement's id; `7-2` is the second spectrum in measurement 7",
    ),
]


def series_of(name: str) -> tuple[int, int]:
    """The measurement's id, and the number of the spectrum in it, from 1."""
    experiment_id, _, number = name.partition("-")
    return int(experiment_id), int(number or 1)


def series_label(name: str, measurement: Measurement, number: int) -> str:
    if len(measurement.series) == 1:
        return name
    return f"{name}: {measurement.series[number - 1].name or f'spectrum {number}'}"


class Stated(Acquisition):
    """Beam data as a request gives them."""

    model_config = Labels.model_config

    @model_validator(mode="before")
    @classmethod
    def _numbers(cls, data: Any) -> Any:
        with_units = ("_kev", "_mrad", "_ev", "_nm")
        return numbers_in(data, (n for n in Acquisition.model_fields if n.endswith(with_units)))

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(Acquisition.model_fields), exclude_unset=True)


class StatedMomentum(BaseModel):
    q: float | Line | None = Field(
        default=None,
        description="In Å⁻¹, or with a unit: `0.6 nm^-1`, or `1.2 mrad` at the beam's energy",
        examples=[0.06],
    )
    q_reduced: Line = Field(
        default="", description="Instead of q, for a built-in material: `0.1 0 0` or `1/6 0`"
    )


class Upload(StatedMomentum, Labels, Stated):
    file: UploadFile
    options: str = Field(
        default="", max_length=10_000, description="The options of the file readers, as JSON"
    )
    beam_from_file: bool = Field(
        default=True, description="Beam data not given here are the file's"
    )


class Relabel(StatedMomentum, Stated):
    """The labels to change; the others stay. Null takes back a value of the beam data."""

    material: Material | None = None
    q_stated: bool | None = Field(default=None, description="False takes back the q")
    name: Line | None = None
    direction: Line | None = None
    citation: Paragraph | None = None
    description: Paragraph | None = None


class ExperimentSummary(Acquisition, Record):
    model_config = ConfigDict(extra="ignore", frozen=False)

    material: str = Field(description="As the submitter wrote it", examples=["1L-MoS₂"])
    formula: str = Field(description="As it was recognised", examples=["MoS2"])
    q: float = Field(description="Å⁻¹; 0 if none was stated", examples=[0.06])
    q_stated: bool = True
    dimensions: int | None = Field(
        default=None, description="2 for layers, 3 for bulk; null if nothing says which"
    )
    direction: str = Field(examples=["GM"])
    citation: str
    description: str
    filename: str = Field(examples=["loss.csv"])

    @classmethod
    def of(cls, row: ExperimentRow, **more: Any) -> Self:
        columns = {name: getattr(row, name) for name in cls.model_fields if hasattr(row, name)}
        return cls.model_validate(columns | row.acquisition | more)


class ExperimentOut(ExperimentSummary):
    measurement: Measurement = Field(description="As it was read, before any step")
    options: dict[str, Any] = Field(description="The options that the file was read with")
    steps: list[dict[str, Any]] = Field(default=[], description="Of a vacuum spectrum, the label")
    notices: list[Notice] = Field(default=[], description="Of a change of gain, or saturation")
    can_change: bool = Field(description="The caller may relabel and delete it")


class FilmTable(BaseModel):
    table: dict[str, Any] = Field(description="`name`, `energy` in eV, `eps1` and `eps2`")


class VacuumUpload(BaseModel):
    file: UploadFile
    options: str = Field(default="", max_length=10_000, description="The readers' options, as JSON")


class Processed(BaseModel):
    """One spectrum of a measurement, after its steps."""

    notes: list[str] = Field(description="What each step did")
    notices: list[Notice] = []
    t_over_lambda: float | None
    zero_loss_width: float | None = Field(description="FWHM, eV")
    energy: list[float]
    intensity: list[float]
