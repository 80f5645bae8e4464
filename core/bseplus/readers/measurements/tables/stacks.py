"""A long table: several spectra, told apart by columns such as q, an angle or a name."""

from functools import cache
from typing import NamedTuple

import numpy as np

from bseplus.readers.measurements.tables.guess import which_axis
from bseplus.readers.measurements.tables.headers import Role
from bseplus.readers.measurements.tables.layout import Table


class Stack(NamedTuple):
    labels: list[int]  # the columns that are constant within each spectrum
    rows: list[np.ndarray]  # of each spectrum


def find_stack(table: Table, roles: dict[int, Role], axis: int | None) -> Stack:
    """Empty for a plain table. ``axis`` is the column of energies, if the user has named it."""

    @cache
    def cells(column: int) -> np.ndarray:
        """However each is spelt: 0.10 is 0.1. A number that is missing is empty."""
        if column in table.columns:
            return np.array(
                [str(x) if np.isfinite(x) else "" for x in table.columns[column]], object
            )
        return np.array([str(row.cell(column)).strip().casefold() for row in table.rows], object)

    def is_label(column: int, rows: np.ndarray) -> bool:
        """Whether it has one value, but for a few cells that were left empty."""
        given = [cell for cell in cells(column)[rows] if cell]
        return not given or (len(set(given)) == 1 and 2 * len(given) > len(rows))

    def labelled(split: list[np.ndarray]) -> Stack | None:
        if len(split) < 2 or min(map(len, split)) < 3:
            return None
        labels = [c for c in roles if all(is_label(c, rows) for rows in split)]
        varied = any(len(set(cells(c)) - {""}) > 1 for c in labels)
        return Stack(labels, split) if varied and table.columns.keys() - labels else None

    named = [cells(c) for c in roles if roles[c] is Role.GROUP and c != axis]
    if stack := labelled(_by_value(list(zip(*named, strict=True)))):
        return stack
    axes = [c for c in table.columns if c == axis or (axis is None and roles[c] is Role.AXIS)]
    found = {
        c: stack
        for c in axes or list(table.columns)[:6]
        for stack in filter(None, map(labelled, _by_axis(table.columns[c])))
    }
    # In a full grid the energy could label the q as well. Spectra mostly have far more points.
    best = min(found, key=lambda c: len(found[c].rows), default=0)
    for c in found.keys() & (found[best].labels if found else ()):
        if len(found[best].rows) >= max(5, len(found[c].rows) / 3):
            raise which_axis(table.columns, *sorted((best, c)))
    return found.get(best, Stack([], []))


def _by_value(keys: list) -> list[np.ndarray]:
    groups: dict[object, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return [np.array(rows) for rows in groups.values()]


def _by_axis(x: np.ndarray) -> list[list[np.ndarray]]:
    """If ``x`` is the energy, it starts again for each spectrum, or stays put for all of them."""
    steps, rows = np.diff(x), np.arange(len(x))
    back = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
    run_start = np.maximum.accumulate(rows * np.append(True, steps != 0))
    splits = [np.split(rows, np.flatnonzero(back) + 1)] if back.sum() < len(x) / 3 else []
    return splits + ([_by_value((rows - run_start).tolist())] if (steps == 0).any() else [])
