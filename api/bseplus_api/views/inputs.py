"""The parameters that several views share, and the stored things that they name."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from bseplus.analysis import Measured
from bseplus.errors import InputError
from bseplus.readers import Measurement, Series, correct_zero_loss
from bseplus.spectra.peaks import Window
from bseplus_api.service import Service
from bseplus_store import experiments
from bseplus_store.errors import NotFound

Bound = Annotated[float, Field(ge=-1e5, le=1e5, description="eV")]
SeriesName = Annotated[
    str,
    Field(
        pattern=r"^[0-9]{1,9}(-[0-9]{1,3})?$",
        description="A measurement's id; `7-2` is the second spectrum in measurement 7",
    ),
]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Picked(BaseModel):
    """One spectrum of a stored measurement."""

    series: Series
    label: str
    q: float
    citation: str
    zero_loss_note: str | None = None

    @property
    def measured(self) -> Measured:
        return Measured(self.series.energy, self.series.intensity, self.label, self.q)


def energy_window(low: float | None, high: float | None, usual: Window, field: str) -> Window:
    """The bounds that are given, and the usual ones for the rest."""
    low, high = usual[0] if low is None else low, usual[1] if high is None else high
    if high - low < 1e-6:
        raise InputError(f"The range must rise, but runs from {low:g} to {high:g} eV.", field)
    return low, high


def series_label(name: str, measurement: Measurement, number: int) -> str:
    if len(measurement.series) == 1:
        return name
    return f"{name}: {measurement.series[number - 1].name or f'spectrum {number}'}"


def pick(service: Service, name: str, remove_zero_loss: bool = False) -> Picked:
    experiment_id, number = (int(part) for part in f"{name}-1".split("-")[:2])
    measurement = service.measurement(experiment_id)
    if not 1 <= number <= len(measurement.series):
        raise NotFound(f"Measurement {experiment_id} has no spectrum {number}.")
    series, note = measurement.series[number - 1], None
    if remove_zero_loss and measurement.has_zero_loss:
        series, note = correct_zero_loss(series, remove=True)
    with service.db.read() as session:
        row = experiments.get(session, experiment_id)
        label = series_label(row.name, measurement, number)
        return Picked(
            series=series, label=label, q=row.q, citation=row.citation, zero_loss_note=note
        )
