"""From a file's bytes to its spectra: the format is chosen, and every format ends the same way."""

import re
from dataclasses import replace

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.acquisition import Acquisition
from bseplus.readers.limits import MAX_POINTS, MAX_SERIES
from bseplus.readers.measurements import detector, msa, optical, plots
from bseplus.readers.measurements.curves import Curve, Reading, ask_unit, chosen_rows, too_many
from bseplus.readers.measurements.signals import Signal, read_signals
from bseplus.readers.measurements.tables.arrays import array_rows
from bseplus.readers.measurements.tables.cells import Row
from bseplus.readers.measurements.tables.columns import table_curves
from bseplus.readers.measurements.tables.delimited import split_text
from bseplus.readers.measurements.tables.layout import find_tables, upright
from bseplus.readers.measurements.tables.workbook import read_sheets
from bseplus.readers.measurements.zero_loss import correct_zero_loss, zero_loss_of
from bseplus.readers.models import Measurement, MeasurementOptions, Series
from bseplus.readers.structures.detect import detect
from bseplus.readers.text import decode, quote

_VALENCE_LIMIT = 100.0  # eV
_PLAUSIBLE = (1e-4, 1e6)  # eV; for the highest energy of a file
_MAX_NOTES = 30


def assemble(data: bytes, options: MeasurementOptions) -> Measurement:
    notes: list[str] = []
    reading = _read(data, options, notes)
    curves = [_tidy(curve, notes) for curve in reading.curves]
    curves = [curve for curve in curves if len(curve.energy) > 1]
    if not curves:
        raise InputError("the file holds fewer than two points of a spectrum.")
    reach = max(np.abs(curve.energy).max() for curve in curves)
    if not options.unit and not _PLAUSIBLE[0] < reach < _PLAUSIBLE[1]:
        raise ask_unit(f"the axis reaches {reach:.3g} eV, which no spectrum does", False)
    is_optical = "intensity" not in curves[0].values
    if is_optical:
        curves = optical.pair_constants(curves, notes)
    else:
        curves = [curve for curve in curves if "intensity" in curve.values]
    if not reading.chosen:
        curves = [curves[row] for row in chosen_rows(len(curves), options)]
    if options.sum_rows and len(curves) > 1:
        curves = [_sum(curves, notes)]
    points = sum(len(curve.energy) for curve in curves)
    if len(curves) == 1 and points > MAX_POINTS:
        raise InputError(f"the spectrum has more than {MAX_POINTS:,} points.")
    if len(curves) > MAX_SERIES or points > MAX_POINTS:
        raise too_many(len(curves), points // len(curves))

    for curve in () if is_optical else curves:
        changes, saturated = detector.faults(curve.energy, curve.values["intensity"])
        found = [*map(str, changes), *[detector.SATURATED] * saturated]
        notes += [f"{curve.name}: {note}" if len(curves) > 1 else note for note in found]
    series, has_zero_loss = _zero_loss([curve.series() for curve in curves], options, notes)
    if (start := min(each.energy[0] for each in series)) > _VALENCE_LIMIT:
        x_ray = any("X-ray" in note for note in notes)
        notes.append(
            f"The spectrum starts at {start:g} eV{'' if x_ray else ', as core loss does'}, so it "
            f"lies outside the computed range: valence losses, below {_VALENCE_LIMIT:g} eV."
        )
    acquisition = Acquisition.from_file(reading.stated, notes)
    notes = list(dict.fromkeys(notes))
    if len(notes) > _MAX_NOTES:
        notes[10:-10] = [f"{len(notes) - 20} more notes like these are left out."]
    return Measurement(
        kind="optical" if is_optical else "loss",
        format=reading.format,
        title=reading.title[:1000],
        series=series,
        has_zero_loss=has_zero_loss,
        notes=notes,
        acquisition=acquisition,
    )


def _read(data: bytes, options: MeasurementOptions, notes: list[str]) -> Reading:
    # Imported here because the module is also run as a program.
    from bseplus.readers.measurements.binary import binary_format, read_binary

    if format := binary_format(data):
        return _from_signals(*read_binary(data, format), options, notes)
    if data.startswith(b"PK\x03\x04"):
        return _found(Reading("xlsx", _workbook_curves(data, options, notes)))
    text = decode(data, notes, options.encoding)
    if msa.is_msa(text):
        return read_signals("msa", [msa.read_msa(text, options.decimal, notes)], options, notes)
    if re.match(r"\s*IGOR\s*\n", text):
        return _from_signals("itx", plots.read_igor(text, notes), options, notes)
    if re.search(r"(?im)^@ *(target|type|xaxis)\b", text[:100_000]):
        text = plots.grace_table(text)
    if optical.is_database_entry(text):
        return optical.read_database_entry(text, notes)
    if (structure := detect(text)) not in (None, "json"):
        raise InputError(f"this is a structure file ({structure}). Give it as a job's material.")
    if structure or text.lstrip().startswith(("<?xml", "<!", "<html")):
        raise InputError(
            "this is HTML, XML or JSON, which is read only for a structure. Save a spectrum as "
            "CSV, xlsx or EMSA/MSA."
        )
    rows, separator = split_text(text, options.separator, options.decimal)
    return _found(Reading("table", _row_curves(rows, separator, options, notes)))


def _from_signals(
    format: str, signals: list[Signal], options: MeasurementOptions, notes: list[str]
) -> Reading:
    if not signals or signals[0]["axes"] is not None:
        return read_signals(format, signals, options, notes)
    return _found(Reading(format, _row_curves(array_rows(signals, notes), "", options, notes)))


def _found(reading: Reading) -> Reading:
    if not reading.curves:
        raise InputError(
            "no table of numbers was found. A spectrum needs a column of energies and one of "
            "intensities, separated by commas, semicolons, tabs or spaces."
        )
    return reading


def _workbook_curves(data: bytes, options: MeasurementOptions, notes: list[str]) -> list[Curve]:
    found: dict[str, list[Curve]] = {}
    failed: dict[str, InputError] = {}
    for name, rows in read_sheets(data, options.sheet, notes).items():
        separator = ""
        if rows and all(isinstance(row.cell(0), str) and not any(row.cells[1:]) for row in rows):
            text = "\n".join(str(row.cell(0)) for row in rows)  # a CSV opened into one column
            rows, separator = split_text(text + "\n", options.separator, options.decimal)
        own: list[str] = []
        try:
            if curves := _row_curves(rows, separator, options, own):
                found[name] = curves
                notes += own
        except InputError as error:
            error.args = (f"sheet {quote(name)}, {error}",)
            failed[name] = error
    if failed and not found:
        raise next(iter(failed.values()))
    notes += [f"Skipped {error}" for error in failed.values()]
    if len(found) > 1:
        notes.append(f"The spectra come from the sheets {', '.join(map(quote, found))}.")
    return [
        replace(curve, name=f"{name}: {curve.name}".rstrip(": ")) if len(found) > 1 else curve
        for name, curves in found.items()
        for curve in curves
    ]


def _row_curves(
    rows: list[Row], separator: str, options: MeasurementOptions, notes: list[str]
) -> list[Curve]:
    rows = upright(rows, notes)
    tables = [t for t in find_tables(rows, options.decimal, separator, notes) if t.columns]
    if len(tables) > MAX_SERIES:
        raise InputError(f"the file holds more than {MAX_SERIES} tables.")
    curves = []
    for number, table in enumerate(tables, 1):
        for curve in table_curves(table, options, separator == "space", notes):
            if len(tables) > 1 and "intensity" in curve.values:
                curve.name = f"{table.title or f'Table {number}'} {curve.name}".strip()
            curves.append(curve)
    return curves


def _tidy(curve: Curve, notes: list[str]) -> Curve:
    """Every complete point, by rising energy. Equal energies are ordered by their intensity."""
    values = next(iter(curve.values.values()))
    given = np.isfinite(curve.energy), np.isfinite(values)
    complete = given[0] & given[1]
    if skipped := int((given[0] ^ given[1]).sum()):
        notes.append(f"{skipped} row(s) with an energy or an intensity missing were skipped.")
    curve = curve.take(complete)
    if max(np.abs(part).max(initial=0) for part in (curve.energy, values[complete])) > 1e100:
        raise InputError("the file holds numbers above 1e100, so it is probably damaged.")
    if "error" in curve.values and not np.isfinite(curve.values["error"]).all():
        curve.values["error"] = np.nan_to_num(curve.values["error"], posinf=0)
        notes.append("Missing errors were set to zero.")
    steps = np.diff(curve.energy)
    if (steps < 0).any() and (steps > 0).any():
        notes.append("The points were sorted by energy.")
    curve = curve.take(np.lexsort((values[complete], curve.energy)))
    if repeated := int((np.diff(curve.energy) == 0).sum()):
        notes.append(f"{repeated} point(s) repeat an energy. All were kept.")
    return curve


def _sum(curves: list[Curve], notes: list[str]) -> Curve:
    first = curves[0]
    if "n" in first.values or not all(np.array_equal(c.energy, first.energy) for c in curves):
        raise InputError("only loss spectra with the same energies can be summed.", "sum_rows")
    values = {"intensity": np.sum([curve.values["intensity"] for curve in curves], axis=0)}
    if all("error" in curve.values for curve in curves):
        values["error"] = np.linalg.norm([curve.values["error"] for curve in curves], axis=0)
    notes.append(f"{len(curves)} spectra were summed.")
    return Curve(f"Sum of {len(curves)} rows", first.energy, values)


def _zero_loss(
    series: list[Series], options: MeasurementOptions, notes: list[str]
) -> tuple[list[Series], bool]:
    peaks = [zero_loss_of(each) for each in series]
    peak = next(filter(None, peaks), None)
    if not (options.centre_zero_loss or options.remove_zero_loss):
        if peak:
            notes.append(
                f"There is a zero-loss peak at {peak.centre:.3g} eV, {peak.width:.3g} eV wide. "
                "The spectrum can be centred on it, and its tail removed."
            )
        return series, peak is not None
    if peak is None:
        raise InputError("there is no zero-loss peak to centre on or remove.", "remove_zero_loss")
    corrected = []
    for each, own in zip(series, peaks, strict=True):
        note = "No zero-loss peak was found, so it is unchanged."
        if own:
            each, note = correct_zero_loss(each, options.remove_zero_loss, options.tail_window)
        corrected.append(each)
        notes.append(f"{each.name}: {note}" if len(series) > 1 else note)
    return corrected, not options.remove_zero_loss
