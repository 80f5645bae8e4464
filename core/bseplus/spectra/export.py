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
from bseplus.jobs.gaps import GAP_LABELS
from bseplus.jobs.methods import LABELS, METHODS, PAPER_METHODS, TABLE, Method, MethodChoice
from bseplus.jobs.notices import Notice
from bseplus.spectra.instrument import shown_curves, under_gaussian
from bseplus.spectra.results import OLDER, Spectrum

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
MSA_POINTS = 4096  # the most that the format allows
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def loss_of(spectrum: Spectrum, method: MethodChoice) -> list[float]:
    """Raises InputError if the spectrum has no such curve."""
    method = spectrum.method(method)
    if method in spectrum.methods:
        return spectrum.curves.loss[method]
    setting = TABLE[method].setting if method in TABLE else None
    remedy = f"Compute it again with {LABELS[method]} on ({setting}). " if setting else ""
    raise InputError(
        f"The spectrum of {spectrum.crystal.formula} at q = {spectrum.q.magnitude:.3g} Å⁻¹ has no "
        f"curve {method!r}. {remedy}It has {', '.join(spectrum.methods)}.",
        "method",
    )


def curve_of(spectrum: Spectrum, method: MethodChoice, recorded: bool | None) -> list[float]:
    """One of ``shown_curves``. Raises InputError if there is no such curve."""
    loss_of(spectrum, method := spectrum.method(method))
    if method not in (curves := shown_curves(spectrum, recorded)[0]):
        raise InputError(f"The recorded spectrum has no curve {LABELS[method]}.", "method")
    return curves[method]


def spectra_csv(spectra: Iterable[Spectrum]) -> str:
    """One row per spectrum and energy. The bands and the grid tell apart the members of a study.

    The columns of methods beyond the paper's follow, and last the direct gap in use and the
    computed ones, if any spectrum has them. One that has not gets ``nan``.
    """
    spectra = list(spectra)
    extras = [_further_columns(spectrum) for spectrum in spectra]
    names = [name for name in _further_names() if any(name in extra for extra in extras)]
    lines = [",".join((*COLUMNS, *names))]
    for spectrum, extra in zip(spectra, extras, strict=True):
        curves, q, settings = spectrum.curves, spectrum.q, spectrum.settings
        bands = (settings.valence_bands or 0, settings.conduction_bands or 0)
        middle = _numbers((q.magnitude, *q.reduced, *bands, *settings.bse_kpts))
        columns = [part[method] for part in (curves.loss, curves.re) for method in PAPER_METHODS]
        rows = [
            f"{spectrum.q_index},{_numbers(row)},{middle}"
            for row in zip(curves.energy, *columns, strict=True)
        ]
        if names:
            last = [
                np.broadcast_to(extra.get(name, math.nan), len(rows)).tolist() for name in names
            ]
            rows = [f"{row},{_numbers(more)}" for row, *more in zip(rows, *last, strict=True)]
        lines += rows
    return "\n".join(lines) + "\n"


def _further_names() -> list[str]:
    """Those of ``bse_all`` keep their released place, whatever the order of later methods."""
    methods = dict.fromkeys(("bse_all", *(m for m in METHODS if m not in PAPER_METHODS)))
    curves = [name for m in methods for name in (f"loss_{m}", f"re_{m}", f"loss_{m}_error")]
    return [*curves, "direct_gap_eV", *(f"direct_gap_{kind}_eV" for kind in GAP_LABELS)]


def _further_columns(spectrum: Spectrum) -> dict[str, list[float] | float]:
    columns: dict[str, list[float] | float] = {}
    for method in spectrum.methods:
        columns[f"loss_{method}"] = spectrum.curves.loss[method]
        columns[f"re_{method}"] = spectrum.curves.re[method]
    if "bse_all" in spectrum.methods:
        all_bands = spectrum.all_bands
        columns["loss_bse_all_error"] = all_bands.loss_error if all_bands else math.nan
    if spectrum.gaps:
        columns["direct_gap_eV"] = spectrum.direct_gap
        for kind in GAP_LABELS:
            if gap := getattr(spectrum.gaps, kind, None):
                columns[f"direct_gap_{kind}_eV"] = gap.direct
    return columns


def recorded_csv(spectra: Iterable[Spectrum]) -> str:
    """What the microscope records: one row per aperture and energy, and ``nan`` for a method that
    was not computed. With a thickness, the columns with plural scattering follow. Last come those
    without the surfaces."""
    chosen = [(spectrum, spectrum.recorded) for spectrum in spectra if spectrum.recorded]
    if not chosen:
        raise InputError("Nothing was recorded: the job states no microscope.", "microscope")

    def columns_of(**parts: str) -> dict[str, tuple[str, Method]]:
        found = {k: part for k, part in parts.items() if any(getattr(r, part) for _, r in chosen)}
        return {f"{kind}_{m}": (part, m) for kind, part in found.items() for m in METHODS}

    first, last = columns_of(recorded="single", plural="plural"), columns_of(volume="volume")
    lines = [",".join(("q_index", "energy_eV", *first, "spectrum_index", *last))]
    for spectrum, recorded in chosen:
        energy = spectrum.curves.energy
        before, after = (
            [(getattr(recorded, part) or {}).get(m, [math.nan] * len(energy)) for part, m in named]
            for named in (first.values(), last.values())
        )
        rows = zip(energy, *before, [spectrum.index] * len(energy), *after, strict=True)
        lines += [f"{spectrum.q_index},{_numbers(row)}" for row in rows]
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
    method: MethodChoice = "bse_plus",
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
    method: MethodChoice,
    title: str = "",
    owner: str = "",
    created: datetime | None = None,
    max_points: int | None = None,
    resolution: float = 0.0,
    recorded: bool = False,
) -> str:
    """``spectrum_msa``, for a caller that passes on ``msa_notices`` in its own way."""
    method = spectrum.method(method)
    axis, record = spectrum.curves.energy, spectrum.recorded if recorded else None
    values = under_gaussian(curve_of(spectrum, method, recorded), axis[1] - axis[0], resolution)
    curve = np.array([axis, values])
    width = _bin_width(curve.shape[1], max_points)
    energy, loss = curve[:, : curve.shape[1] // width * width].reshape(2, -1, width).mean(axis=2)
    name, q, sample = LABELS[method], spectrum.q, spectrum.sample
    comments = [
        record
        and "Recorded through the aperture" + ", with plural scattering" * bool(record.plural),
        record and sample and sample.surfaces and sample.films_text and f"Lies {sample.films_text}",
        resolution and f"Convolved with a Gaussian of {resolution:.4g} eV FWHM",
        width > 1 and f"Each point is the mean of {width} computed ones",
        len(energy) > MSA_POINTS and f"More points than the {MSA_POINTS} that the format allows",
        method != spectrum.recommended
        and f"The recommended curve is {LABELS[spectrum.recommended]}",
        OLDER in spectrum.notices and "An older result, from numerics since improved",
        f"Computed by bseplus {version}" if (version := spectrum.versions.get("bseplus")) else "",
        f"Direct gap {spectrum.direct_gap:.3f} eV: {spectrum.gap_text}",
        *(
            f"The {shell.element} {shell.edge} edge, near {shell.energy:g} eV, is missing"
            for shell in spectrum.frozen_shells
        ),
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
