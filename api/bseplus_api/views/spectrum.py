"""What the spectrum page shows and offers for download."""

from bisect import bisect
from html import unescape
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from bseplus.analysis import (
    Explained,
    compare_optical,
    exciton_range,
    explain,
    optical_figure,
    optical_quantities,
    peak_table,
    scan_figure,
    scannable,
)
from bseplus.analysis.methods import all_bands_summary
from bseplus.analysis.optics import has_optics
from bseplus.analysis.peaks import PeakRow
from bseplus.analysis.selection import sharp_only
from bseplus.analysis.variants import Parameter
from bseplus.errors import InputError
from bseplus.figures.multipanel import combine
from bseplus.figures.panels import surfaces_figure
from bseplus.figures.style import Figure
from bseplus.figures.thinning import thinned
from bseplus.figures.view import is_visible
from bseplus.jobs.methods import Method
from bseplus.jobs.notices import Noticed
from bseplus.spectra.export import table_csv
from bseplus.spectra.results import Spectrum
from bseplus_api.alignment import aligned
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.downloads import CSV, download, yields
from bseplus_api.errors import documented
from bseplus_api.measured import series_label
from bseplus_api.remedies import explained
from bseplus_api.scans import run_scan, siblings
from bseplus_api.schemas.comparisons import Bound
from bseplus_api.schemas.experiments import ExperimentSummary, SeriesName
from bseplus_api.schemas.spectra import FILM_SIDES, Broadening
from bseplus_api.service import Service
from bseplus_api.sources import sourced
from bseplus_api.views import example
from bseplus_api.views.curves import CurveChoice, verdict
from bseplus_api.views.inputs import energy_window
from bseplus_api.views.origins import ListedPeak, listed_peaks
from bseplus_api.views.panels import Controls, Panel, Panels, Side, notes_of
from bseplus_api.views.printing import PICTURE, Advice, Formatted, Printing
from bseplus_store import experiments, spectra

router = APIRouter(prefix="/spectra/{spectrum_id}", responses=documented(429))

_CURVES = {"single", "plural", "volume", "epsilon", "normal_response"}  # of a recorded spectrum

ControlsQuery = Annotated[Controls, Query()]


class Offer(BaseModel):
    """A measured spectrum, and the panels whose energies it covers."""

    value: str
    label: str
    q: float
    q_stated: bool
    collection_mrad: float | None
    sample: str | None
    layers: int | None
    dimensions: int | None
    direction: str
    kind: str
    suits: list[Side]
    unasked: bool = Field(description="A panel may take it by itself")


class PanelView(Noticed):
    figure: Figure
    shown: tuple[float, float] = Field(description="The energies, before any zoom")
    comparison: dict[str, Any] | None = Field(description="Without its points")
    peaks: list[PeakRow]
    notes: list[str]
    explained: list[Explained] = Field(description="Its notices, each with its meaning")
    trust: str = Field(description="How far to trust the BSE with all bands")
    warnings: list[str] = []


class SpectrumView(BaseModel):
    low: PanelView
    high: PanelView
    surfaces: Figure | None = Field(description="What they add to the full range, if anything")
    spectrum: dict[str, Any] = Field(description="Re-broadened, and without its curves")
    changes: dict[str, Any] = Field(description="The parameters that re-broadened it")
    job_changes: dict[str, Any] = Field(description="The same, as a job has to state them")
    assigned: list[ListedPeak]
    has_origins: bool = Field(description="False if a panel's result is too old to say")
    advice: list[Advice]
    verdict: str = Field(description="Which curve to believe, and how far")
    energy_max: float
    energy_step: float
    methods: str


class ScanControls(Controls):
    parameter: Parameter
    side: Side = "high"
    method: Method = "bse_plus"


class ScanView(Noticed):
    figure: Figure
    summary: str
    best: float
    warnings: list[str] = []


class OpticalQuery(Printing, CurveChoice, Broadening):
    quantity: str | None = Field(default=None, max_length=20)
    table: SeriesName | None = None
    thickness: float | None = Field(default=None, ge=0.1, le=1000, description="Å, of the film")
    optical_to: Bound | None = None


class OpticalFile(Formatted, OpticalQuery):
    pass


class OpticalView(Noticed):
    quantities: dict[str, str]
    quantity: str
    figure: Figure
    residuals: dict[Method, float] | None
    warnings: list[str] = []


@router.get("/offers", summary="The measured spectra that could go on a spectrum, nearest q first")
def list_offers(spectrum_id: Id, service: ServiceDep) -> list[Offer]:
    spectrum = service.spectrum(spectrum_id)
    start, end = exciton_range(spectrum)
    ranges: dict[Side, tuple[float, float]] = {
        "low": (start, end),
        "high": (end + 1, spectrum.curves.energy[-1]),
    }
    with service.db.read() as session:
        rows = sorted(experiments.near(session, spectrum_id), key=example.is_made_up)
        nearby = [ExperimentSummary.of(row) for row in rows]
        is_example = spectra.summary(session, spectrum_id).name == example.JOB["name"]
        unasked = {row.id for row in rows if is_example or not example.is_made_up(row)}
    offers = []
    for found in nearby:
        measurement = service.measurement(found.id)
        at = found.model_dump(
            include={
                "q",
                "q_stated",
                "collection_mrad",
                "sample",
                "layers",
                "dimensions",
                "direction",
            }
        )
        for number, series in enumerate(measurement.series, start=1):
            covered = [
                side
                for side, (low, high) in ranges.items()
                if bisect(series.energy, high) - bisect(series.energy, low) >= 3
            ]
            value = f"{found.id}-{number}" if number > 1 else str(found.id)
            label = series_label(found.name, measurement, number)
            offers.append(
                Offer(
                    value=value,
                    label=label,
                    kind=measurement.kind,
                    suits=covered,
                    unasked=found.id in unasked,
                    **at,
                )
            )
    return offers


@router.get("/panels", summary="The two panels, their residuals and the methods paragraph")
def draw_panels(spectrum_id: Id, controls: ControlsQuery, service: ServiceDep) -> SpectrumView:
    panels = Panels(service, spectrum_id, controls)
    changes = panels.changes_for(spectrum_id)
    spectrum = service.spectrum(spectrum_id, changes)
    energy = spectrum.curves.energy
    # The films stay as the query names them, since a table does not fit into an address.
    films = {side: text for side, text in changes.changes().items() if side in FILM_SIDES}
    return SpectrumView(
        low=_view(service, panels.low, panels.figures[0]),
        high=_view(service, panels.high, panels.figures[1]),
        surfaces=_surfaces(panels.high),
        spectrum=spectrum.model_dump(
            exclude={"curves": True, "origins": True, "recorded": _CURVES}
        ),
        changes=changes.changes(),
        job_changes=aligned(service, spectrum_id, changes)[1] | films,
        assigned=listed_peaks(panels),
        has_origins=all(panel.spectrum.origins for panel in (panels.low, panels.high)),
        advice=_with_remedies(service, spectrum_id, spectrum, panels.advice()),
        verdict=verdict(sharp_only(spectrum) if controls.sharp else spectrum),
        energy_max=energy[-1],
        energy_step=energy[1] - energy[0],
        methods=panels.methods(),
    )


@router.get("/figure", summary="The two panels as one figure")
def draw_figure(spectrum_id: Id, controls: ControlsQuery, service: ServiceDep) -> Figure:
    panels = Panels(service, spectrum_id, controls)
    return combine(panels.figures, stacked=False)


@router.get("/figure.csv", summary="Every point of the two panels, as scaled", **yields(CSV))
def export_figure_data(spectrum_id: Id, controls: ControlsQuery, service: ServiceDep) -> Response:
    panels = Panels(service, spectrum_id, controls)
    rows = [
        (name, unescape(trace["name"]), energy, loss)
        for name, figure in zip(("excitons", "full range"), panels.figures, strict=True)
        for trace in filter(is_visible, figure["data"])
        for energy, loss in zip(trace["x"], trace["y"], strict=True)
    ]
    text = table_csv([("panel", "curve", "energy_eV", "loss"), *rows])
    return download(text, f"spectrum-{spectrum_id}-figure.csv", CSV)


@router.get("/scannable", summary="The parameters that can be scanned")
def list_scannable(spectrum_id: Id, service: ServiceDep) -> list[Parameter]:
    return list(scannable(service.spectrum(spectrum_id), siblings(service, spectrum_id)))


@router.get("/scan", summary="The residual of one panel against one parameter")
def draw_scan(
    spectrum_id: Id, query: Annotated[ScanControls, Query()], service: ServiceDep
) -> ScanView:
    panels = Panels(service, spectrum_id, query)
    panel = panels.low if query.side == "low" else panels.high
    if not panel.picked:
        raise InputError("First choose a measurement under that panel.", "side")
    if query.sharp:
        raise InputError("The scans fit what is recorded. Untick the loss at sharp q.", "side")
    changes = panels.changes_for(panel.spectrum_id)
    options: dict[str, Any] = panel.options | {"method": query.method}
    found = run_scan(
        service, panel.spectrum_id, changes, panel.picked.measured, query.parameter, **options
    )
    return ScanView(
        figure=scan_figure(found), summary=found.summary(), best=found.best, notices=found.notices
    )


@router.get("/optical", summary="An optical quantity, with a table of n and k on it")
def draw_optical(
    spectrum_id: Id, query: Annotated[OpticalQuery, Query()], service: ServiceDep
) -> OpticalView | None:
    """Null for a layer at finite q, where the formula of a thin sheet would give false peaks."""
    if view := _optical(spectrum_id, query, service):
        view.figure = thinned(view.figure)
    return view


def _optical(spectrum_id: int, query: OpticalQuery, service: Service) -> OpticalView | None:
    spectrum = service.spectrum(spectrum_id, query)
    if not has_optics(spectrum):
        return None
    spectrum = query.chosen(spectrum)
    alone = query.alone(spectrum)
    titles = {name: quantity.title for name, quantity in optical_quantities(spectrum).items()}
    usual = (0.0, min(spectrum.curves.energy[-1], 3 * exciton_range(spectrum)[1]))
    shown = energy_window(None, query.optical_to, usual, "optical_to")
    table = None
    if query.table:
        picked = sourced(service, query.table)
        energy, n, k = picked.series.energy, picked.series.n, picked.series.k
        if n is None:
            raise InputError(f"{picked.label} is a loss spectrum, not a table of n and k.", "table")
        k = k if any(k or ()) else None
        with service.turn():
            table = compare_optical(
                spectrum, energy, n, k, label=picked.label, thickness=query.thickness
            )
    quantity = query.quantity or ("absorbance" if "absorbance" in titles else "eps2")
    if table and list(table.values) == ["n"]:
        titles, quantity = {"n": titles["n"]}, "n"
    figure = optical_figure(spectrum, quantity, table, energy_range=shown, methods=alone)
    residuals = table.residuals.get(quantity) if table else None
    return OpticalView(
        quantities=titles,
        quantity=quantity,
        figure=query.shown([figure])[0],
        residuals=residuals and {method: residuals[method] for method in alone or residuals},
        notices=table.notices if table else (),
    )


@router.get("/optical/figure", summary="That plot, for a journal", **PICTURE)
def print_optical(
    spectrum_id: Id, query: Annotated[OpticalFile, Query()], service: ServiceDep
) -> Response:
    if (view := _optical(spectrum_id, query, service)) is None:
        raise InputError("A layer has optical quantities at q = 0 alone.")
    name = f"spectrum-{spectrum_id}-optical"
    return query.file(service, [view.figure], name, query.format, view.notices)


def _with_remedies(
    service: Service, spectrum_id: int, spectrum: Spectrum, advice: list[Advice]
) -> list[Advice]:
    """A panel may show another job's spectrum, whose warnings this job's changes would not mend."""
    own = {notice.code for notice in spectrum.notices}
    found = zip(advice, explained(service, spectrum_id, advice, spectrum), strict=True)
    return [
        item.model_copy(update={"remedy": more.remedy}) if item.code in own else item
        for item, more in found
    ]


def _surfaces(panel: Panel) -> Figure | None:
    if figure := surfaces_figure(panel.spectrum, energy_range=panel.shown):
        figure["layout"]["height"] = 340
    return figure and thinned(figure)


def _view(service: Service, panel: Panel, figure: Figure) -> PanelView:
    comparison, picked, peaks = panel.comparison, panel.picked, []
    if comparison:
        with service.turn():
            peaks = peak_table(panel.spectrum, comparison)
        for row in peaks:
            row.computed = {method: row.computed[method] for method in comparison.residuals}
    return PanelView(
        figure=thinned(figure),
        shown=panel.shown,
        peaks=peaks,
        comparison=comparison.model_dump(exclude={"energy", "intensity"}) if comparison else None,
        notes=panel.hints + notes_of(picked, comparison),
        explained=explain(panel.notices),
        trust=all_bands_summary(panel.spectrum),
        notices=tuple(panel.notices),
    )
