"""Spectra as files: CSV and EMSA/MSA."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from bseplus.response.methods import PAPER_METHODS, Method
from bseplus.spectra.results import Spectrum

COLUMNS = (
    "q_index",
    "energy_eV",
    *(f"{part}_{method}" for part in ("loss", "re") for method in PAPER_METHODS),
    "q_per_angstrom",
    *(f"q_reduced_{axis}" for axis in "123"),
    "valence_bands",
    "conduction_bands",
    *(f"bse_kpts_{axis}" for axis in "123"),
)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def spectra_csv(spectra: Iterable[Spectrum]) -> str:
    """One row per spectrum and energy. Every cell is a number; the last five tell apart the
    members of a study."""
    lines = [",".join(COLUMNS)]
    for spectrum in spectra:
        curves, q, settings = spectrum.curves, spectrum.q, spectrum.settings
        bands = (settings.valence_bands or 0, settings.conduction_bands or 0)
        tail = _numbers((q.magnitude, *q.reduced, *bands, *settings.bse_kpts))
        columns = [part[method] for part in (curves.loss, curves.re) for method in PAPER_METHODS]
        lines += [
            f"{spectrum.q_index},{_numbers(row)},{tail}"
            for row in zip(curves.energy, *columns, strict=True)
        ]
    return "\n".join(lines) + "\n"


def table_csv(rows: Iterable[Sequence[str | float | None]]) -> str:
    """Any table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    stream = io.StringIO()
    csv.writer(stream).writerows([_inert(cell) for cell in row] for row in rows)
    return stream.getvalue()


def _inert(cell: str | float | None) -> str | float | None:
    if isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    ):
        return f"'{cell}"
    return cell


def _numbers(values: Iterable[float]) -> str:
    return ",".join(f"{value:.8g}" for value in values)


def spectrum_msa(
    spectrum: Spectrum,
    method: Method = "bse_plus",
    *,
    title: str = "",
    owner: str = "",
    created: datetime | None = None,
) -> str:
    """One method's loss in the EMSA/MAS format, which is ASCII with CRLF line ends."""
    energy, loss, q = spectrum.curves.energy, spectrum.curves.loss[method], spectrum.q
    name = method.upper().replace("_PLUS", "+")
    created = created or datetime.now(UTC)
    header = {
        "FORMAT": "EMSA/MAS Spectral Data File",
        "VERSION": "1.0",
        "TITLE": title or f"{spectrum.crystal.formula} {spectrum.label} {name}",
        "DATE": f"{created.day:02}-{MONTHS[created.month - 1]}-{created.year}",
        "TIME": f"{created:%H:%M}",
        "OWNER": owner or "bseplus",
        "NPOINTS": str(len(energy)),
        "NCOLUMNS": "1",
        "XUNITS": "eV",
        "YUNITS": "Angstrom" if spectrum.crystal.dimensions == 2 else "dimensionless",
        "DATATYPE": "XY",
        "XPERCHAN": f"{energy[1] - energy[0]:.10g}",
        "OFFSET": f"{energy[0]:.10g}",
        "SIGNALTYPE": "ELS",
        "XLABEL": "Energy loss",
        "YLABEL": f"{name} loss",
        "COMMENT": f"q = {q.magnitude:.4g} 1/Angstrom, reduced "
        + " ".join(f"{x:.4g}" for x in q.reduced),
        "SPECTRUM": "Spectral Data Starts Here",
    }
    lines = [f"#{key:<12}: {_one_ascii_line(value)}" for key, value in header.items()]
    lines += [f"{x:.6f}, {y:.7e}" for x, y in zip(energy, loss, strict=True)]
    return "\r\n".join([*lines, "#ENDOFDATA   : End Of Data and File", ""])


def _one_ascii_line(text: str) -> str:
    """A header value has 64 characters at most, and readers split the line at each ``: ``."""
    text = unicodedata.normalize("NFKD", text.replace("×", "x").replace("–", "-"))
    words = text.encode("ascii", "ignore").decode().split()
    return " ".join(words).replace(": ", " - ")[:64]
