"""The two panels of the spectrum page, from the state of its controls."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from bseplus.analysis import (
    Comparison,
    compare,
    exciton_range,
    loss_figure,
    methods_paragraph,
    paper_only,
)
from bseplus.analysis.comparison import WORST_RESOLUTION, Scaling
from bseplus.analysis.selection import best_shared
from bseplus.errors import InputError
from bseplus.figures.style import Figure
from bseplus.jobs.notices import Notice
from bseplus.spectra.export import NAMES
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum
from bseplus_api.schemas.spectra import Broadening
from bseplus_api.service import Service
from bseplus_api.views.inputs import Bound, Picked, SeriesName, energy_window, pick
from bseplus_store.errors import NotFound

Side = Literal["low", "high"]
SAME_GAP = 0.01  # eV


class Controls(Broadening):
    """``low`` is the exciton panel and ``high`` the full range."""

    low_spectrum: int | None = Field(default=None, ge=0, le=2**31 - 1)
    high_spectrum: int | None = Field(default=None, ge=0, le=2**31 - 1)
    low_measurement: SeriesName | None = None
    high_measurement: SeriesName | None = None
    low_from: Bound | None = None
    low_to: Bound | None = None
    high_from: Bound | None = None
    high_to: Bound | None = None
    fit_from: Bound | None = None
    fit_to: Bound | None = None
    scaling: Literal[Scaling, "all_bands"] = Field(
        default="peaks", description="`all_bands` is least squares, with the points on that curve"
    )
    paper_only: bool = Field(default=False, description="Leave out the BSE with all bands")
    low_background: bool = False
    high_background: bool = False
    remove_zero_loss: bool = False
    resolution: float = Field(default=0, ge=0, le=WORST_RESOLUTION, description="FWHM, eV")


@dataclass
class Panel:
    spectrum_id: int
    spectrum: Spectrum
    figure: Figure
    picked: Picked | None
    comparison: Comparison | None
    notices: list[Notice]


class Panels:
    def __init__(self, service: Service, spectrum_id: int, controls: Controls) -> None:
        self.service, self.controls = service, controls
        self._anchor = controls.low_spectrum or spectrum_id
        self.low = self._panel("low", self._anchor)
        self.high = self._panel("high", controls.high_spectrum or spectrum_id)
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
            changes["direct_gap"] = self.low.spectrum.direct_gap
        return Broadening.model_construct(None, **changes)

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

    def _panel(self, side: Side, spectrum_id: int) -> Panel:
        controls = self.controls
        spectrum = self.service.spectrum(spectrum_id, self.changes_for(spectrum_id))
        if controls.paper_only:
            spectrum = paper_only(spectrum)
        usual = exciton_range(spectrum) if side == "low" else (0.0, spectrum.curves.energy[-1])
        low, high = getattr(controls, f"{side}_from"), getattr(controls, f"{side}_to")
        shown = energy_window(low, high, usual, f"{side}_to")
        picked, comparison, notices = None, None, []
        if name := getattr(controls, f"{side}_measurement"):
            window, scaling = self._fit_window(spectrum, shown), controls.scaling
            try:
                picked = pick(self.service, name, controls.remove_zero_loss)
                comparison = compare(
                    spectrum,
                    picked.measured,
                    scaling="least_squares" if scaling == "all_bands" else scaling,
                    scale_to=best_shared([spectrum]) if scaling == "all_bands" else "bse_plus",
                    window=window,
                    background=getattr(controls, f"{side}_background"),
                    resolution=controls.resolution,
                )
                notices = list(comparison.notices)
            except (InputError, NotFound) as error:
                field, message = f"{side}_measurement", f"The measurement is not drawn. {error}"
                notices = [Notice(code="measurement_not_drawn", field=field, message=message)]
        figure = loss_figure(
            spectrum, comparison, energy_range=shown, resolution=controls.resolution
        )
        return Panel(spectrum_id, spectrum, figure, picked, comparison, notices)

    def _fit_window(self, spectrum: Spectrum, shown: Window) -> Window:
        """What is shown, past the zero-loss peak; or the user's window, where it reaches."""
        bounds = (self.controls.fit_from, self.controls.fit_to)
        low, high = energy_window(*bounds, (exciton_range(spectrum)[0] / 2, 1e6), "fit_to")
        low, high = max(low, shown[0]), min(high, shown[1])
        return (low, high) if low < high else shown


def _scaling_sentence(picked: Picked, comparison: Comparison) -> str:
    source = f" ({picked.citation})" if picked.citation else ""
    steps = [
        picked.zero_loss_note and "the zero-loss peak",
        comparison.background and "a constant background",
    ]
    removed = " and ".join(step for step in steps if step)
    how = "scaled to the height of the first BSE peaks" if comparison.scaled_to else "not scaled"
    if comparison.scaled_to and comparison.scaling == "least_squares":
        name, (low, high) = NAMES[comparison.scaled_to], comparison.window
        how = f"scaled to {name} by least squares over {low:.2f}–{high:.2f} eV"
    return (
        f"The spectrum measured at q = {picked.q:g} Å⁻¹{source} was {how}"
        f"{f', after subtraction of {removed}' if removed else ''}."
    )
