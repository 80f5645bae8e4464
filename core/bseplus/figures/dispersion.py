"""How the peaks of a series move with q."""

from collections.abc import Sequence

from bseplus.analysis.measured import Measured
from bseplus.analysis.peaks import Feature, features, paired
from bseplus.analysis.selection import having, placed
from bseplus.figures import captions, style
from bseplus.figures.multipanel import distinct_markers
from bseplus.figures.style import Figure
from bseplus.jobs.methods import Method
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum

MOST_BRANCHES = 4  # at each q
Branch = list[tuple[float, Feature]]


def dispersion_figure(
    spectra: Sequence[Spectrum],
    method: Method = "bse_plus",
    *,
    measurements: Sequence[Measured] = (),
    energy_range: Window | None = None,
    recorded: bool | None = None,
) -> Figure:
    """The energy of each prominent peak against q, with the measured peaks as markers."""
    energy_range = style.shown_range(spectra, energy_range)
    spectra, left_out = having(spectra, method, recorded)
    directions = list(dict.fromkeys(s.q.label for s in spectra))
    traces: list[style.Trace] = []
    for direction in directions:
        along = sorted((s for s in spectra if s.q.label == direction), key=lambda s: s.q.magnitude)
        for number, branch in enumerate(_branches(along, method, energy_range, recorded), start=1):
            name = f"Peak {number}" + f", {direction}" * (len(directions) > 1)
            q_n, energy_n = [q for q, _ in branch], [peak.energy for _, peak in branch]
            trace = style.series_line(q_n, energy_n, name, len(traces))
            traces.append(trace | {"mode": "lines+markers"})
    found = [placed(spectra, measured) for measured in measurements]
    for one in found:
        energies = [peak.energy for peak in features(one.energy, one.intensity, energy_range)]
        name = one.label + f", {one.direction}" * (len(directions) > 1)
        traces.append(style.dots([one.q] * len(energies), energies, name, size=8))
    traces = [trace | {"hovertemplate": "%{x:.3g} Å⁻¹: %{y:.3f} eV"} for trace in traces]
    every_q = [s.q.magnitude for s in spectra] + [one.q for one in found]
    drawn = [energy for trace in traces for energy in trace["y"]] or list(energy_range)
    axis = f"q along {directions[0]} (Å⁻¹)" if len(directions) == 1 else "q (Å⁻¹)"
    title = f"{captions.series_title(spectra, method, recorded)}{left_out}: peaks"
    figure = style.panel(
        traces, title, _around(every_q), "Peak energy (eV)", _around(drawn), style.escape(axis)
    )
    return distinct_markers([figure])[0]


def _branches(
    spectra: Sequence[Spectrum], method: Method, shown: Window, recorded: bool | None
) -> list[Branch]:
    """A peak continues the branch that has its partner at the q before. One that has no partner
    on either side is left out, unless none has."""
    branches: list[Branch] = []
    ends: list[Branch] = []
    for spectrum in spectra:
        values = shown_curves(spectrum, recorded)[0][method]
        peaks = features(spectrum.curves.energy, values, shown, most=MOST_BRANCHES, noisy=False)
        before = paired(peaks, [branch[-1][1] for branch in ends])
        ends = [[] if partner is None else ends[partner] for partner in before]
        branches += [branch for branch in ends if not branch]
        for branch, peak in zip(ends, peaks, strict=True):
            branch.append((spectrum.q.magnitude, peak))
    followed = [branch for branch in branches if len(branch) > 1] or branches
    return sorted(followed, key=lambda branch: branch[0][1].energy)


def _around(values: Sequence[float]) -> Window:
    margin = 0.07 * (max(values) - min(values)) or 0.05
    return min(values) - margin, max(values) + margin
