"""VASP's POSCAR. ASE reads it once the elements are known: it would look for them in a POTCAR."""

import io
import re
from itertools import groupby, takewhile
from unicodedata import normalize

import numpy as np
from ase import Atoms
from ase.io.vasp import read_vasp_configuration

from bseplus.errors import InputError
from bseplus.readers.structures.checks import check_count, in_proportion
from bseplus.readers.structures.detect import VECTOR
from bseplus.readers.structures.words import check_label, elements, formula
from bseplus.readers.text import quote

_LABEL = re.compile(r"(?:\S+\s+){3}[!#\s]*([A-Z][a-z]?)[-+\d_]*\s*$")
_REMEDY = "Add a line of symbols above the atom counts."


def parse_poscar(text: str, notes: list[str]) -> Atoms:
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    body = [re.split("[#!]", line)[0].strip() for line in lines]
    # Pasting often loses a blank title line, or adds blank lines.
    scale = rf"(?i)[-+.\d].*\n({VECTOR}){{3}}"
    start = next(i for i in (1, 0, 2, 3) if re.match(scale, "\n".join(body[i : i + 5])))
    title, body = lines[0] if start else "", [line for line in body[start:] if line]
    # Past 20 species, VASP wraps the symbols and the counts.
    named = list(takewhile(lambda line: not line[0].isdigit(), body[4:]))
    counted = list(takewhile(lambda line: line[0].isdigit(), body[4 + len(named) :]))
    counts = [int(word) for word in " ".join(counted).split()]
    check_count(total := sum(abs(count) for count in counts))
    rest = body[4 + len(named) + len(counted) :]
    if len(rest) - 1 - (rest[0][0] in "sS") < total:
        raise InputError(f"the POSCAR is cut off: it has fewer than {total} positions.")

    first = next(i for i, line in enumerate(lines) if i > start and line.startswith(rest[0]))
    rows = lines[first + 1 + (rest[0][0] in "sS") :][:total]
    symbols = _symbols(title, " ".join(named).split(), counts, rows, notes)
    clean = "\n".join(["", *body[:4], " ".join(symbols), "1 " * total, *rest, ""])
    return read_vasp_configuration(io.StringIO(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", clean)))


def _symbols(
    title: str, names: list[str], counts: list[int], rows: list[str], notes: list[str]
) -> list[str]:
    """From the line of symbols, else the labels after the positions, else the title."""
    # The last of three flags such as F F F is not fluorine.
    rows = [re.sub(r"(\s+[TF]\b){3}", " ", row[:200]) for row in rows]
    for word in (word for row in rows for word in re.split(r"[\s!#]+", row)[3:4]):
        check_label(word)
    labels = [found[1] for row in rows if (found := _LABEL.match(row)) and formula(found[1])]
    if len(labels) < len(rows):
        labels = []
    if labels and not names:
        notes.append("The elements were taken from the labels after the positions.")
        return labels
    names = elements(names) or _in_title(title, counts, notes)
    if len(names) != len(counts):
        raise InputError(f"the POSCAR names {len(names)} elements but counts {len(counts)}.")
    symbols = np.repeat(names, counts).tolist()
    titled = dict(formula(title.partition(" ")[0]))
    if titled.keys() == set(names) and not in_proportion(
        map(symbols.count, titled), titled.values()
    ):
        notes.append(f"Check the counts: they do not give the title's {quote(title)}.")
    if labels and labels != symbols:
        notes.append(
            "The labels after the positions differ from the line of symbols, which was used."
        )
    return list(symbols)


def _in_title(title: str, counts: list[int], notes: list[str]) -> list[str]:
    for word in title[:200].split():
        check_label(word)
    words = re.findall(
        r"[^\W_]+", re.sub(r"\b[a-z](?=[A-Z])", "", normalize("NFKC", title[:200]))
    )  # hBN
    if len(words) > 1:  # SCF and CIF are not formulas
        words = ["-" if re.fullmatch("[A-Z]{3,}", word) else word for word in words]
    runs = [" ".join(run) for found, run in groupby(words, lambda w: bool(formula(w))) if found]
    fitting = {
        tuple(formula(each)): each for each in (*runs, *words) if len(formula(each)) == len(counts)
    }
    if len(fitting) != 1:
        raise InputError(f"the POSCAR does not name its elements. {_REMEDY}")
    ((parts, shown),) = fitting.items()
    names, stated = zip(*parts, strict=True)
    if re.search(r"\d", shown) and not in_proportion(counts, stated):
        raise InputError(
            f"the POSCAR's counts, {' '.join(map(str, counts))}, contradict its title, "
            f"{quote(shown)}. {_REMEDY}"
        )
    notes.append(f"The elements were taken from the title line: {', '.join(names)}.")
    return list(names)
