"""Where the tables are among the rows of a file: their data, their headers and what is neither."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from ase.data import chemical_symbols

from bseplus.errors import InputError
from bseplus.readers.measurements.tables.cells import Kind, Row, kind, read_columns
from bseplus.readers.measurements.tables.headers import Role, role
from bseplus.readers.text import quote


@dataclass
class Table:
    above: list[Row]  # titles, comments and headers since the table before
    rows: list[Row] = field(default_factory=list)
    columns: dict[int, np.ndarray] = field(default_factory=dict)
    title: str = ""


def upright(rows: list[Row], notes: list[str]) -> list[Row]:
    """A table whose spectra run along its rows, turned so that they run down its columns."""
    if max((len(row.cells) for row in rows), default=0) <= max(5, len(rows) - 20):
        return rows
    wide = [row for row in rows if not row.comment and _width(row) > 5]
    narrow = [row for row in rows if row not in wide]
    if not wide or len(wide) >= _width(wide[0]) or _headers(narrow):
        return rows
    corner, below = wide[0].cell(0), {kind(row.cell(0)) for row in wide[1:]}
    # A corner that is unlike the cells below it heads the energies, unless it is blank or names q.
    if below - {kind(corner)} and not re.match(r"(?i)$|nan|q\b|angle|theta", str(corner)):
        return rows
    numbered = any(
        [r.cell(0) for r in wide] == [str(n + i) for i in range(len(wide))] for n in (0, 1)
    )
    if numbered and len(wide[0].cells) > 3 * len(wide) > 6:
        wide = [row._replace(cells=[f"Row {row.cell(0)}", *row.cells[1:]]) for row in wide]
    turned = [
        Row(line, [row.cell(line - 1) for row in wide]) for line in range(1, len(wide[0].cells) + 1)
    ]
    # With no axis along the first row, these are rows of counts, unless one runs down the side.
    if len(wide) >= 5 and not _runs_one_way(turned[1:]) and _runs_one_way(wide[1:]):
        return rows
    notes.append("The spectra run along the rows, so rows were read as columns.")
    return turned


def _runs_one_way(rows: list[Row]) -> bool:
    numbers = [row for row in rows if kind(row.cell(0)) is Kind.NUMBER]
    steps = np.diff(read_columns(numbers, [0], "point", "")[0])
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def find_tables(
    rows: list[Row], decimal: str | None, separator: str, notes: list[str]
) -> list[Table]:
    """The tables, top to bottom. There are several where spectra are stacked in one file."""
    kinds = [() if row.comment else tuple(map(kind, row.cells)) for row in rows]
    core = _core_columns(kinds)
    _check_unread(rows, kinds, core, notes)
    if not core:
        return []
    runs = _runs(rows, kinds, core, notes)
    if not runs:
        return []
    _check_end(runs[-1].rows, rows[-1], separator)

    tables: list[Table] = []
    for run in runs if len(runs) > 1 else ():
        run.columns = read_columns(run.rows, core[:1], "point", separator)
    for before, run in zip([None, *runs], runs, strict=False):
        if before is None or _starts_anew(before, run, tables[-1], core[0]):
            lines = [str(row).strip(" ,;\t") for row in run.above if not _headers([row])]
            # The first header holds for the tables below that have none.
            above = tables[0].above if tables and not _headers(run.above) else run.above
            tables.append(Table(above, title=next(filter(None, reversed(lines)), "")))
        else:
            _note_skipped(run.above, notes)
        tables[-1].rows += run.rows
    _note_skipped([row for row in rows if row.line > runs[-1].rows[-1].line], notes)

    kinds_at = {row.line: row_kinds for row, row_kinds in zip(rows, kinds, strict=True)}
    for table in tables:
        if separator == "space":
            _check_ragged(table.rows, len(core))
        numeric = _numeric_columns([kinds_at[row.line] for row in table.rows])
        table.columns = read_columns(table.rows, numeric, decimal, separator)
    return tables


def _check_unread(
    rows: list[Row], kinds: list[tuple[Kind, ...]], core: tuple[int, ...], notes: list[str]
) -> None:
    """A column of numbers in an unknown notation, or of atoms, must not pass for one of remarks."""
    usual = Counter(row for row in kinds if set(row) - {Kind.EMPTY}).most_common(1)
    if not usual or usual[0][1] < 2:
        return
    alike = [row for row, each in zip(rows, kinds, strict=True) if each == usual[0][0]][-3:]
    for column in _where(usual[0][0], Kind.TEXT):
        cells = [str(row.cell(column)) for row in alike]
        if kind(cells[0].strip(",; ")) is Kind.NUMBER:  # beside an empty column
            continue
        if all(re.match(r"\W?-?\.?\d(?!\d*[-:/.]\d+[-:/.]\d|\d?:)", cell) for cell in cells):
            fault = f"line {alike[0].line}: {quote(cells[0])} is not a number"
            if len(core) < 2:
                raise InputError(f"{fault}. Write plain numbers such as 1.2e-6, one to a cell.")
            notes.append(f"Column {column + 1} was left out ({fault}).")
        atoms = all(re.sub(r"\d+$", "", cell) in chemical_symbols[1:] for cell in cells)
        if atoms and len(core) > 2 and not any(_headers([row]) for row in rows[:100]):
            raise InputError(
                f"line {alike[0].line}, {quote(alike[0])}, looks like an atom. Save a structure as "
                "CIF; if this is a spectrum, name its columns in a header."
            )


def _where(kinds: tuple[Kind, ...], wanted: Kind) -> tuple[int, ...]:
    return tuple(column for column, found in enumerate(kinds) if found is wanted)


def _core_columns(kinds: list[tuple[Kind, ...]]) -> tuple[int, ...]:
    """The columns that hold numbers in the most common sort of row."""
    patterns: Counter[tuple[int, ...]] = Counter()
    for row, count in Counter(kinds).items():
        if numbers := _where(row, Kind.NUMBER):
            # Lone numbers are mostly settings above the table; one with a label nearly always.
            weight = 40 if len(numbers) > 1 else 1 if Kind.TEXT in row else 10
            patterns[numbers] += weight * count
    return max(patterns, key=lambda numbers: (patterns[numbers], len(numbers)), default=())


def _runs(
    rows: list[Row], kinds: list[tuple[Kind, ...]], core: tuple[int, ...], notes: list[str]
) -> list[Table]:
    """Each unbroken stretch of data rows, with the rows that precede it."""
    runs = [Table([])]
    mixed: list[Row] = []
    for row, row_kinds in zip(rows, kinds, strict=True):
        worded = any(row_kinds[c] is Kind.TEXT for c in core if c < len(row_kinds))
        if not worded and Kind.NUMBER in row_kinds:
            runs[-1].rows.append(row)
            continue
        if runs[-1].rows:
            runs.append(Table([]))
        runs[-1].above.append(row)
        if worded:
            mixed.append(row)
    runs = _without_preamble([run for run in runs if run.rows], core, notes)
    if runs:
        _check_damage(mixed, runs, core)
    return runs


def _check_damage(mixed: list[Row], runs: list[Table], core: tuple[int, ...]) -> None:
    """A row with words in the columns of numbers is a title, a total, or else a damaged point."""
    start, end = runs[0].rows[0].line, runs[-1].rows[-1].line
    for row in mixed:
        if not start - 1 <= row.line <= end + 1:
            continue
        cells = [row.cell(column) for column in core]
        words = [str(cell) for cell in cells if kind(cell) is Kind.TEXT]
        has_number = any(kind(cell) is Kind.NUMBER for cell in cells)
        in_table = row.line > start or bool(_headers(runs[0].above[:-1]))
        garbled = re.fullmatch(r"[-+]?[.,]?\d[-+.,\d]*[^\W\d]?[-+.,;\d\s]*", words[0])
        if in_table:
            numeric = garbled or (has_number and re.search(r"\d", words[0]))
            damaged = bool(numeric) or kind(cells[0]) is Kind.NUMBER
        else:
            shaped = has_number and len(words) == 1 and len(row.cells) == len(runs[0].rows[0].cells)
            damaged = shaped and bool(re.fullmatch(r"[^=]*\d[.,]\d[^=]*", words[0][:100]))
        if damaged:
            raise InputError(
                f"line {row.line}: {quote(words[0])} is not a number. Correct it, or leave the "
                f"cell empty{'; the file may be cut off' if row.line > end else ''}."
            )


def _without_preamble(runs: list[Table], core: tuple[int, ...], notes: list[str]) -> list[Table]:
    """Stray numbers above a table (a count, a date, numbers as column names) are not points."""
    while len(runs) > 1 and len(runs[0].rows) <= 3:
        first, second = runs[:2]
        whole = all(_width(row) == _width(second.rows[0]) for row in first.rows)
        if _headers(first.above) or (whole and not _headers(second.above)):
            break
        second.above[:0] = [*first.above, *first.rows]
        del runs[0]
    # Empty lines may set the row of q off from the points.
    apart = len(runs) > 1 and not any(str(row).strip(" ,;\t") for row in runs[1].above)
    if apart and len(runs[0].rows) < 3:
        runs[0].rows += runs.pop(1).rows
    for _ in range(3):
        rows = runs[0].rows if runs else []
        if len(rows) < 3 or _headers(runs[0].above) or not _is_label_row(rows, core):
            break
        notes.append(f"Line {rows[0].line}, {quote(rows[0])}, was taken as a heading, not a point.")
        runs[0].above.append(heading := rows.pop(0))
        counted = [str(heading.cell(c)) for c in core] == [str(n) for n in range(len(core))]
        if _width(heading) > 1 and not counted:  # the row of q: only points can follow it
            break
    return runs


def _is_label_row(rows: list[Row], core: tuple[int, ...]) -> bool:
    first, second = rows[:2]
    lone = _width(first) < min(2, len(core))
    blank = ("", "nan") if len(core) > 2 else ("",)
    empty_corner = str(first.cell(core[0])).lower() in blank and second.cell(core[0]) != ""
    if lone or empty_corner or len(core) < 2:
        return lone or empty_corner
    # A map has its q above its columns, and 0 or their count in the corner. pandas has 0, 1, ...
    table = np.array(list(read_columns(rows[:3], core, "point", "").values())).T
    (corner, *x), steps, below = table[:, 0], np.diff(table[0, 1:]), np.diff(table[1, 1:])
    in_line = 0 < (x[0] - corner) / (x[1] - x[0]) <= 1.5
    if len(core) == 2:
        return list(first.cells) == ["0", "1"] and not in_line
    even = len(steps) > 1 and np.ptp(steps) < 0.02 * abs(steps[0])
    ordered = (steps > 0).all() or (len(steps) > 1 and (steps < 0).all())
    usual = ordered and corner in (0, len(core) - 1, len(core))
    # On an axis that starts near the corner, the row must be even where the next is not.
    heads = usual and even and np.ptp(below) > 0.02 * abs(steps[0]) if in_line else usual or even
    if in_line and (corner or (steps < 0).any()):  # and be of another size: counts can be even too
        sizes = np.abs(table[:2, 1:]).mean(axis=1)
        heads = heads and sizes.max() > 10 * sizes.min()
    return bool(heads) and _runs_one_way(rows[1:20])


def _width(row: Row) -> int:
    return sum(kind(cell) is Kind.NUMBER for cell in row.cells)


def _headers(rows: list[Row]) -> list[str]:
    """The rows that name an axis and hold no number."""
    return [
        str(row)
        for row in rows[-4:]
        if not _width(row)
        and any(role(str(cell)) in (Role.AXIS, Role.CHANNEL) for cell in row.cells)
    ]


def _starts_anew(before: Table, run: Table, table: Table, column: int) -> bool:
    """Whether a run is another spectrum: it has another header, or covers the same range again."""
    named, known = _headers([row for row in run.above if not row.comment]), _headers(table.above)
    if named and known and named[-1] != known[-1]:
        return True
    old, new = (part.columns[column][np.isfinite(part.columns[column])] for part in (before, run))
    if min(len(old), len(new)) < 3:
        return False
    shared = min(old.max(), new.max()) - max(old.min(), new.min())
    if _width(run.rows[0]) == 1 or shared < 0.5 * max(np.ptp(old), np.ptp(new)):
        return False
    steps = np.concatenate([np.diff(old), np.diff(new)])
    titled = any(str(row).strip(" ,;\t") for row in run.above) and len(new) > 20
    return bool(named or titled or (steps > 0).all() or (steps < 0).all())


def _note_skipped(rows: list[Row], notes: list[str]) -> None:
    for row in rows:
        if not row.comment and any(kind(cell) is not Kind.EMPTY for cell in row.cells):
            notes.append(f"Line {row.line}, {quote(row)}, is not a point and was skipped.")


def _numeric_columns(kinds: list[tuple[Kind, ...]]) -> list[int]:
    counts: Counter[tuple[int, Kind]] = Counter()
    for row, count in Counter(kinds).items():
        for pair in enumerate(row):
            counts[pair] += count
    return sorted(
        column
        for (column, found), count in counts.items()
        if found is Kind.NUMBER
        and count > 2 * counts[column, Kind.TEXT]
        and count >= min(2, len(kinds))
    )


def _check_end(data: list[Row], last: Row, separator: str) -> None:
    if (
        separator
        and len(data) > 1
        and data[-1] is last
        and len(last.cells) < min(2, len(data[-2].cells))
    ):
        raise InputError(f"the file is cut off: its last line, {quote(last)}, is incomplete.")


def _check_ragged(rows: list[Row], width: int) -> None:
    """With spaces between columns, an empty cell leaves no trace of where it was."""
    for before, row in zip(rows, rows[1:], strict=False):
        if 1 < _width(before) < _width(row) and len(before.cells) < len(row.cells):
            odd = before if _width(before) != width else row
            raise InputError(
                f"line {odd.line} has {_width(odd)} numbers where most have {width}, and spaces do "
                "not show which is which. Write NaN in empty cells, or separate them with tabs."
            )
