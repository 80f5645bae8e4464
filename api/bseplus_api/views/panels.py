"""The two panels of the spectrum page, from the state of its controls."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from fastapi import Response
from pydantic import Field, field_validator

from bseplus.analysis import (
    AssignedPeak,
    Comparison,
    assign_peaks,
    compare,
    exciton_range,
    loss_figure,
    methods_paragraph,
)
from bseplus.analysis.comparison import Scaling
from bseplus.analysis.selection import best_shared, sharp_only, told_apart
from bseplus.errors import InputError
from bseplus.figures.journal import Format
from bseplus.figures.multipanel import distinct_markers
from bseplus.figures.peak_labels import labelled, main_peaks, peak_key
from bseplus.figures.style import Figure
from bseplus.figures.view import View
from bseplus.jobs.methods import LABELS
from bseplus.jobs.notices import Notice
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum
from bseplus_api.measured import Picked
from bseplus_api.scans import past_the_tail
from bseplus_api.schemas.comparisons import Bound, Fitting
from bseplus_api.schemas.experiments import SeriesName, series_of
from bseplus_api.schemas.spectra import Broadening
from bseplus_api.service import Service
from bseplus_api.sources import sourced
from bseplus_api.views import example
from bseplus_api.views.curves import CurveChoice, closer_curve, narrowed
from bseplus_api.views.inputs import energy_window
from bseplus_api.views.printing import Advice, Printing
from bseplus_store import experiments
from bseplus_store.errors import NotFound

Side = Literal["low", "high"]
SAME_GAP = 0.01  # eV


class Controls(Printing, CurveChoice, Fitting):
    """``low`` is the exciton panel and ``high`` the full range."""

    low_spectrum: int | None = Field(default=None, ge=0, le=2**31 - 1)
    high_spectrum: int | None = Field(default=None, ge=0, le=2**31 - 1)
    low_measurement: SeriesName | None = None
    high_measurement: SeriesName | None = None
    low_from: Bound | None = None
    low_to: Bound | None = None
    high_from: Bound | None = None
    high_to: Bound | None = None
    scaling: Literal[Scaling, "all_bands"] | None = Field(
        default=None, description="`all_bands` is least squares, with the points on that curve"
    )
    label_peaks: bool = Field(
        default=False, description="Say what the main peaks are; not in the paper's figure"
    )
    low_background: bool = False
    high_background: bool = False
    low_log: bool = False
    high_log: bool = False
    remove_zero_loss: bool = False
    sharp: bool = Field(default=False, description="The loss at q, in place of what is recorded")

    @field_validator("low_measurement", "high_measurement", mode="before")
    @classmethod
    def _none(cls, name: Any) -> Any:
        """As the page's address has it."""
        return None if name == "none" else name


@dataclass
class Panel:
    spectrum_id: int
    spectrum: Spectrum
    shown: Window  # before any zoom
    picked: Picked | None
    comparison: Comparison | None
    notices: list[Notice]
    hints: list[str]  # for the page alone
    options: dict[str, Any]  # those that ``compare`` and ``scan`` share

    @cached_property
    def peaks(self) -> list[AssignedPeak]:
        """Those of its recommended curve. An older result does not say what they are."""
        return assign_peaks(self.spectrum) if self.spectrum.origins else []


class Panels:
    def __init__(self, service: Service, spectrum_id: int, controls: Controls) -> None:
        self.service, self.controls = service, controls
        self._anchor = controls.low_spectrum or spectrum_id
        high_id = controls.high_spectrum or spectrum_id
        self._low_spectrum = low = self._spectrum(self._anchor)
        high = self._spectrum(high_id)
        # A measurement has one thickness, which the spectrum that reaches higher fits best.
        shared = controls.low_measurement == controls.high_measurement
        widest = max(high, low, key=lambda spectrum: spectrum.curves.energy[-1]) if shared else None
        self.low = self._panel("low", self._anchor, low, widest)
        self.high = self._panel("high", high_id, high, widest)
        self._name_apart()
        figures = [
            loss_figure(
                p.spectrum,
                p.comparison,
                energy_range=p.shown,
                resolution=controls.resolution,
                methods=controls.alone(p.spectrum),
            )
            for p in (self.low, self.high)
        ]
        logs = controls.low_log, controls.high_log
        self.figures = controls.shown(distinct_markers(figures), logs)
        if controls.label_peaks and not controls.is_paper:
            sides = zip(self.figures, (self.low, self.high), controls.views(2), strict=True)
            self.figures = [_with_labels(*side) for side in sides]
        gaps = (self.low.spectrum.direct_gap, self.high.spectrum.direct_gap)
        if abs(gaps[0] - gaps[1]) > SAME_GAP:
            message = (
                f"The panels have different gaps, {gaps[0]:.2f} and {gaps[1]:.2f} eV. "
                "Set the direct gap or the first peak to give them the same."
            )
            self.high.notices.append(
                Notice(code="different_gaps", field="direct_gap", message=message)
            )

    def changes_for(self, spectrum_id: int) -> Broadening:
        """The first peak is placed in the exciton panel; any other q takes the gap from there."""
        changes = self.controls.changes()
        if "first_exciton" in changes and spectrum_id != self._anchor:
            del changes["first_exciton"]
            changes["direct_gap"] = self._low_spectrum.direct_gap
        return Broadening.model_construct(None, **changes)

    def advice(self) -> list[Advice]:
        """The calculations' own warnings, for the energies that are in view."""
        ranges = (tuple(figure["layout"]["xaxis"]["range"]) for figure in self.figures)
        plots = zip((self.low.spectrum, self.high.spectrum), ranges, strict=True)
        return Advice.of(list(plots))

    def check_drawn(self) -> None:
        """A file has no place to say that a measurement is missing from it."""
        for notice in (*self.low.notices, *self.high.notices):
            if notice.code == "measurement_not_drawn":
                raise InputError(notice.message, notice.field)

    def _name_apart(self) -> None:
        """Two measurements from one source still get a name and a marker each."""
        low, high, controls = self.low, self.high, self.controls
        if low.picked and high.picked and controls.low_measurement != controls.high_measurement:
            named = told_apart([low.picked.measured, high.picked.measured])
            for panel, measured in zip((low, high), named, strict=True):
                if panel.comparison:
                    panel.comparison.label = measured.label

    def methods(self) -> str:
        """A paragraph for each spectrum, one on the comparison, and the references."""
        paragraphs, sentences = [], []
        for panel in (self.low, self.high):
            paragraph, references = methods_paragraph(panel.spectrum).split("\n\n")
            paragraphs.append(paragraph)
            if panel.picked and panel.comparison:
                sentences.append(_scaling_sentence(panel.picked, panel.comparison))
        if width := self.controls.resolution:
            sentences.append(
                f"The computed spectra were convolved with a Gaussian of {width:g} eV FWHM."
            )
        parts = [*dict.fromkeys(paragraphs), " ".join(dict.fromkeys(sentences)), references]
        return "\n\n".join(filter(None, parts))

    def _spectrum(self, spectrum_id: int) -> Spectrum:
        spectrum = self.service.spectrum(spectrum_id, self.changes_for(spectrum_id))
        spectrum = self.controls.chosen(spectrum)
        return sharp_only(spectrum) if self.controls.sharp else spectrum

    def _panel(
        self, side: Side, spectrum_id: int, spectrum: Spectrum, thickness_from: Spectrum | None
    ) -> Panel:
        controls = self.controls
        usual = exciton_range(spectrum) if side == "low" else (0.0, spectrum.curves.energy[-1])
        low, high = getattr(controls, f"{side}_from"), getattr(controls, f"{side}_to")
        shown = energy_window(low, high, usual, f"{side}_to")
        picked, comparison, notices, hints = None, None, [], []
        scaling, alone = controls.scaling, controls.alone(spectrum)
        if alone and not scaling and not spectrum.recorded:  # and not by the BSE's first peaks
            scaling = "least_squares"
        to_best = alone or scaling == "all_bands"
        options: dict[str, Any] = {
            "scaling": "least_squares" if scaling == "all_bands" else scaling,
            "background": getattr(controls, f"{side}_background"),
            "resolution": controls.resolution,
            "fit_thickness": controls.fit_thickness,
        }
        if name := getattr(controls, f"{side}_measurement"):
            try:
                with self.service.turn():
                    picked = self._picked(name)
                    start = past_the_tail(spectrum, picked.measured)
                    options["window"] = self._fit_window(start, shown)
                    comparison = compare(
                        spectrum,
                        picked.measured,
                        scale_to=best_shared([spectrum]) if to_best else "bse_plus",
                        thickness_from=thickness_from,
                        **options,
                    )
                if alone:
                    hints, comparison = (
                        closer_curve(comparison, *alone),
                        narrowed(comparison, *alone),
                    )
                notices = list(comparison.notices)
            except (InputError, NotFound) as error:
                field, message = f"{side}_measurement", f"The measurement is not drawn. {error}"
                notices = [Notice(code="measurement_not_drawn", field=field, message=message)]
        return Panel(spectrum_id, spectrum, shown, picked, comparison, notices, hints, options)

    def _picked(self, name: str) -> Picked:
        picked = sourced(self.service, name, self.controls.remove_zero_loss)
        with self.service.db.read() as session:
            if not example.is_made_up(experiments.get(session, series_of(name)[0])):
                return picked
        notes = (example.MADE_UP, *picked.measured.notes)
        return replace(picked, measured=replace(picked.measured, notes=notes))

    def _fit_window(self, start: float, shown: Window) -> Window:
        """What is shown, past the zero-loss peak; or the user's window, where it reaches."""
        bounds = (self.controls.fit_from, self.controls.fit_to)
        low, high = energy_window(*bounds, (start, 1e6), "fit_to")
        low, high = max(low, shown[0]), min(high, shown[1])
        return (low, high) if low < high else shown


def _with_labels(figure: Figure, panel: Panel, view: View) -> Figure:
    shown = low, high = figure["layout"]["xaxis"]["range"]
    main = main_peaks(panel.peaks, shown)
    figure["layout"]["meta"]["peaks"] = [
        (peak_key(number), peak.label if number in main else "")
        for number, peak in enumerate(panel.peaks, start=1)
        if low < peak.energy < high
    ]
    method = panel.spectrum.recommended
    return labelled(figure, panel.peaks, method, view.labels, keep_axis=bool(view.y))


def panels_file(service: Service, spectrum_id: int, controls: Controls, format: Format) -> Response:
    panels = Panels(service, spectrum_id, controls)
    panels.check_drawn()
    notices = [*panels.low.notices, *panels.high.notices]
    return controls.file(service, panels.figures, f"spectrum-{spectrum_id}", format, notices)


def _scaling_sentence(picked: Picked, comparison: Comparison) -> str:
    source = f" ({picked.citation})" if picked.citation else ""
    steps = [
        (picked.measured.zero_loss or comparison.zero_loss_width) and "the zero-loss peak",
        comparison.background and "a constant background",
    ]
    removed = " and ".join(step for step in steps if step)
    how = "scaled to the height of the first BSE peaks" if comparison.scaled_to else "not scaled"
    if comparison.scaled_to and comparison.scaling == "least_squares":
        name, (low, high) = LABELS[comparison.scaled_to], comparison.window
        how = f"scaled to {name} by least squares over {low:.2f}–{high:.2f} eV"
    elif comparison.scaling == "absolute" and comparison.scale != 1:
        how = "put in absolute units by the counts of its zero-loss peak"
    where = picked.at_q(" at q = {:g} Å⁻¹")
    after = f", after subtraction of {removed}" if removed else ""
    first = f"The spectrum measured{where}{source} was {how}{after}."
    return " ".join([first, *notes_of(picked, comparison)])


def notes_of(picked: Picked | None, comparison: Comparison | None) -> list[str]:
    """What was done to the measurement, and what was fitted."""
    notes = [
        *(picked.measured.notes if picked else ()),
        *(comparison.summary() if comparison else ()),
    ]
    return list(dict.fromkeys(notes))
