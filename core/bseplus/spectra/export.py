"""Spectra as files: CSV and EMSA/MSA."""

import csv
import io
import math
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs.notices import Notice
from bseplus.response.methods import METHODS, PAPER_METHODS, Method
from bseplus.spectra.instrument import shown_curves, under_gaussian
from bseplus.spectra.results import Spectrum, is_older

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
ALL_BANDS_COLUMNS = ("loss_bse_all", "re_bse_all", "loss_bse_all_error")
MSA_POINTS = 4096  # the most that the format allows
NAMES: dict[Method, str] = {
    "rpa": "RPA",
    "bse": "BSE",
    "bse_plus": "BSE+",
    "bse_all": "BSE (all bands)",
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def loss_of(spectrum: Spectrum, method: Method) -> list[float]:
    """Raises InputError if the spectrum has no such curve."""
    if method in spectrum.methods:
        return spectrum.curves.loss[method]
    remedy = "Compute it again with the BSE with all bands on (settings.all_bands). " * (
        method == "bse_all"
    )
    raise InputError(
        f"The spectrum of {spectrum.crystal.formula} at q = {spectrum.q.magnitude:.3g} Å⁻¹ has no "
        f"curve {method!r}. {remedy}It has {', '.join(spectrum.methods)}.",
        "method",
    )


def curve_of(spectrum: Spectrum, method: Method, recorded: bool | None) -> list[float]:
    """One of ``shown_curves``. Raises InputError if there is no such curve."""
    loss_of(spectrum, method)
    if method not in (curves := shown_curves(spectrum, recorded)[0]):
        raise InputError(f"The recorded spectrum has no curve {NAMES[method]}.", "method")
    return curves[method]


def spectra_csv(spectra: Iterable[Spectrum]) -> str:
    """One row per spectrum and energy. The bands and the grid tell apart the members of a study.

    The columns of ``bse_all`` come last, if any spectrum has it; one that has not gets ``nan``.
    """
    spectra = list(spectra)
    extended = any("bse_all" in spectrum.methods for spectrum in spectra)
    lines = [",".join(COLUMNS + ALL_BANDS_COLUMNS * extended)]
    for spectrum in spectra:
        curves, q, settings = spectrum.curves, spectrum.q, spectrum.settings
        bands = (settings.valence_bands or 0, settings.conduction_bands or 0)
        tail = _numbers((q.magnitude, *q.reduced, *bands, *settings.bse_kpts))
        columns = [part[method] for part in (curves.loss, curves.re) for method in PAPER_METHODS]
        rows = [
            f"{spectrum.q_index},{_numbers(row)},{tail}"
            for row in zip(curves.energy, *columns, strict=True)
        ]
        if extended:
            error = spectrum.all_bands.loss_error if spectrum.all_bands else None
            last = [
                c or [math.nan] * len(rows) for c in (curves.loss_bse_all, curves.re_bse_all, error)
            ]
            rows = [f"{row},{_numbers(more)}" for row, *more in zip(rows, *last, strict=True)]
        lines += rows
    return "\n".join(lines) + "\n"


def recorded_csv(spectra: Iterable[Spectrum]) -> str:
    """What the microscope records: one row per aperture and energy, and ``nan`` for a method that
    was not computed. With a thickness, the columns with plural scattering follow."""
    chosen = [(spectrum, spectrum.recorded) for spectrum in spectra if spectrum.recorded]
    if not chosen:
        raise InputError("Nothing was recorded: the job states no microscope.", "microscope")
    kinds = ("recorded", "plural") if any(r.plural for _, r in chosen) else ("recorded",)
    names = (f"{kind}_{method}" for kind in kinds for method in METHODS)
    lines = [",".join(("q_index", "energy_eV", *names, "spectrum_index"))]
    for spectrum, recorded in chosen:
        energy, parts = spectrum.curves.energy, (recorded.single, recorded.plural or {})
        missing = [math.nan] * len(energy)
        columns = [part.get(m, missing) for part in parts[: len(kinds)] for m in METHODS]
        rows = zip(energy, *columns, strict=True)
        lines += [f"{spectrum.q_index},{_numbers(row)},{spectrum.index}" for row in rows]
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
    max_points: int | None = None,
    resolution: float = 0.0,
    recorded: bool = False,
) -> str:
    """One method's loss in the EMSA/MAS format, which is ASCII with CRLF line ends.

    ``recorded`` takes what the microscope records instead. ``resolution`` is the instrument's
    Gaussian full width at half maximum, in eV.
    With ``max_points``, neighbouring energies are averaged until no more are left. A file of more
    points than the format allows says so in a comment, and is warned of.
    """
    for notice in msa_notices(len(spectrum.curves.energy), max_points):
        warnings.warn(notice.message, stacklevel=2)
    return msa_text(spectrum, method, title, owner, created, max_points, resolution, recorded)


def msa_notices(energies: int, max_points: int | None = None) -> list[Notice]:
    points = energies // _bin_width(energies, max_points)
    if points <= MSA_POINTS:
        return []
    message = (
        f"The EMSA/MSA file has {points} points, and the format allows {MSA_POINTS}, so some "
        f"programs will refuse it. With max_points = {MSA_POINTS}, neighbours are averaged to fit."
    )
    return [Notice(code="msa_too_long", field="max_points", message=message)]


def _bin_width(energies: int, max_points: int | None) -> int:
    if max_points is not None and max_points < 16:
        raise InputError("max_points must be at least 16.", "max_points")
    return math.ceil(energies / (max_points or energies))


def msa_text(
    spectrum: Spectrum,
    method: Method,
    title: str = "",
    owner: str = "",
    created: datetime | None = None,
    max_points: int | None = None,
    resolution: float = 0.0,
    recorded: bool = False,
) -> str:
    """``spectrum_msa``, for a caller that passes on ``msa_notices`` in its own way."""
    axis, record = spectrum.curves.energy, spectrum.recorded if recorded else None
    values = under_gaussian(curve_of(spectrum, method, recorded), axis[1] - axis[0], resolution)
    curve = np.array([axis, values])
    width = _bin_width(curve.shape[1], max_points)
    energy, loss = curve[:, : curve.shape[1] // width * width].reshape(2, -1, width).mean(axis=2)
    name, q = NAMES[method], spectrum.q
    comments = [
        record
        and "Recorded through the aperture" + ", with plural scattering" * bool(record.plural),
        resolution and f"Convolved with a Gaussian of {resolution:.4g} eV FWHM",
        width > 1 and f"Each point is the mean of {width} computed ones",
        len(energy) > MSA_POINTS and f"More points than the {MSA_POINTS} that the format allows",
        is_older(spectrum.versions) and "An older result, from numerics since improved",
        f"q = {q.magnitude:.4g} 1/Angstrom, reduced " + " ".join(f"{x:.4g}" for x in q.reduced),
    ]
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
    }
    if record:
        optics = record.microscope
        header |= {"YUNITS": record.unit, "YLABEL": f"{name} probability"}
        header |= {"BEAMKV": f"{optics.beam_kev:g}", "CONVANGLE": f"{optics.convergence_mrad:g}"}
        header["COLLANGLE"] = f"{optics.collection_mrad:g}"
    entries = [*header.items(), *(("COMMENT", text) for text in comments if text)]
    entries.append(("SPECTRUM", "Spectral Data Starts Here"))
    lines = [f"#{key:<12}: {_one_ascii_line(value)}" for key, value in entries]
    lines += [f"{x:.6f}, {y:.7e}" for x, y in zip(energy, loss, strict=True)]
    return "\r\n".join([*lines, "#ENDOFDATA   : End Of Data and File", ""])


def _one_ascii_line(text: str) -> str:
    """A header value has 64 characters at most, and readers split the line at each ``: ``."""
    text = unicodedata.normalize("NFKD", text.replace("×", "x").replace("–", "-"))
    words = text.encode("ascii", "ignore").decode().split()
    return " ".join(words).replace(": ", " - ")[:64]
