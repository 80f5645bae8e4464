"""The text files of plotting programs: Igor's waves and Grace's sets. No command in them is run."""

import re

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_CELLS
from bseplus.readers.measurements.signals import Signal
from bseplus.readers.measurements.tables.headers import Role, role
from bseplus.readers.text import quote

_NAME = r"'[^']*'|\"[^\"]*\"|[^\s,;]+"
_WAVES = re.compile(r"(?i)waves((?:\s*/\w(?:\s*=\s*(?:\([^()]*\)|\w+))?)*+)(.*)")
_SCALE = re.compile(
    r"(?i)setscale\s*+(?:/([ip]))?\s*+([xyztd])[\s,]++([-+.\de]++)[\s,]++([-+.\de]++)[\s,]*+"
    r'(?:"([^"]*+)")?([^;]*+)'
)
_GRACE = re.compile(r'(?i)@\s*+(with|target|type|xaxis\s+label|s\d+\s+legend)\s+("[^"]*"|\S+$)')


def read_igor(text: str, notes: list[str]) -> list[Signal]:
    """The waves as signals if their scaling is the energy, or else as plain arrays."""
    waves: dict[str, Signal] = {}
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    cells = 0
    for start, line in lines:
        if declared := _WAVES.match(line):
            body = []
            for number, row in lines:
                if row.upper() == "END":
                    break
                if row.upper() not in ("BEGIN", ""):
                    body.append((number, row))
                if (cells := cells + len(row.split(None, MAX_CELLS))) > MAX_CELLS:
                    raise InputError(f"the waves hold more than {MAX_CELLS:,} numbers.")
            else:
                raise InputError(f"the Igor file is cut off: the waves of line {start} lack END.")
            if re.search("(?i)/[tc]", declared[1]):
                notes.append(f"The text or complex waves of line {start} were skipped.")
            else:
                waves |= _waves(declared[1], _names(declared[2]), body, start)
        for scale in _SCALE.finditer(line) if re.match(r"(?i)x\s++(?!//|note)", line) else ():
            for name in waves.keys() & map(str.lower, _names(scale[6])):
                _set_scale(waves[name], scale, start)
    plain = [s for s in waves.values() if not _is_scaled(s)]
    listed = any(s["data"].ndim == 1 and role(s["title"]) is Role.AXIS for s in plain)
    if listed or len(plain) == len(waves):
        return [signal | {"axes": None} for signal in waves.values()]
    notes += [f"The wave {quote(s['title'])} has no scaling, and was skipped." for s in plain]
    return list(filter(_is_scaled, waves.values()))


def _is_scaled(wave: Signal) -> bool:
    return any(axis.get("units") or axis["scale"] != 1 for axis in wave["axes"])


def _names(text: str) -> list[str]:
    return [name.strip("'\"") for name in re.findall(_NAME, text.split("//")[0])]


def _waves(flags: str, names: list[str], body: list[tuple[int, str]], at: int) -> dict[str, Signal]:
    sizes = re.search(r"(?i)/n\s*=\s*\(?([\d\s,]+)", flags)
    shape = [int(size) for size in re.findall(r"\d{1,9}", sizes[1])] if sizes else []
    rows = []
    for number, line in body:
        try:
            rows.append([float(word) for word in line.replace(",", " ").split()])
        except ValueError:
            raise InputError(f"line {number}: {quote(line)} is not a row of numbers.") from None
    values = np.array([value for row in rows for value in row])
    try:
        if len(shape) > 1:  # rows of columns, layer after layer
            table = values.reshape(len(names), *shape[:1:-1], *shape[:2])
            arrays = table.transpose(0, -2, -1, *range(len(shape) - 2, 0, -1))
        else:
            arrays = (
                (np.array(rows) if len(names) > 1 else values).reshape(*shape or [-1], len(names)).T
            )
        if not values.size:
            raise ValueError
    except ValueError:
        raise InputError(f"the numbers do not fill the waves that line {at} declares.") from None
    return {
        name.lower(): {
            "title": name,
            "data": array,
            "axes": [{"scale": 1, "navigate": i > 0} for i in range(array.ndim)],
        }
        for name, array in zip(names, arrays, strict=True)
    }


def _set_scale(wave: Signal, scale: re.Match[str], line: int) -> None:
    index, unit = "xyztd".index(scale[2].lower()), scale[5] or ""
    if index >= wave["data"].ndim:  # the unit of the values, which tells a wave of energies
        wave["title"] += f" ({unit})" * bool(unit)
        return
    try:
        first, second = float(scale[3]), float(scale[4])
    except ValueError:
        raise InputError(f"line {line}: {quote(scale[0])} lacks a number.") from None
    # /P gives the step, /I the last point, and no flag the point after the last.
    flag, size = (scale[1] or "").upper(), wave["data"].shape[index]
    step = second if flag == "P" else (second - first) / max(1, size - (flag == "I"))
    wave["axes"][index] |= {"offset": first, "scale": step, "units": unit}


def grace_table(text: str) -> str:
    """A Grace file with headers in place of its commands, line for line."""
    said: dict[str, str] = {}
    graph, target, lines = "g0", "", []
    for line in text.split("\n"):
        found = _GRACE.match(line := line.strip())
        key, value = (found[1].lower().split()[0], found[2].strip('"')) if found else ("", "")
        if key == "with":
            graph = value.lower()
        elif key == "target":
            target = value.lower()
        said[f"{graph}.{key}"] = value
        axis = said.get(f"{target.split('.')[0]}.xaxis", "")
        if key == "type" and target:
            errors = [f'"{name} error"' for name in value.lower().split("d")[1:]]  # xydxdy
            line = " ".join([f'"x {axis}"', f'"y {said.get(target) or target}"', *errors])
        elif key == "xaxis":
            line = f"# Energy unit: {value}"
        elif line.startswith(("@", "&", "#")):
            line = ""
        lines.append(line)
    return "\n".join(lines)
