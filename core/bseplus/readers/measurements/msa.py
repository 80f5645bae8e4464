"""EMSA/MSA. RosettaSciIO reads only a well-formed header, and evens out an x column."""

import re

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.measurements.signals import Signal
from bseplus.readers.text import quote

_KEYWORD = re.compile(r"\s*#([A-Za-z]+)\s*(?:-([^:]*))?:?(.*)")
_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|\.\d+)(\s*[eEdD]\s*[-+]?\d+)?")
_STATED = {
    "BEAMKV": "beam_kev",
    "CONVANGLE": "convergence_mrad",
    "COLLANGLE": "collection_mrad",
    "THICKNESS": "thickness_nm",
}
# The standard's units are kV, mrad and nm. A keyword or its value may name another.
_FACTORS = {"v": 1e-3, "ev": 1e-3, "r": 1e3, "rad": 1e3, "deg": 17.4533, "dg": 17.4533}
_FACTORS |= {"a": 0.1, "å": 0.1, "um": 1e3, "µm": 1e3, "urad": 1e-3, "µrad": 1e-3}


def is_msa(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*#(FORMAT[ \t]*:[ \t]*EMSA|XPERCHAN)", text[:20_000]))


def read_msa(text: str, decimal: str | None, notes: list[str]) -> Signal:
    header, lines, ended = _sections(text)
    if not header.get("DATATYPE"):
        raise InputError("the header lacks DATATYPE, which says whether the data are Y or XY.")
    stated, step, offset, channel = (
        _first_number(header, key, notes) for key in ("NPOINTS", "XPERCHAN", "OFFSET", "CHOFFSET")
    )
    marked = header["DATATYPE"].upper().startswith("XY")
    numbers = _numbers(lines, decimal == "comma")
    if not decimal and not any("." in line for line in lines.values()):
        joined = _numbers(lines, True, strict=False)
        shown = re.search(r"\d,\d", header.get("XPERCHAN", "") + " " + header.get("OFFSET", ""))
        counted = len(joined) == (stated or 0) * (1 + marked)
        if 0 < len(joined) < len(numbers) and (shown or counted):
            numbers = joined if shown or not _on_axis(numbers[::2], offset, step) else numbers
            notes += ["The commas were read as decimal marks."] * (numbers is joined)

    # Programs mislabel their data, so the count and the first of each pair have the last word.
    steps = np.diff(numbers[::2])
    ordered = len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())
    if marked:
        pairs = ordered or len(numbers) != stated
    else:
        doubled = len(numbers) / 2 == stated
        pairs = ordered and (doubled or (not stated and _on_axis(numbers[::2], offset, step)))
    if pairs != marked:
        notes.append(f"DATATYPE is wrong: the data were read as {'XY' if pairs else 'Y'}.")
    count = len(numbers) // (1 + pairs)
    if not count or (pairs and len(numbers) % 2) or (not ended and stated and count < stated):
        raise InputError(f"the file is cut off: its data end after {count} points.")
    if stated and stated != count:
        if stated in (2 * count, count / 2):
            raise InputError(
                f"the header says {stated:g} points, but there are {count}. Correct NPOINTS or "
                "DATATYPE (Y or XY), or set the decimal mark."
            )
        notes.append(f"The header says {stated:g} points, but there are {count}. All were read.")

    axis: Signal = {"name": header.get("XLABEL", ""), "units": header.get("XUNITS", "")}
    if pairs:
        axis["axis"], numbers = numbers[::2], numbers[1::2]
        notes.append("The energies are those of the x column.")
    elif step and (offset is not None or channel is not None):
        if offset is None:
            notes.append("The header has no OFFSET, so it was taken from CHOFFSET.")
        start = -(channel or 0) * step if offset is None else offset
        axis |= {"scale": step, "offset": start, "units": axis["units"] or "energy"}
    else:
        axis["units"] = ""  # the user is asked for the offset and the step
    kind = header.get("SIGNALTYPE", "").upper().replace("CLS", "CL")
    signal = {"data": numbers, "axes": [axis], "title": header.get("TITLE", ""), "type": kind}
    return signal | {"stated": _acquisition(header, notes)}


def _acquisition(header: dict[str, str], notes: list[str]) -> dict[str, float]:
    values = {}
    for key, name in _STATED.items():
        if value := _first_number(header, key, notes):
            unit = _NUMBER.sub("", header[key]).strip() or header.get(f"{key}-", "")
            values[name] = value * _FACTORS.get(unit.lower(), 1)
    return values


def _on_axis(x: np.ndarray, offset: float | None, step: float | None) -> bool:
    return bool(step and np.allclose(x, (offset or 0) + step * np.arange(len(x)), 0, abs(step) / 2))


def _sections(text: str) -> tuple[dict[str, str], dict[int, str], bool]:
    """The keywords, the lines of data by their number, and whether the end mark is there."""
    header: dict[str, str] = {}
    lines: dict[int, str] = {}
    key = ""
    for number, line in enumerate(text.split("\n"), 1):
        if found := _KEYWORD.match(line):
            key, value = found[1].upper(), found[3].strip()
            if key == "ENDOFDATA":
                return header, lines, True
            if key == "TITLE":
                value = f"{header.get(key, '')} {value}".strip()[:1000]
            header[key] = value or header.get(key, "")
            if key == "XPERCHAN" and found[2]:
                header.setdefault("XUNITS", found[2].strip())
            if key in _STATED and found[2]:
                header[f"{key}-"] = found[2].strip()
        elif line.lstrip().startswith("#"):
            key = ""
        elif "SPECTRUM" in header:
            lines[number] = re.sub(r"(?<=\d)\s*[ed](?=[-+]?\d)", "e", line.lower())
        elif key == "TITLE":
            header[key] = f"{header[key]} {line.strip()}".strip()[:1000]
    if "SPECTRUM" not in header:
        raise InputError("the file is cut off: it has no #SPECTRUM line.")
    return header, lines, False


def _numbers(lines: dict[int, str], decimal_comma: bool, strict: bool = True) -> np.ndarray:
    """The numbers of these lines. Unless ``strict``, there are none if a word is no number."""
    values = []
    for number, line in lines.items():
        if decimal_comma:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        for word in line.replace(",", " ").replace(";", " ").split():
            if not (_NUMBER.fullmatch(word) or word == "nan"):
                if strict:
                    raise InputError(f"line {number}: {quote(word)} is not a number.")
                return np.empty(0)
            values.append(float(word.replace("d", "e")))
    return np.array(values)


def _first_number(header: dict[str, str], key: str, notes: list[str]) -> float | None:
    value = header.get(key, "")
    if not (found := _NUMBER.match(value)):
        return None
    if re.search(r"\d", value[found.end() :]) and key != "CHOFFSET":
        notes.append(f"{key} holds more than one number, {quote(value)}. The first was used.")
    return float("".join(found[0].split()).lower().replace(",", ".").replace("d", "e"))
