"""A measured file as it was read, before or after it is saved."""

from pathlib import PureWindowsPath
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, UploadFile
from pydantic import BaseModel, Field, Json

from bseplus.analysis import Measured, artefacts, find_gain_changes, first_exciton
from bseplus.analysis.peaks import absorption
from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.style import Figure, Trace
from bseplus.figures.thinning import thinned
from bseplus.jobs.notices import Notice
from bseplus.readers import Acquisition, Measurement, Series, read_measurement
from bseplus_api.deps import Id, MemberDep, ServiceDep
from bseplus_api.measured import MOST_CURVES, Picked, Stored, pick
from bseplus_api.schemas.comparisons import Bound
from bseplus_api.schemas.experiments import SeriesName
from bseplus_api.views.inputs import Parameters, energy_window
from bseplus_store.formulas import form_in, formula_in_title

router = APIRouter()


class Unsaved(BaseModel):
    file: UploadFile
    options: Json[dict[str, Any]] | None = Field(default=None, description="The readers' options")


class MeasurementView(BaseModel):
    kind: str
    format: str
    title: str
    notes: list[str]
    notices: list[Notice] = Field(description="Of its first spectrum: gain and saturation")
    gain_changes: list[dict[str, float]] = Field(description="`at` and `factor`, in the file")
    has_zero_loss: bool
    acquisition: Acquisition = Field(description="What a file that is not yet saved states")
    material: str | None = Field(default=None, description="Named by its title or its name")
    spectra: int
    points: int
    energy_range: tuple[float, float]
    figure: Figure


class PeakQuery(Parameters):
    measurement: SeriesName
    remove_zero_loss: bool = False
    low: Bound | None = None
    high: Bound | None = None


@router.post("/preview", summary="Read a measured file without saving it")
def preview_measurement(
    form: Annotated[Unsaved, Form(media_type="multipart/form-data")], _: MemberDep
) -> MeasurementView:
    name = form.file.filename or "measurement"
    view = _describe(read_measurement(form.file.file.read(), name, form.options))
    words = f"{view.title} {PureWindowsPath(name).stem}"
    view.material = formula_in_title(words)
    stated = view.acquisition
    if not (stated.sample or stated.layers or stated.thickness_nm):
        view.acquisition = stated.model_copy(update={"sample": form_in(words)})
    return view


@router.get("/measurements/{experiment_id}", summary="A stored measurement, as a figure")
def describe_measurement(experiment_id: Id, service: ServiceDep) -> MeasurementView:
    """After its steps. If they fail it is shown as read, so that they can be undone."""
    stored = Stored.load(service, experiment_id)
    as_read = stored.measurement
    if not stored.steps:
        return _describe(as_read)
    try:
        shown = stored.shown()
    except InputError as error:
        return _describe(as_read.model_copy(update={"notes": [*as_read.notes, str(error)]}))
    series = [_treated(picked) for picked in shown] + as_read.series[len(shown) :]
    return _describe(as_read, series, shown[0].measured)


def _treated(picked: Picked) -> Series:
    energy, intensity = picked.points
    return picked.series.model_copy(
        update={"energy": energy, "intensity": intensity, "error": None}
    )


@router.get("/first-peak", summary="The energy in eV of a measurement's first exciton peak")
def find_first_peak(query: Annotated[PeakQuery, Query()], service: ServiceDep) -> float:
    series = _treated(pick(service, query.measurement, query.remove_zero_loss))
    window = None
    if (query.low, query.high) != (None, None):
        window = energy_window(query.low, query.high, (0.0, series.energy[-1]), "low")
    return first_exciton(series.energy, absorption(series), window)


def _describe(
    measurement: Measurement, treated: list[Series] | None = None, first: Measured | None = None
) -> MeasurementView:
    """``treated`` are its spectra after the steps, and ``first`` is the first of them."""
    every, raw = treated or measurement.series, measurement.series[0]
    notes, notices, changes = measurement.notes, [], []
    if measurement.kind == "loss":
        as_read = Measured(raw.energy, raw.intensity)
        notices, changes = artefacts(as_read), find_gain_changes(raw.energy, raw.intensity)
        # The readers' notes say the same, and know nothing of the steps.
        notes = [note for note in notes if not any(n.message.startswith(note) for n in notices)]
        if first:
            notes, notices = [*notes, *first.notes], artefacts(first)
    span = (
        min(s.energy[0] for s in every[:MOST_CURVES]),
        max(s.energy[-1] for s in every[:MOST_CURVES]),
    )
    traces = [t for n, series in enumerate(every[:MOST_CURVES]) for t in _traces(series, n, every)]
    title = f"The first {MOST_CURVES} of {len(every)} spectra" if len(every) > MOST_CURVES else ""
    margin = 0.02 * (span[1] - span[0]) or 1.0
    shown = (span[0] - margin, span[1] + margin)
    if measurement.kind == "optical":
        axis = "n and k" if any(any(series.k or ()) for series in every) else "n"
        figure = style.panel(traces, title, shown, axis, x_title="Energy (eV)")
    else:
        figure = style.panel(traces, title, shown, "Intensity")
    figure["layout"]["showlegend"] = len(traces) > 1
    return MeasurementView(
        **measurement.model_dump(exclude={"series", "notes"}),
        notes=notes,
        notices=notices,
        gain_changes=[{"at": change.at, "factor": change.factor} for change in changes],
        acquisition=measurement.acquisition,
        spectra=len(every),
        points=max(len(series.energy) for series in every),
        energy_range=span,
        figure=thinned(figure),
    )


def _traces(series: Series, number: int, every: list[Series]) -> list[Trace]:
    energy, name = series.energy, series.name or f"Spectrum {number + 1}"
    if series.n and series.k:
        prefix = f"{name}: " if len(every) > 1 else ""
        n = style.series_line(energy, series.n, f"{prefix}n", 2 * number)
        k = style.series_line(energy, series.k, f"{prefix}k", 2 * number + 1)
        return [n, k] if any(series.k) else [n]
    if len(every) == 1:
        return [style.dots(energy, series.intensity, name)]
    return [style.series_line(energy, series.intensity, name, number)]
