"""A long table: several spectra, told apart by columns such as q, an angle or a name."""

import numpy as np

from bseplus.readers.measurements.tables.headers import Role
from bseplus.readers.measurements.tables.layout import Table


def find_stack(table: Table, roles: dict[int, Role]) -> tuple[list[int], list[np.ndarray]]:
    """The columns of labels, and the rows of each spectrum. Both are empty for a plain table."""
    cells = {c: np.array([str(row.cell(c)) for row in table.rows], object) for c in roles}
    named = [c for c in roles if roles[c] is Role.GROUP]
    axes = [c for c in table.columns if roles[c] is Role.AXIS] or list(table.columns)[:6]
    splits = [_by_value(list(zip(*(cells[c] for c in named), strict=True)))]
    splits += [split for c in axes for split in _by_axis(table.columns[c])]
    # In a full grid the energy could label the q as well. Spectra have more points than members.
    for split in splits[:1] + sorted(splits[1:], key=len):
        if len(split) > 1 and min(map(len, split)) >= 3:
            labels = [c for c in roles if all(len(set(cells[c][rows])) == 1 for rows in split)]
            if any(len(set(cells[c])) > 1 for c in labels) and table.columns.keys() - labels:
                return labels, split
    return [], []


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
    return [np.split(rows, np.flatnonzero(back) + 1), _by_value((rows - run_start).tolist())]
