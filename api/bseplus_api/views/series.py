"""Figures of several spectra: those of one job, or any selection."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from bseplus.analysis.selection import best_shared
from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.panels import overlay_figure
from bseplus.figures.series import convergence_panels, map_figure, waterfall_figure
from bseplus.figures.style import Figure
from bseplus.response.methods import Method
from bseplus.spectra.results import Spectrum
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.measured import pick
from bseplus_api.schemas.comparisons import Bound
from bseplus_api.views.inputs import Parameters, energy_window
from bseplus_store import spectra

router = APIRouter()

MOST_CURVES = 50
IdList = Annotated[str, Field(pattern=r"^([0-9]{1,9}(,[0-9]{1,9})*)?$", examples=["1"])]


class Curves(Parameters):
    method: Method | None = Field(default=None, description="By default the best that all have")
    low: Bound | None = None
    high: Bound | None = None


class SeriesQuery(Curves):
    q_index: int = Field(default=0, ge=0, description="The q at which a study is shown")
    combined: bool = Field(default=False, description="All panels as one figure")


class SeriesView(BaseModel):
    figures: list[Figure]
    notes: list[str] = []


class OverlayQuery(Curves):
    spectra: IdList = ""
    measurements: IdList = ""
    normalise: bool = False


class Entry(BaseModel):
    kind: str
    id: int
    label: str


class OverlayView(BaseModel):
    figure: Figure
    entries: list[Entry]


@router.get("/jobs/{job_id}/series", summary="A job's convergence study, or its series over q")
def draw_series(
    job_id: Id, query: Annotated[SeriesQuery, Query()], service: ServiceDep
) -> SeriesView:
    with service.db.read() as session:
        ids = spectra.ids_by_job(session, [job_id])[job_id]
    members = [service.spectrum(spectrum_id) for spectrum_id in ids]
    if members and members[0].label:
        members = [spectrum for spectrum in members if spectrum.q_index == query.q_index]
    if not members:
        return SeriesView(figures=[], notes=["No spectrum is finished at this q yet."])
    if members[0].label:
        view = SeriesView(figures=convergence_panels(members))
    else:
        view = _over_q(members, query)
    if query.combined:
        view.figures = [style.combine(view.figures, stacked=False)]
    return view


def _over_q(members: list[Spectrum], query: Curves) -> SeriesView:
    shown = energy_window(query.low, query.high, style.shown_range(members, None), "high")
    method = query.method or best_shared(members)
    view = SeriesView(figures=[waterfall_figure(members, method, energy_range=shown)])
    try:
        view.figures.append(map_figure(members, method, energy_range=shown))
    except InputError as error:
        view.notes.append(str(error))
    return view


@router.get("/overlay", summary="Any spectra and measurements on one plot")
def draw_overlay(query: Annotated[OverlayQuery, Query()], service: ServiceDep) -> OverlayView:
    spectrum_ids, measurement_ids = (
        list(dict.fromkeys(int(part) for part in text.split(",") if part))
        for text in (query.spectra, query.measurements)
    )
    if (count := len(spectrum_ids) + len(measurement_ids)) > MOST_CURVES:
        raise InputError(f"One plot takes {MOST_CURVES} curves at most, not {count}.")
    computed = [service.spectrum(spectrum_id) for spectrum_id in spectrum_ids]
    picked = [pick(service, str(experiment_id)) for experiment_id in measurement_ids]
    with service.db.read() as session:
        rows = [spectra.summary(session, spectrum_id) for spectrum_id in spectrum_ids]
    labels = [
        ", ".join(
            filter(
                None,
                (
                    row.name,
                    style.q_text(spectrum),
                    spectrum.label,
                    row.preset,
                    row.older and "older",
                ),
            )
        )
        for row, spectrum in zip(rows, computed, strict=True)
    ]
    labels = [
        f"{label} (job {row.job_id})" if labels.count(label) > 1 else label
        for label, row in zip(labels, rows, strict=True)
    ]
    if computed or not picked:
        usual = style.shown_range(computed, None)
    else:
        usual = (min(p.points[0][0] for p in picked), max(p.points[0][-1] for p in picked))
    figure = overlay_figure(
        computed,
        [each.measured for each in picked],
        method=query.method or best_shared(computed),
        labels=labels,
        normalise=query.normalise,
        energy_range=energy_window(query.low, query.high, usual, "high"),
    )
    entries = [
        Entry(kind="spectra", id=row.id, label=label)
        for row, label in zip(rows, labels, strict=True)
    ] + [
        Entry(kind="measurements", id=experiment_id, label=each.label + each.at_q(", q = {:g} Å⁻¹"))
        for experiment_id, each in zip(measurement_ids, picked, strict=True)
    ]
    return OverlayView(figure=figure, entries=entries)
