"""Numbers as people write them: with either decimal mark, grouped digits and gaps."""

import math
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.models import AmbiguousFileError, Choice
from bseplus.readers.text import quote

Cell = str | float


class Kind(Enum):
    EMPTY = 0
    NUMBER = 1
    TEXT = 2


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]
    text: str = ""  # the line as it stands in a text file
    comment: bool = False

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def __str__(self) -> str:
        return self.text or " ".join(str(cell) for cell in self.cells)


_GAP = re.compile(
    r"(?i)|[-–—.?]+|[-+]?(nan|inf(inity)?)(\(ind\))?|n/?a|n\.a\.|null|none|<na>|\\n|missing"
    r"|#(n/a|nv|(div/0|value|num|ref)!)"
)
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d+)?")
_FORMS = {
    mark: re.compile(
        rf"([-+]?)(\d*|[1-9]\d{{0,2}}(?:(?:{group}\d\d)*{group}\d{{3}})+)"
        rf"(?:[{mark}](\d*))?(?:(?:[eEdD]|\s?[x×*·]\s?10\^?|\*\^)([-+]?\d{{1,4}}))?"
    )
    for mark, group in ((".", "[, '’_]"), (",", "[. '’_]"))
}
UNIT_SUFFIX = re.compile(r"(?<=\d)\s?([mk]?eV|nm|[µμu]m|counts|cts|a\.u\.)$")


def _readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and the value if it is a comma."""
    if len(text) > 60:
        return None, None
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = re.sub(r"`[\d.]*|±[\d.,eE+-]+", "", text)  # Mathematica's precision, and an error
    text = UNIT_SUFFIX.sub("", text.removeprefix("=").strip("\"' "))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _reading(text, "."), _reading(text, ",")


def _reading(text: str, mark: str) -> float | None:
    if not (found := _FORMS[mark].fullmatch(text)) or not (found[2] or found[3]):
        return None
    digits = re.sub(r"\D", "", found[2])
    return float(f"{found[1]}{digits}.{found[3] or 0}e{found[4] or 0}")


def kind(cell: Cell) -> Kind:
    if isinstance(cell, float) or _PLAIN.fullmatch(cell):
        return Kind.NUMBER
    if _GAP.fullmatch(cell):
        return Kind.EMPTY
    return Kind.TEXT if _readings(cell) == (None, None) else Kind.NUMBER


class _Column:
    """A column read both ways, with the marks that its unmistakable cells show."""

    def __init__(self, rows: Sequence[Row], index: int) -> None:
        self.values = {".": np.full(len(rows), np.nan), ",": np.full(len(rows), np.nan)}
        self.marks: set[str] = set()
        self.doubtful: list[tuple[int, str]] = []  # such as 1,234
        self.whole = False
        for at, row in enumerate(rows):
            cell = row.cell(index)
            if isinstance(cell, float):
                point = comma = cell
            elif kind(cell) is Kind.EMPTY:
                continue
            else:
                point, comma = self._read(cell, row.line)
            if math.isinf(point):
                raise InputError(f"line {row.line}: {quote(cell)} is too large a number.")
            self.values["."][at], self.values[","][at] = point, comma

    def _read(self, cell: str, line: int) -> tuple[float, float]:
        if _PLAIN.fullmatch(cell) and "." in cell and cell[-4:-3] != ".":
            self.marks.add(".")
            return float(cell), float(cell)
        point, comma = _readings(cell)
        if point is None:
            if comma is None:
                raise InputError(f"line {line}: {quote(cell)} is not a number.")
            self.marks.add(",")
            return comma, comma
        if comma is None:
            self.marks.add(".")
            return point, point
        if point != comma:
            self.doubtful.append((line, cell))
        else:
            self.whole = True
        return point, comma


def read_columns(
    rows: Sequence[Row], indices: Sequence[int], decimal: str | None, separator: str
) -> dict[int, np.ndarray]:
    """The numbers of these columns, with NaN for gaps."""
    columns = {index: _Column(rows, index) for index in indices}
    shown = set().union(*(column.marks for column in columns.values()))
    return {
        index: column.values[
            {"point": ".", "comma": ","}[decimal] if decimal else _mark(column, shown, separator)
        ]
        for index, column in columns.items()
    }


def _mark(column: _Column, shown: set[str], separator: str) -> str:
    """Whether 1,234 and 1.234 are fractions or thousands: by column, table, then separator."""
    if not column.doubtful:
        return "."
    for marks in (column.marks, shown):
        if len(marks) == 1:
            return next(iter(marks))
    line, cell = column.doubtful[0]
    mark = "," if "," in cell else "."
    if not column.marks:
        if mark == "." and not (separator == "semicolon" and column.whole):
            return "."
        if mark == "," and separator == "semicolon" and not column.whole:
            return ","
    digits = re.sub("[.,]", "", cell)
    raise AmbiguousFileError(
        f"line {line}: {quote(cell)} may be {cell.replace(',', '.')} or {digits}, and nothing "
        "else in the file tells which. Set decimal to comma or point.",
        [
            Choice(label="Decimal comma: 1,234 is a little over one", options={"decimal": "comma"}),
            Choice(label="Decimal point: 1.234 is a little over one", options={"decimal": "point"}),
        ],
        "decimal",
    )
