"""The figures of a job's spectra: a convergence study, or a series over q."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from bseplus.analysis.measured import Measured
from bseplus.analysis.mismatch import mismatches, same_q
from bseplus.analysis.peaks import PeakRow, matched
from bseplus.analysis.selection import best_shared, having, nearest, placed, sharp_only
from bseplus.errors import InputError
from bseplus.figures import style
from bseplus.figures.dispersion import dispersion_figure
from bseplus.figures.journal import Format
from bseplus.figures.multipanel import combine, distinct_markers
from bseplus.figures.series import convergence_panels, map_figure, settings_panels, waterfall_figure
from bseplus.figures.style import Figure
from bseplus.figures.thinning import thinned
from bseplus.jobs.methods import Method
from bseplus.jobs.notices import Notice
from bseplus.spectra.export import curve_of
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.schemas.comparisons import Bound
from bseplus_api.service import Service
from bseplus_api.sources import legend_name, sourced
from bseplus_api.views.example import is_made_up
from bseplus_api.views.inputs import Parameters, energy_window
from bseplus_api.views.printing import Printing
from bseplus_store import experiments, jobs, spectra
from bseplus_store.errors import NotFound

router = APIRouter()

MOST_CURVES = 50
_IDS = r"([0-9]{1,9}(,[0-9]{1,9})*)?"
IdList = Annotated[str, Field(pattern=f"^{_IDS}$", examples=["1"])]


def ids_in(text: str) -> list[int]:
    return list(dict.fromkeys(int(part) for part in text.split(",") if part.isdecimal()))


class Curves(Printing, Parameters):
    method: Method | None = Field(default=None, description="By default the best that all have")
    low: Bound | None = None
    high: Bound | None = None
    sharp: bool = Field(default=False, description="The loss at q, in place of what is recorded")

    def as_drawn(self, members: list[Spectrum]) -> list[Spectrum]:
        return [sharp_only(spectrum) if self.sharp else spectrum for spectrum in members]


class SeriesQuery(Curves):
    q_index: int = Field(default=0, ge=0, description="The q at which a study is shown")
    combined: bool = Field(default=False, description="All panels as one figure")
    measurements: str = Field(
        default="",
        pattern=f"^(none|{_IDS})$",
        description="Their ids, or `none`. By default, those of this material at the job's q",
    )


class Offer(BaseModel):
    id: int
    label: str
    chosen: bool
    notices: list[Notice] = []
    peaks: list[PeakRow] = []


class SeriesView(BaseModel):
    figures: list[Figure]
    notes: list[str] = []
    offers: list[Offer] = []
    has_recorded: bool = False


@router.get("/jobs/{job_id}/series", summary="A job's convergence study, or its series over q")
def draw_series(
    job_id: Id, query: Annotated[SeriesQuery, Query()], service: ServiceDep
) -> SeriesView:
    view = series(service, job_id, query)
    view.figures = [thinned(figure) for figure in view.figures]
    if query.combined and view.figures:
        view.figures = [combine(view.figures, stacked=False)]
    return view


def series(service: Service, job_id: int, query: SeriesQuery) -> SeriesView:
    with service.db.read() as session:
        plan = jobs.plan_of(jobs.get(session, job_id))
        ids = spectra.ids_by_job(session, [job_id])[job_id]
    members = [service.spectrum(spectrum_id) for spectrum_id in ids]
    if members and members[0].label:
        members = [spectrum for spectrum in members if spectrum.q_index == query.q_index]
    if not members:
        return SeriesView(figures=[], notes=["No spectrum is finished at this q yet."])
    if members[0].label:
        panels = settings_panels if plan.convergence else convergence_panels
        view = SeriesView(figures=panels(members))
    else:
        view = _over_q(service, ids, query.as_drawn(members), query)
        view.has_recorded = any(spectrum.recorded for spectrum in members)
    view.figures = query.shown(view.figures)
    return view


def series_file(service: Service, job_id: int, query: SeriesQuery, format: Format) -> Response:
    view = series(service, job_id, query)
    if not view.figures:
        raise InputError(view.notes[0])
    notices = [notice for offer in view.offers for notice in offer.notices]
    for notice in (notice for notice in notices if notice.code == "measurement_not_drawn"):
        raise InputError(notice.message, "measurements")
    return query.file(service, view.figures, f"job-{job_id}", format, notices)


def _over_q(
    service: Service, ids: list[int], members: list[Spectrum], query: SeriesQuery
) -> SeriesView:
    shown = energy_window(query.low, query.high, style.shown_range(members, None), "high")
    method = query.method or best_shared(members)
    offers, drawn = _offers(service, ids, members, query.measurements), []
    kept = having(members, method, None)[0]
    for offer in (offer for offer in offers if offer.chosen):
        try:
            with service.turn():
                drawn.append(_judged(service, offer, kept, method, shown))
        except (InputError, NotFound) as error:
            message = f"The measurement is not drawn. {error}"
            offer.notices = [
                Notice(code="measurement_not_drawn", field="measurements", message=message)
            ]
    options: dict[str, Any] = {"energy_range": shown, "measurements": drawn}
    view = SeriesView(figures=[waterfall_figure(members, method, **options)], offers=offers)
    try:
        view.figures.append(map_figure(members, method, **options))
    except InputError as error:
        view.notes.append(str(error))
    if len(members) > 1:
        view.figures.append(dispersion_figure(members, method, **options))
    view.figures = distinct_markers(view.figures)
    return view


def _offers(service: Service, ids: list[int], members: list[Spectrum], wanted: str) -> list[Offer]:
    """The measurements near any of these spectra that state their q, and those asked for."""
    with service.db.read() as session:
        near = {
            row.id: row for one in ids for row in experiments.near(session, one) if row.q_stated
        }
    rows = sorted(near.values(), key=lambda row: (row.q, row.id))
    if len(chosen := ids_in(wanted)) > MOST_CURVES:
        raise InputError(f"A series takes {MOST_CURVES} measurements at most.", "measurements")
    if not wanted:
        real = (row for row in rows if not is_made_up(row))
        at_q = [row.id for row in real if any(same_q(row.q, s.q.magnitude) for s in members)]
        chosen = [one for one in at_q[:MOST_CURVES] if service.measurement(one).kind == "loss"]
    labels = {row.id: f"{row.q:g} Å⁻¹: {legend_name(row)}" for row in rows}
    labels |= {one: f"Measurement {one}" for one in chosen if one not in labels}
    return [Offer(id=one, label=label, chosen=one in chosen) for one, label in labels.items()]


def _judged(
    service: Service, offer: Offer, members: list[Spectrum], method: Method, shown: Window
) -> Measured:
    """The measurement. Its warnings and its peaks go into the offer."""
    measured = sourced(service, str(offer.id)).measured
    one = placed(members, measured)
    offer.notices = mismatches(nearest(members, measured), measured)
    if spectrum := one.spectrum:
        curves = {method: curve_of(spectrum, method, None)}
        offer.peaks = matched(one.energy, one.intensity, spectrum.curves.energy, curves, shown)
    return measured
