"""Text split into rows and cells, at whichever separator gives the most numbers."""

import csv
import re
from collections import Counter

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_CELLS
from bseplus.readers.measurements.tables.cells import UNIT_SUFFIX, Kind, Row, kind

# In order of preference. "comma " is 1,5, 2,5: decimal commas, and a comma with a space between.
_SEPARATORS = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma ": ", ",
    "space": " ",
    "comma": ",",
}
_COMMENT = re.compile(r"(?i)\s*\"?(#(?!n/a|nv|div/0|value!|num!|ref!)|%|!|//|@)[#%!/]*\s*")
_REMARK = re.compile(r"(?<=\d)\s+(#(?![A-Z/0]+!|N/A)|//).*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_PLUS_MINUS = re.compile(r"(?<=\d) ?(±|\+/-|\+-|\\pm) ?(?=\.?\d)")
_SAMPLE = 400


def split_text(text: str, separator: str | None, decimal: str | None) -> tuple[list[Row], str]:
    """The rows, and the name of the separator."""
    if text.count("\n") > MAX_CELLS // 2:
        raise InputError(f"the table has more than {MAX_CELLS // 2:,} lines.")
    lines = _PLUS_MINUS.sub("±", text).split("\n")
    separator = separator or _detect(lines, decimal)
    rows, cells = [], 0
    for number, line in enumerate(lines, 1):
        if mark := _COMMENT.match(line):
            line = line[mark.end() :]
        else:
            line = _REMARK.sub("", line) if "#" in line or "//" in line else line
        rows.append(Row(number, split_line(line, separator), line.strip(), bool(mark)))
        if (cells := cells + len(rows[-1].cells)) > MAX_CELLS:
            raise InputError(f"the table has more than {MAX_CELLS:,} cells.")
    return rows, separator.strip()


def split_line(line: str, separator: str) -> list[str]:
    if separator == "space":
        cells: list[str] = []
        for quoted, bare in _WORD.findall(line):
            if cells and bare[:1].isalpha() and UNIT_SUFFIX.search(f"{cells[-1]} {bare}"):
                cells[-1] += " " + bare  # 1.5 eV is one cell
            else:
                cells.append(quoted or bare)
        return cells
    mark = _SEPARATORS[separator]
    if '"' in line and len(line) < 100_000 and len(mark) == 1:
        cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        if len(cells) == 1 and mark in cells[0] and kind(cells[0]) is Kind.TEXT:
            cells = next(csv.reader(cells, delimiter=mark))  # a whole line in one pair of quotes
    else:
        cells = line.split(mark)
    return [cell.strip() for cell in cells]


def _detect(lines: list[str], decimal: str | None) -> str:
    candidates = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    spaced = candidates[:: len(candidates) // _SAMPLE + 1]
    sample = [_REMARK.sub("", line[:2000]) for line in spaced]

    def score(separator: str) -> tuple[int, int]:
        """How many lines split into the same pattern of numbers, then how little text is left."""
        patterns: Counter[tuple[int, ...]] = Counter()
        words = 0
        for line in sample:
            kinds = [kind(cell) for cell in split_line(line, separator)]
            if kinds.count(Kind.NUMBER) > 1:
                patterns[tuple(i for i, k in enumerate(kinds) if k is Kind.TEXT)] += 1
                words += kinds.count(Kind.TEXT)
        return max(patterns.values(), default=0), -words

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # Commas inside numbers also split most lines, so another separator wins if it comes close.
    most = max(count for count, _ in scores.values())
    close = [name for name, (count, _) in scores.items() if count >= 0.5 * most]
    singles = [line for line in sample if kind(line.strip()) is Kind.NUMBER]
    if not most or (len(singles) > 4 * most):
        return "tab"
    best = max(
        close,
        key=lambda name: (
            round(scores[name][1] / scores[name][0]),
            name != "comma",
            scores[name][0],
        ),
    )
    if best == "space" and "tab" in close and any("\t\t" in line for line in sample):
        return "tab"  # only tabs show which cells are empty
    if best == "comma" and len(singles) >= most and _decimal_commas(singles, decimal):
        return "tab"
    if best == "comma " and scores["comma"][0] > scores[best][0]:
        return "comma"
    if best == "comma " and any("." in line for line in sample[len(sample) // 2 :]):
        return "comma"
    return best


def _decimal_commas(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as 12,5 are one number each, and not an energy and a count."""
    if decimal:
        return decimal == "comma"
    pairs = [line.strip().split(",") for line in lines]
    if not all(len(pair) == 2 and pair[0].lstrip("-").isdigit() for pair in pairs):
        return any(len(pair) == 1 for pair in pairs) and not any("." in line for line in lines)
    return any(re.match(r"0\d", second) for _, second in pairs)
