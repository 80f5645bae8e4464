"""The roles of columns that no header explains, from their numbers."""

import numpy as np

from bseplus.readers.measurements.tables.headers import Role
from bseplus.readers.models import AmbiguousFileError, Choice, MeasurementOptions

_FEW = 5  # rows below which the numbers show no pattern


def guess_roles(
    columns: dict[int, np.ndarray],
    given: dict[int, Role],
    named: bool,
    options: MeasurementOptions,
    notes: list[str],
) -> dict[int, Role]:
    roles: dict[int, Role] = {
        c: Role.OTHER if found is Role.GROUP else found for c, found in given.items()
    }
    unknown = [c for c, found in roles.items() if found is Role.OTHER]
    calibrated = options.step is not None or options.offset is not None
    has_axis = Role.AXIS in roles.values()
    if len(roles) == 1 and (roles[min(roles)] is not Role.AXIS or calibrated):
        return dict.fromkeys(roles, Role.INTENSITY)

    first = min(roles)
    if first in unknown and _counts_rows(columns[first]):
        second = sorted(roles)[1]
        if calibrated or has_axis or (len(roles) > 2 and _order(columns[second]) > 0.95):
            roles[first] = Role.CHANNEL
            unknown.remove(first)
        elif len(columns[first]) >= _FEW:
            notes.append(f"If column {first + 1} counts channels, give the offset and the step.")
    if calibrated:
        roles = {c: Role.CHANNEL if found is Role.AXIS else found for c, found in roles.items()}
    elif not has_axis and unknown:
        spectra = [c for c, found in roles.items() if found is Role.INTENSITY]
        if spectra == [first] and _outranks(columns[first], columns[unknown[0]]):
            # Not a header after all, but a title of as many words, such as "EELS data".
            roles[first], spectra = Role.OTHER, []
            unknown.insert(0, first)
        if len(unknown) > 1 or spectra:
            axis = unknown[0] if spectra else _axis(columns, unknown, notes)
            other = next(c for c in (*spectra, *unknown) if c != axis)
            if not _could_be_energy(columns[axis], columns[other]):
                raise AmbiguousFileError(
                    "no column runs like an energy, so the file seems to hold counts alone. Give "
                    "the offset (the energy of the first point) and the step, or energy_column.",
                    which_axis(columns, axis).choices,
                    "step",
                )
            roles[axis] = Role.AXIS
            unknown.remove(axis)
            if axis == first and _are_pairs(columns, [axis, *unknown]):
                roles |= dict.fromkeys(unknown[1::2], Role.AXIS)
                unknown = unknown[::2]
                notes.append("The columns were read as pairs of energy and intensity.")
    elif first in unknown and not options.energy_column:
        # The header puts the energy elsewhere. If the numbers disagree, it may not be a header.
        axis = next(c for c, found in roles.items() if found is Role.AXIS)
        a, b = columns[first], columns[axis]
        if _outranks(a, b) and (_even(a) or _roughness(b, a) > 1.5 * _roughness(a, b)):
            raise which_axis(columns, first, axis)

    # Constants and a few stray numbers beside the table are not spectra, if anything else is.
    varied = [c for c in unknown if _varies(columns[c])]
    unknown = varied if varied or Role.INTENSITY in roles.values() else unknown[:1]
    roles |= dict.fromkeys(unknown, Role.INTENSITY)
    free = not (named or options.columns or options.error_column or options.kind == "optical")
    if free and len(unknown) == 2 and len(roles) == 3 and _is_error(*(columns[c] for c in unknown)):
        roles[unknown[1]] = Role.ERROR
        notes.append(
            f"Column {unknown[1] + 1} is small and positive, so it was read as the error. "
            "If it is a spectrum, name the columns."
        )
    return roles


def _finite(values: np.ndarray) -> np.ndarray:
    return np.asarray(values[np.isfinite(values)])


def _varies(values: np.ndarray) -> bool:
    given = _finite(values)
    return len(values) < 3 or (len(given) > min(2, len(values) / 4) and np.ptp(given) > 0)


def _counts_rows(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _order(values: np.ndarray) -> float:
    """The share of steps that go the same way."""
    steps = np.diff(_finite(values))
    return float(max((steps > 0).mean(), (steps < 0).mean())) if len(steps) else 0.0


def _even(values: np.ndarray) -> bool:
    steps = np.diff(np.unique(_finite(values)))
    distinct = len(steps) >= 0.9 * len(_finite(values)) - 1 and len(steps) > 1
    return distinct and bool(np.ptp(steps) < 0.1 * np.median(steps))


def _roughness(x: np.ndarray, y: np.ndarray) -> float:
    """How far y travels, in units of its range, as x rises. It is low for a spectrum."""
    keep = np.isfinite(x) & np.isfinite(y)
    x, y = x[keep], y[keep]
    if len(y) < 2 or not np.ptp(x):
        return np.inf
    return float(np.abs(np.diff(y[np.argsort(x, kind="stable")])).sum() / (np.ptp(y) or 1))


def _outranks(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether ``a`` is plainly the axis, and ``b`` is not."""
    return len(a) >= _FEW and _order(a) > max(0.85, _order(b)) and not _even(b)


def _could_be_energy(x: np.ndarray, y: np.ndarray) -> bool:
    """An axis runs one way. If it is shuffled, it fills its range and ``y`` is a function of it."""
    given = _finite(x)
    jumps = np.abs(np.diff(given))
    if len(given) < _FEW or jumps.sum() <= 1.001 * np.ptp(given) or _even(x):
        return True
    filled = 0.1 < (np.median(given) - given.min()) / np.ptp(given) < 0.9
    passes = _order(x) >= 0.85 and jumps.max() > 0.3 * np.ptp(given)  # digitised in several goes
    direct = jumps.sum() < 1.3 * np.ptp(given)
    return bool(filled and (direct or passes or 1.5 * _roughness(x, y) < _roughness(y, x)))


def _axis(columns: dict[int, np.ndarray], candidates: list[int], notes: list[str]) -> int:
    """The first column, unless another is plainly the one that the rest depend on."""
    first = candidates[0]
    other = max(candidates[1:], key=lambda c: (_even(columns[c]), _order(columns[c])))
    a, b = columns[first], columns[other]
    order_a, order_b = _order(a), _order(b)
    chosen = first
    if (
        len(a) >= _FEW
        and any(map(_could_be_energy, (a, b), (b, a)))
        and not ((_even(a) and order_a >= order_b) or (order_a == 1 and not _even(b)))
    ):
        rougher = _roughness(a, b) / _roughness(b, a) if _roughness(b, a) else 0
        steady = _even(b) and order_b == 1 and order_a < 0.8
        if steady or (rougher > 1.5 and order_b >= max(0.8, order_a)):
            chosen = other
        elif order_b > max(0.9, order_a) or (_even(b) and not _even(a)) or rougher > 2.5:
            raise which_axis(columns, first, other)
    notes.append(f"No header names the energy, so column {chosen + 1} was taken for it.")
    return chosen


def which_axis(columns: dict[int, np.ndarray], *candidates: int) -> AmbiguousFileError:
    return AmbiguousFileError(
        f"the energy could be column {' or '.join(str(c + 1) for c in candidates)}. "
        "Set energy_column, or name the columns in a header.",
        [
            Choice(
                label=f"The energy is column {c + 1}, from {np.nanmin(columns[c]):g} "
                f"to {np.nanmax(columns[c]):g}",
                options={"energy_column": c + 1},
            )
            for c in candidates
        ],
        "energy_column",
    )


def _are_pairs(columns: dict[int, np.ndarray], indices: list[int]) -> bool:
    if len(indices) < 4 or len(indices) % 2:
        return False
    axes, spectra = ([columns[c] for c in indices[start::2]] for start in (0, 1))
    ordered = all(_order(axis) >= 0.9 for axis in axes)
    same = all(np.array_equal(axis, axes[0]) for axis in axes)
    return same or (ordered and any(_order(values) < 0.9 for values in spectra))


def _is_error(values: np.ndarray, errors: np.ndarray) -> bool:
    small = np.nanmedian(errors) < 0.3 * np.nanmedian(np.abs(values))
    return bool(np.nanmin(errors) >= 0 and np.nanmax(errors) > 0 and small)
