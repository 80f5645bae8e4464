"""A finished job, or a comparison, on one page that needs no network."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from html import escape

from plotly.offline import get_plotlyjs

from bseplus.analysis.comparison import Comparison
from bseplus.analysis.methods import all_bands_summary, methods_paragraph, recorded_summary
from bseplus.analysis.scans import Scan
from bseplus.errors import InputError
from bseplus.figures import captions
from bseplus.figures.panels import exciton_range, loss_figure, surfaces_figure
from bseplus.figures.series import convergence_figure, map_figure, scan_figure, waterfall_figure
from bseplus.figures.style import Figure
from bseplus.jobs.methods import LABELS, METHODS
from bseplus.jobs.notices import Notice
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.results import Result, Spectrum

MOST_SECTIONS = 12  # a longer series over q is shown as its waterfall and map alone
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 72rem; margin: auto;
  padding: 0 1rem 2rem; overflow-wrap: anywhere }
.row { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(100%, 26rem), 1fr)) }
.row > div { min-width: 0 }
h2 { font-size: 1.15rem }
td, th { padding: 0 .5rem; text-align: right; overflow-wrap: normal }
code { color: #595959; font-size: .85em }
.methods { white-space: pre-line }
"""
DRAW = """
const figures = JSON.parse(document.getElementById("figures").textContent);
document.querySelectorAll(".plot").forEach((plot, n) =>
  Plotly.newPlot(plot, figures[n].data, figures[n].layout,
    {responsive: true, displaylogo: false, showSendToCloud: false}));
"""


def report_html(result: Result) -> str:
    notices = [*result.notices, *(n for s in result.spectra for n in s.notices)]
    return _page(result.name, notices, _sections(result.spectra), result.spectra[-1])


def comparison_html(spectrum: Spectrum, comparison: Comparison, scans: Sequence[Scan] = ()) -> str:
    each = ", ".join(f"{LABELS[m]} {value:.1%}" for m, value in comparison.residuals.items())
    text = " ".join([*comparison.summary(), f"Residuals: {each}."])
    sections = [("Comparison", [loss_figure(spectrum, comparison)], f"<p>{escape(text)}</p>")]
    sections += [(s.title, [scan_figure(s)], f"<p>{escape(s.summary())}</p>") for s in scans]
    notices = [notice for part in (spectrum, comparison, *scans) for notice in part.notices]
    return _page(comparison.label, notices, sections, spectrum)


def _page(
    title: str,
    notices: list[Notice],
    sections: Iterable[tuple[str, list[Figure], str]],
    described: Spectrum,
) -> str:
    body, figures = [f"<h1>{escape(title)}</h1>"], []
    if notices:
        items = "".join(
            f"<li>{escape(message)} <code>{escape(code)}</code></li>"
            for code, message in dict.fromkeys((n.code, n.message) for n in notices)
        )
        body.append(f"<h2>Warnings</h2><ul>{items}</ul>")
    for heading, row, table in sections:
        plots = '<div class="plot"></div>' * len(row)
        body.append(f'<h2>{escape(heading)}</h2><div class="row">{plots}</div>{table}')
        figures += row
    methods = escape(methods_paragraph(described))
    body.append(f'<h2>Methods</h2><p class="methods">{methods}</p>')
    data = json.dumps(figures, separators=(",", ":")).replace("<", "\\u003c")
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>{STYLE}</style></head><body><main>{''.join(body)}</main>"
        f'<script id="figures" type="application/json">{data}</script>'
        f"<script>{get_plotlyjs()}</script><script>{DRAW}</script></body></html>"
    )


def _sections(spectra: list[Spectrum]) -> Iterator[tuple[str, list[Figure], str]]:
    """A heading, a row of figures and a table: for each study, or else for each q."""
    if any(spectrum.label for spectrum in spectra):
        for q_index in sorted({spectrum.q_index for spectrum in spectra}):
            members = [spectrum for spectrum in spectra if spectrum.q_index == q_index]
            yield _heading(members[0]), [convergence_figure(members)], _trust(members[-1])
        return
    for method in METHODS[METHODS.index("bse_plus") :][::-1]:  # BSE+ and its betters, best first
        if sum(method in shown_curves(spectrum)[0] for spectrum in spectra) > 1:
            row = [waterfall_figure(spectra, method)]
            with suppress(InputError):  # these q do not lie along one or two lines
                row.append(map_figure(spectra, method))
            yield f"Series over q: {LABELS[method]}", row, ""
    for spectrum in spectra if len(spectra) <= MOST_SECTIONS else ():
        row = [
            loss_figure(spectrum, energy_range=exciton_range(spectrum), title="Near the gap"),
            loss_figure(spectrum, title="Full range"),
        ]
        if spectrum.recorded:
            row += filter(None, [surfaces_figure(spectrum)])
            yield f"Recorded: {captions.recorded_text(spectrum)}", row, _recording(spectrum)
            row = [loss_figure(spectrum, title="The loss at this sharp q", recorded=False)]
        yield _heading(spectrum), row, _trust(spectrum) + _exciton_table(spectrum)


def _recording(spectrum: Spectrum) -> str:
    return f"<p>{escape(recorded_summary(spectrum))}</p>"


def _heading(spectrum: Spectrum) -> str:
    reduced = ", ".join(f"{x:.4g}" for x in spectrum.q.reduced)
    return f"{captions.q_text(spectrum)}, reduced ({reduced})"


def _trust(spectrum: Spectrum) -> str:
    return f"<p>{escape(all_bands_summary(spectrum))}</p>" if spectrum.all_bands else ""


def _exciton_table(spectrum: Spectrum) -> str:
    if not spectrum.excitons:
        return ""
    unit = "eV Å" if spectrum.crystal.dimensions == 2 else "eV"
    rows = "".join(
        f"<tr><td>{x.energy:.3f}</td><td>{x.binding_energy:.3f}</td><td>{x.strength:.3g}</td></tr>"
        for x in spectrum.excitons
    )
    return (
        "<details><summary>The lowest excitons</summary><table><tr><th>Energy (eV)</th>"
        f"<th>Binding (eV)</th><th>Strength ({unit})</th></tr>{rows}</table></details>"
    )
