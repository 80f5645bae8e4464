"""Spectra have three curves or four, and a selection may mix them."""

from collections.abc import Sequence

from bseplus.response.methods import PAPER_METHODS, Method
from bseplus.spectra.export import loss_of
from bseplus.spectra.results import Curves, Spectrum


def paper_only(spectrum: Spectrum) -> Spectrum:
    """A copy with the three methods of the BSE+ paper alone."""
    curves = spectrum.curves
    loss, re = ({m: part[m] for m in PAPER_METHODS} for part in (curves.loss, curves.re))
    f_sum = {method: spectrum.f_sum[method] for method in PAPER_METHODS}
    three = Curves.model_construct(energy=curves.energy, loss=loss, re=re)
    return spectrum.model_copy(update={"curves": three, "f_sum": f_sum, "all_bands": None})


def best_shared(spectra: Sequence[Spectrum]) -> Method:
    return "bse_all" if all("bse_all" in s.methods for s in spectra) else "bse_plus"


def having(spectra: Sequence[Spectrum], method: Method) -> tuple[list[Spectrum], str]:
    """Those that have this curve, and words for a title if some do not. One at least must."""
    kept = [spectrum for spectrum in spectra if method in spectrum.methods]
    if spectra and not kept:
        loss_of(spectra[0], method)
    lacking = len(spectra) - len(kept)
    return kept, f" ({lacking} without it left out)" if lacking else ""
