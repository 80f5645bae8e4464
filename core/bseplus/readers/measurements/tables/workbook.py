"""The rows of each sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_CELLS, MAX_TEXT_BYTES
from bseplus.readers.measurements.tables.cells import Cell, Row
from bseplus.readers.models import AmbiguousFileError, Choice
from bseplus.readers.text import check_size, quote


def read_sheets(data: bytes, wanted: str | None, notes: list[str]) -> dict[str, list[Row]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if not any(
                name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()
            ):
                raise InputError(
                    "this is a zip archive or a document, not an xlsx workbook. "
                    "Unpack it, or save it as xlsx or CSV."
                )
            # zipfile never yields more than a member's stated size.
            check_size(sum(member.file_size for member in archive.infolist()), MAX_TEXT_BYTES)
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(data, wanted, notes, values=True)
            if any("" in row.cells for rows in sheets.values() for row in rows if any(row.cells)):
                _check_formulas(sheets, _sheets(data, wanted, [], values=False))
        return sheets
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever a damaged part runs into
        raise InputError("the workbook is cut off or damaged. Save it again.") from None


def _sheets(
    data: bytes, wanted: str | None, notes: list[str], values: bool
) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    names = [sheet.title for sheet in book.worksheets]
    if wanted is not None and wanted not in names:
        raise AmbiguousFileError(
            f"there is no sheet {quote(wanted)}; the sheets are {', '.join(map(quote, names))}.",
            [Choice(label=f"Sheet {name}", options={"sheet": name}) for name in names],
            "sheet",
        )
    sheets: dict[str, list[Row]] = {}
    count = 0
    sheet: Any
    for sheet in book.worksheets:
        if wanted is None and sheet.sheet_state != "visible":
            notes.append(f"The hidden sheet {quote(sheet.title)} was skipped.")
        elif wanted in (None, sheet.title):
            sheet.reset_dimensions()  # many programs state a wrong size
            rows = sheets[sheet.title] = []
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                if (count := count + len(cells) + 1) > MAX_CELLS:
                    raise InputError(f"the workbook has more than {MAX_CELLS:,} cells.")
                rows.append(_row(number, [_cell(value) for value in cells]))
    return sheets


def _row(number: int, cells: list[Cell]) -> Row:
    first = cells[0] if cells else ""
    if isinstance(first, str) and first.startswith("# "):
        return Row(number, [first[2:], *cells[1:]], comment=True)
    return Row(number, cells)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).split()).replace(" ± ", "±")


def _check_formulas(values: dict[str, list[Row]], formulas: dict[str, list[Row]]) -> None:
    """A workbook written by a script has formulas but not their results."""
    for name, rows in values.items():
        lost: dict[int, list[int]] = {}
        kept = set()
        for row, written in zip(rows, formulas[name], strict=True):
            for column, cell in enumerate(written.cells):
                if str(cell).startswith("=") and row.cell(column) == "":
                    lost.setdefault(column, []).append(row.line)
                elif str(cell).startswith("="):
                    kept.add(column)
        for column, lines in lost.items():
            if column not in kept and len(lines) > 1:
                raise InputError(
                    f"sheet {quote(name)}, row {lines[0]}, column {column + 1} holds a formula "
                    "with no stored result. Open the workbook in a spreadsheet and save it again."
                )
