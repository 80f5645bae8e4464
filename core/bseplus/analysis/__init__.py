"""Numbers about finished spectra: peaks, comparisons and optical quantities.

The figure functions of :mod:`bseplus.figures` are offered here too.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bseplus.analysis.assignment import AssignedPeak, assign_peaks
from bseplus.analysis.bands import (
    BandStructure,
    DensityOfStates,
    ZoneWeights,
    band_structure,
    density_of_states,
    zone_weights,
)
from bseplus.analysis.comparison import Comparison, compare
from bseplus.analysis.detector import GainChange, artefacts, find_gain_changes
from bseplus.analysis.films import film_table
from bseplus.analysis.measured import Measured
from bseplus.analysis.methods import methods_paragraph
from bseplus.analysis.optics import (
    OpticalComparison,
    Quantity,
    compare_optical,
    optical_quantities,
    static_index,
)
from bseplus.analysis.peaks import PeakRow, first_exciton, peak_table
from bseplus.analysis.proposal import Proposal, job_for
from bseplus.analysis.remedies import Explained, Remedy, explain
from bseplus.analysis.scans import Scan, scan
from bseplus.analysis.selection import paper_only
from bseplus.analysis.steps import (
    Centre,
    Crop,
    FourierLog,
    Gain,
    RemoveZeroLoss,
    Step,
    Vacuum,
    apply_steps,
    parse_steps,
)
from bseplus.analysis.variants import scannable
from bseplus.jobs.changes import changed_job
from bseplus.jobs.convergence import Convergence
from bseplus.readers.acquisition import Acquisition
from bseplus.spectra.peaks import Peak, find_peaks, first_peak

if TYPE_CHECKING:
    from bseplus.figures.dispersion import dispersion_figure
    from bseplus.figures.journal import journal_figure
    from bseplus.figures.multipanel import panels_of
    from bseplus.figures.panels import (
        exciton_range,
        loss_figure,
        optical_figure,
        overlay_figure,
        paper_figure,
    )
    from bseplus.figures.series import convergence_figure, map_figure, scan_figure, waterfall_figure
    from bseplus.figures.view import View, viewed

__all__ = [
    "Convergence",
    "Explained",
    "Remedy",
    "changed_job",
    "explain",
    "AssignedPeak",
    "assign_peaks",
    "BandStructure",
    "band_structure",
    "DensityOfStates",
    "density_of_states",
    "ZoneWeights",
    "zone_weights",
    "PeakRow",
    "View",
    "dispersion_figure",
    "journal_figure",
    "panels_of",
    "peak_table",
    "viewed",
    "Scan",
    "scan",
    "scannable",
    "scan_figure",
    "Acquisition",
    "Centre",
    "Crop",
    "film_table",
    "Gain",
    "GainChange",
    "artefacts",
    "find_gain_changes",
    "FourierLog",
    "Proposal",
    "RemoveZeroLoss",
    "Step",
    "Vacuum",
    "apply_steps",
    "job_for",
    "parse_steps",
    "Comparison",
    "Measured",
    "OpticalComparison",
    "Peak",
    "Quantity",
    "compare",
    "compare_optical",
    "convergence_figure",
    "exciton_range",
    "find_peaks",
    "first_exciton",
    "first_peak",
    "loss_figure",
    "map_figure",
    "methods_paragraph",
    "optical_figure",
    "optical_quantities",
    "overlay_figure",
    "paper_figure",
    "paper_only",
    "static_index",
    "waterfall_figure",
]


def __getattr__(name: str) -> Any:
    """The figures import this package, so they are fetched on first use."""
    if name in __all__:
        for home in ("panels", "series", "dispersion", "view", "multipanel", "journal"):
            if hasattr(module := import_module(f"bseplus.figures.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'bseplus.analysis' has no attribute {name!r}")
