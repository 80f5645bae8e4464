from typing import Annotated, Any

from pydantic import Field

from bseplus.analysis.comparison import WORST_RESOLUTION, Scaling
from bseplus.analysis.variants import Parameter
from bseplus.jobs.methods import MethodChoice
from bseplus_api.schemas.experiments import SeriesName
from bseplus_api.schemas.spectra import Broadening

Bound = Annotated[float, Field(ge=-1e5, le=1e5, description="eV")]
_NUMBER = r"-?[0-9]{1,4}(\.[0-9]{1,9})?"


class Fitting(Broadening):
    """Whatever is left out is chosen from the measurement."""

    fit_from: Bound | None = None
    fit_to: Bound | None = None
    resolution: float | None = Field(
        default=None, ge=0, le=WORST_RESOLUTION, description="FWHM, eV"
    )
    fit_thickness: bool | None = None


class ComparisonQuery(Fitting):
    measurement: SeriesName
    scaling: Scaling | None = None
    background: bool = Field(default=False, description="Allow a constant background")
    method: MethodChoice = Field(
        default="bse_plus", description="The curve to scale to, or to scan"
    )

    def options(self, start: float) -> dict[str, Any]:
        """Those that ``compare`` and ``scan`` share. ``start`` stands in for ``fit_from``."""
        window = None
        if (self.fit_from, self.fit_to) != (None, None):
            window = (
                start if self.fit_from is None else self.fit_from,
                1e5 if self.fit_to is None else self.fit_to,
            )
        names = {"scaling", "background", "resolution", "fit_thickness"}
        return self.model_dump(include=names) | {"window": window}


class ScanQuery(ComparisonQuery):
    parameter: Parameter
    values: str | None = Field(
        default=None,
        pattern=rf"^{_NUMBER}(,{_NUMBER}){{1,39}}$",
        description="2 to 40 numbers, with commas between; by default a range that suits",
    )
