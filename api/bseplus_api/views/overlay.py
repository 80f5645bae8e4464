"""Any selection of spectra and measurements on one plot."""

from contextlib import nullcontext
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from bseplus.analysis import explain
from bseplus.analysis.measured import Measured
from bseplus.analysis.mismatch import mismatches, other_directions
from bseplus.analysis.selection import best_shared, having
from bseplus.errors import InputError
from bseplus.figures import captions, style
from bseplus.figures.journal import Format
from bseplus.figures.panels import overlay_figure
from bseplus.figures.style import Figure
from bseplus.figures.thinning import thinned
from bseplus.jobs.notices import Notice
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.results import Spectrum
from bseplus_api.deps import ServiceDep
from bseplus_api.service import Service
from bseplus_api.sources import sourced
from bseplus_api.views.inputs import energy_window
from bseplus_api.views.printing import Advice
from bseplus_api.views.series import MOST_CURVES, Curves, IdList, ids_in
from bseplus_store import experiments, spectra
from bseplus_store.formulas import composition_key

router = APIRouter()


class OverlayQuery(Curves):
    spectra: IdList = ""
    measurements: IdList = ""
    normalise: bool = False
    log: bool = False


class Entry(BaseModel):
    kind: str
    id: int
    label: str
    notices: list[Advice]


class OverlayView(BaseModel):
    figure: Figure
    entries: list[Entry]
    notices: list[Notice] = Field(description="About the selection as a whole")
    has_recorded: bool
    must_normalise: bool = Field(description="The curves have no common unit")


@router.get("/overlay", summary="Any spectra and measurements on one plot")
def draw_overlay(query: Annotated[OverlayQuery, Query()], service: ServiceDep) -> OverlayView:
    view = overlay(service, query)
    view.figure = thinned(view.figure)
    return view


def overlay(service: Service, query: OverlayQuery) -> OverlayView:
    spectrum_ids, measurement_ids = ids_in(query.spectra), ids_in(query.measurements)
    if not 0 < (count := len(spectrum_ids) + len(measurement_ids)) <= MOST_CURVES:
        raise InputError(f"One plot takes 1 to {MOST_CURVES} curves, not {count}.")
    stored = [service.spectrum(spectrum_id) for spectrum_id in spectrum_ids]
    computed = query.as_drawn(stored)
    with service.turn() if measurement_ids else nullcontext():
        picked = [sourced(service, str(experiment_id)) for experiment_id in measurement_ids]
    with service.db.read() as session:
        rows = [spectra.summary(session, spectrum_id) for spectrum_id in spectrum_ids]
    labels = [_label(row, spectrum) for row, spectrum in zip(rows, computed, strict=True)]
    labels = [
        f"{label} (job {row.job_id})" if labels.count(label) > 1 else label
        for label, row in zip(labels, rows, strict=True)
    ]
    if computed:
        usual = style.shown_range(computed, None)
    else:
        usual = (min(p.points[0][0] for p in picked), max(p.points[0][-1] for p in picked))
    method = query.method or best_shared(computed)
    figure = overlay_figure(
        computed,
        [each.measured for each in picked],
        method=method,
        labels=labels,
        normalise=query.normalise,
        energy_range=energy_window(query.low, query.high, usual, "high"),
    )
    units = {captions.loss_title(s, shown_curves(s)[1]) for s in having(computed, method, None)[0]}
    [figure] = query.shown([figure], [query.log])
    low, high = figure["layout"]["xaxis"]["range"]
    entries = []
    for row, label, spectrum in zip(rows, labels, computed, strict=True):
        found = Advice.of([(spectrum, (low, high))], [method])
        entries.append(Entry(kind="spectra", id=row.id, label=label, notices=found))
    for experiment_id, each in zip(measurement_ids, picked, strict=True):
        with service.db.read() as session:
            material = experiments.get(session, experiment_id).composition
        own = [s for s in computed if composition_key(s.crystal.formula) == material]
        unlike = _least_unlike(own or computed, each.measured)
        label = each.label + each.at_q(", q = {:g} Å⁻¹")
        notices = [Advice(**dict(notice)) for notice in explain(unlike)]
        entries.append(Entry(kind="measurements", id=experiment_id, label=label, notices=notices))
    return OverlayView(
        figure=figure,
        entries=entries,
        notices=other_directions(computed),
        has_recorded=any(spectrum.recorded for spectrum in stored),
        must_normalise=bool(picked) or len(units) > 1,
    )


def overlay_file(service: Service, query: OverlayQuery, format: Format) -> Response:
    view = overlay(service, query)
    unlike = (n for entry in view.entries if entry.kind == "measurements" for n in entry.notices)
    return query.file(service, [view.figure], "comparison", format, [*view.notices, *unlike])


def _least_unlike(computed: list[Spectrum], measured: Measured) -> list[Notice]:
    """How a measurement differs from the spectrum that suits it best."""
    by_q = sorted(computed, key=lambda spectrum: abs(spectrum.q.magnitude - (measured.q or 0)))
    return min((mismatches(spectrum, measured) for spectrum in by_q), key=len, default=[])


def _label(row: Any, spectrum: Spectrum) -> str:
    """The job's name is in it if it says more than the formula."""
    name = row.name if row.name != row.formula else ""
    what = captions.recorded_text(spectrum) if spectrum.recorded else captions.describe(spectrum)
    return ", ".join(filter(None, (name, what, row.preset, row.older and "older")))
