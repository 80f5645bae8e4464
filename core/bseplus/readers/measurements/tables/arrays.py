"""Named arrays with no calibration, from NumPy, MATLAB, HDF5 or Igor, as the rows of a table."""

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_CELLS
from bseplus.readers.measurements.signals import Signal
from bseplus.readers.measurements.tables.cells import Row
from bseplus.readers.measurements.tables.headers import Role, role
from bseplus.readers.text import quote


def array_rows(signals: list[Signal], notes: list[str]) -> list[Row]:
    """The arrays that are as long as the energies, side by side under their names."""
    arrays = [(s["title"], s["data"].squeeze()) for s in signals if s["data"].size > 1]
    vectors = [(role(name) is Role.AXIS, len(a)) for name, a in arrays if a.ndim == 1]
    longest = (False, max((max(array.shape) for _, array in arrays), default=0))
    _, length = max([*vectors, longest])
    names: list[str] = []
    columns: list[np.ndarray] = []
    for name, array in sorted(
        arrays, key=lambda pair: (role(pair[0]) is not Role.AXIS, pair[1].ndim)
    ):
        if length not in array.shape:
            notes.append(f"The array {quote(name)} does not have {length} points and was skipped.")
            continue
        along = array.ndim - 1 - array.shape[::-1].index(length)
        if array.shape.count(length) > 1 or (not vectors and min(array.shape) > 3):
            notes.append(f"The energy was taken to run along axis {along + 1} of {array.shape}.")
        if array.size + len(columns) * length > MAX_CELLS:
            raise InputError(f"the arrays hold over {MAX_CELLS:,} numbers. Save fewer spectra.")
        own = np.moveaxis(array, along, -1).reshape(-1, length)
        # The name of a lone matrix says nothing about its columns, one of which may be the energy.
        numbered = [f"{name} {n + 1}" if columns else "" for n in range(len(own))]
        names += [name] if array.ndim == 1 else numbered
        columns += list(own)
    table = np.array(columns, float).T.tolist()
    rows = [Row(n, [x if np.isfinite(x) else "" for x in row]) for n, row in enumerate(table, 1)]
    return [Row(0, names), *rows]
