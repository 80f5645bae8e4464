"""Which column of a table is the energy, which are spectra and which are their errors."""

import re
from dataclasses import replace
from statistics import mode

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_CELLS
from bseplus.readers.measurements.curves import WAVELENGTHS, Curve, ask_kind, even_axis, to_ev
from bseplus.readers.measurements.tables.cells import UNIT_SUFFIX, Row, read_columns
from bseplus.readers.measurements.tables.guess import guess_roles
from bseplus.readers.measurements.tables.headers import (
    Role,
    axis_unit,
    headings,
    names_wavelength,
    optical_role,
    role,
    unit_of,
)
from bseplus.readers.measurements.tables.layout import Table
from bseplus.readers.measurements.tables.stacks import find_stack
from bseplus.readers.models import MeasurementOptions
from bseplus.readers.text import quote

_OPTICAL_WORDS = (
    r"(?i)opt\w*\.? const|refractive ind|ellipsom|permittiv|\breal\b.*\bimag|^(nm|microns?)$"
    r"|\b(re|im)\W*(eps|ε)|\bn\W+k\b"
)
_OPTICAL = (Role.N, Role.K, Role.EPS1, Role.EPS2)


def table_curves(
    table: Table, options: MeasurementOptions, spaced: bool, notes: list[str]
) -> list[Curve]:
    width = len(table.rows[0].cells)
    header = headings(table.above, list(table.columns), width, spaced)
    names = {
        c: " ".join(row[c] for row in header if c in row)
        for c in range(max(width, max(table.columns) + 1))
    }
    roles = {c: _role(header, c) for c in names}
    for c in table.columns:  # the cells may say more than the header
        if "±" in (cell := str(table.rows[0].cell(c))):
            roles[c] = Role.INTENSITY
        elif re.search(r"\d ?[mk]?eV$", cell) and np.ptp(table.columns[c]):
            roles[c] = Role.AXIS
    labels, stack = find_stack(table, roles, options.energy_column and options.energy_column - 1)
    numeric = {c: roles[c] for c in table.columns if c not in labels}
    # The roles of a stack's columns show in any one of its spectra.
    sample = {c: values[stack[0]] if stack else values for c, values in table.columns.items()}
    roles = _assign(sample, numeric, names, options, notes)
    _check_kind(table, roles, names, options, notes)

    axes = [c for c, found in roles.items() if found is Role.AXIS]
    curves: list[Curve] = []
    energies: dict[int | None, np.ndarray] = {}
    for column, found in roles.items():
        if found is Role.INTENSITY or found in _OPTICAL:
            axis = _axis_of(column, axes, roles)
            if axis not in energies:
                energies[axis] = _energies(table, axis, names, options, notes)
            name = names[column]
            if len(header) > 1 and axis in header[0] and column not in header[0]:
                name = header[0][axis]  # WebPlotDigitizer names a pair above its X
            curves.append(Curve(name, energies[axis], {found.value: table.columns[column]}))
            if found is Role.INTENSITY and any("±" in str(r.cell(column)) for r in table.rows):
                rows = [Row(r.line, [str(r.cell(column)).partition("±")[2]]) for r in table.rows]
                curves[-1].values["error"] = read_columns(rows, [0], options.decimal, "")[0]
        elif found is Role.ERROR and curves and list(curves[-1].values) == ["intensity"]:
            curves[-1].values["error"] = np.abs(table.columns[column])
        elif found is not Role.AXIS and not options.columns:
            notes.append(
                f"Column {column + 1} {quote(names[column])} was left out.".replace(" ''", "")
            )
    if not curves:
        raise InputError("the table has energies but no intensities.")
    if not stack:
        return curves
    if len(stack) * len(curves) > MAX_CELLS // 100:
        raise InputError("the table holds too many spectra. Save fewer of them.")
    by = " and ".join(str(c + 1) for c in labels)
    notes.append(f"The rows were split into {len(stack)} spectra by column {by}.")
    return [
        replace(curve.take(rows), name=f"{label} {curve.name * (len(curves) > 1)}".strip())
        for rows in stack
        for label in [", ".join(f"{names[c]} {_commonest(table, rows, c)}" for c in labels)]
        for curve in curves
    ]


def _commonest(table: Table, rows: np.ndarray, column: int) -> str:
    return mode(str(table.rows[row].cell(column)) for row in rows[:5])


def _role(header: list[dict[int, str]], column: int) -> Role:
    """The lowest header row that says anything decides, unless the name above it says "error"."""
    found = [role(row[column]) for row in reversed(header) if column in row]
    if Role.ERROR in found and found[0] is not Role.AXIS:
        return Role.ERROR
    return next((each for each in found if each is not Role.OTHER), Role.OTHER)


def _assign(
    columns: dict[int, np.ndarray],
    roles: dict[int, Role],
    names: dict[int, str],
    options: MeasurementOptions,
    notes: list[str],
) -> dict[int, Role]:
    """The headers' roles, overruled by the options and completed from the numbers."""
    asked = dict.fromkeys(options.columns or (), Role.INTENSITY)
    for number, found in ((options.energy_column, Role.AXIS), (options.error_column, Role.ERROR)):
        if number:
            asked[number] = found
    for number in asked:
        if number - 1 not in roles:
            have = ", ".join(str(column + 1) for column in roles)
            raise InputError(f"column {number} holds no numbers; these do: {have}.", "columns")
    if options.kind != "loss":
        roles |= _optical_roles(columns, roles, names, options.kind == "optical")
    if options.energy_column:
        roles = {c: Role.CHANNEL if found is Role.AXIS else found for c, found in roles.items()}
    roles |= {number - 1: found for number, found in asked.items()}
    named = any(names.values())
    roles = guess_roles(columns, roles, named, options, notes)
    if options.columns:
        roles = {
            c: found for c, found in roles.items() if c + 1 in asked or found is not Role.INTENSITY
        }
        kept = [
            c for c in roles if roles[c] is not Role.ERROR or c + 1 in asked or c in options.columns
        ]
        roles = {c: roles[c] for c in kept}
    if options.error_column:  # it may stand anywhere, but belongs after its spectrum
        roles[options.error_column - 1] = roles.pop(options.error_column - 1)
    elif list(roles.values()).count(Role.INTENSITY) == 1:
        roles = dict(sorted(roles.items(), key=lambda item: item[1] is Role.ERROR))
    if options.kind == "optical" and not set(_OPTICAL) & set(roles.values()):
        spectra = [c for c, found in roles.items() if found is Role.INTENSITY]
        roles |= dict(zip(spectra, (Role.N, Role.K), strict=False)) | dict.fromkeys(
            spectra[2:], Role.OTHER
        )
    axes = [c for c, found in roles.items() if found is Role.AXIS]
    for first, second in zip(axes, axes[1:], strict=False):
        if second == first + 1 and roles[first] is Role.AXIS:
            units = unit_of(names[first]), unit_of(names[second])
            if all(units):  # the same axis twice
                roles[first if units[0] in WAVELENGTHS else second] = Role.OTHER
            else:  # such as "Energy (eV)" beside "Energy loss spectrum"
                roles[first if units[1] else second] = Role.INTENSITY
    return roles


def _optical_roles(
    columns: dict[int, np.ndarray], roles: dict[int, Role], names: dict[int, str], asked: bool
) -> dict[int, Role]:
    """The roles that change if some columns are optical constants."""
    found = {c: each for c in roles if (each := optical_role(names[c]))}
    rest = {c: each for c, each in roles.items() if c not in found}
    kinds = set(found.values())
    paired = kinds >= {Role.N, Role.K} or kinds >= {Role.EPS1, Role.EPS2}
    if not paired:  # N may be a number of counts, and No. that of the row
        found = {c: each for c, each in found.items() if roles[c] is not Role.CHANNEL}
        if Role.N in kinds and any(np.nanmax(columns[c]) >= 30 for c in found):
            return {}
    if not found or (min(roles) in found and Role.AXIS not in rest.values()):  # E1, I1, E2, I2
        return {}
    if Role.INTENSITY in rest.values() and not asked:
        return dict.fromkeys(found, Role.CHANNEL) if paired else {}
    axes = [c for c in rest if rest[c] is Role.AXIS] or list(rest)[:1]
    return dict.fromkeys(rest, Role.CHANNEL) | dict.fromkeys(axes, Role.AXIS) | found


def _check_kind(
    table: Table,
    roles: dict[int, Role],
    names: dict[int, str],
    options: MeasurementOptions,
    notes: list[str],
) -> None:
    """What is about to be read as a loss may be something else, by its name, title or size."""
    spectra = [c for c, found in roles.items() if found is Role.INTENSITY]
    if options.kind or not spectra:
        return
    for c in spectra:
        if re.search(r"(?i)^(psi|ψ)\b|reflect|transmi|absor[bp]", names[c]):
            notes.append(f"{quote(names[c])} was read as an intensity, but is no energy loss.")
    if any(role(names[c]) is Role.INTENSITY for c in spectra):
        return
    for row in table.above[-20:]:
        if re.search(_OPTICAL_WORDS, str(row)[:300]):
            raise ask_kind(f"line {row.line}, {quote(row)}, speaks of optical constants")
    first = table.columns[spectra[0]]
    if len(spectra) < 3 and not names[spectra[0]] and 1 < np.nanmin(first) < np.nanmax(first) < 7:
        notes.append("This was read as a loss. If it is a refractive index, set kind to optical.")


def _axis_of(column: int, axes: list[int], roles: dict[int, Role]) -> int | None:
    """Side by side, each spectrum has its axis on the same side."""
    spectra = [c for c, found in roles.items() if found is Role.INTENSITY or found in _OPTICAL]
    if axes and min(spectra) < axes[0]:
        return next((axis for axis in axes if axis > column), axes[-1])
    return max((axis for axis in axes if axis < column), default=None)


def _energies(
    table: Table,
    axis: int | None,
    names: dict[int, str],
    options: MeasurementOptions,
    notes: list[str],
) -> np.ndarray:
    if axis is None:
        return even_axis(len(table.rows), options, notes)
    values, heading = table.columns[axis], names[axis]
    suffixes = {
        found[1] for row in table.rows if (found := UNIT_SUFFIX.search(str(row.cell(axis))))
    }
    if len(suffixes) > 1:
        raise InputError(f"column {axis + 1} mixes the units {' and '.join(sorted(suffixes))}.")
    unit = options.unit or axis_unit(" ".join([*suffixes, heading]), table.above)
    if unit is None:
        unit = "eV"
        if names_wavelength(heading):
            unit = "um" if heading.lower() == "wl" or np.nanmedian(values) < 50 else "nm"
            unit = "m" if np.nanmedian(values) < 1e-3 else unit
        notes.append(f"The file gives no unit, so {unit.replace('um', 'µm')} was assumed.")
    return to_ev(values, unit, notes)
