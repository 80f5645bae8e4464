"""Which of a spectrum's curves a page shows."""

from typing import Literal

from pydantic import BaseModel, Field

from bseplus.analysis import Comparison, paper_only
from bseplus.figures.panels import relative_error
from bseplus.jobs.methods import LABELS, Method
from bseplus.spectra.results import Spectrum


class CurveChoice(BaseModel):
    curves: Literal["recommended", "paper", "all"] = Field(
        default="all",
        description="`recommended` draws that curve alone, and scales the measurement to it",
    )
    paper_only: bool = Field(default=False, description="As `curves=paper`")

    @property
    def is_paper(self) -> bool:
        return self.paper_only or self.curves == "paper"

    def chosen(self, spectrum: Spectrum) -> Spectrum:
        return paper_only(spectrum) if self.is_paper else spectrum

    def alone(self, spectrum: Spectrum) -> list[Method] | None:
        """The ``methods`` of a figure."""
        return [spectrum.recommended] if self.curves == "recommended" else None


def narrowed(comparison: Comparison, method: Method) -> Comparison:
    """With no word of the curves that are not drawn."""
    update: dict[str, object] = {}
    for name in ("residuals", "thickness_nm", "factors", "offsets"):
        if values := getattr(comparison, name):
            update[name] = {method: values[method]}
    if comparison.scaled_to == method:  # the points were moved, and not the curve
        update |= {"factors": {}, "offsets": {}}
    return comparison.model_copy(update=update)


def closer_curve(comparison: Comparison, method: Method) -> list[str]:
    """Showing one curve must not hide that another fits much better."""
    residuals = comparison.residuals
    best = min(residuals, key=lambda other: residuals[other])
    if residuals[method] < max(1.25 * residuals[best], residuals[best] + 0.03):
        return []
    return [f"{LABELS[best]} comes closer here, at {residuals[best]:.0%}: see “All curves”."]


def verdict(spectrum: Spectrum) -> str:
    """Which curve to believe, and how far."""
    start = f"The recommended curve is {LABELS[spectrum.recommended]}, with excitons and plasmons."
    if not spectrum.all_bands:
        return f"{start} It has no error estimate, and a peak near “BSE bands end” may be false."
    error = relative_error(spectrum)
    size = f"about {error:.0%}" if error >= 0.01 else "under 1%"
    return (
        f"{start} The shaded band is its numerical error, {size}; the errors of the gap, the "
        "preset and the theory come on top."
    )
