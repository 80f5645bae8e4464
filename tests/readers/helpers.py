"""Small files made on the spot."""

import io
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io import write

from bseplus.readers import read_measurement, read_structure

SAMPLES = Path(__file__).with_name("samples")
AWKWARD = SAMPLES / "awkward"  # each was once read wrongly, or refused for no good reason
ENERGY = [1.5, 1.75, 2.0, 2.25, 2.5, 2.75, 3.0, 3.25]
COUNTS = [0.5, 12.25, 1480.5, 310.0, 95.5, 260.75, 40.0, -3.5]


def table(row="{e},{i}", header="", footer="", scale=1):
    """The standard spectrum as text. ``row`` may use the energy e, counts i and row number n."""
    pairs = enumerate(zip(ENERGY, COUNTS, strict=True))
    lines = [row.format(e=e * scale, i=i, n=n) + "\n" for n, (e, i) in pairs]
    return header + "".join(lines) + footer


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_measurement(data, "test", options)


def assert_standard(series):
    np.testing.assert_allclose(series.energy, ENERGY, rtol=1e-12)
    assert series.intensity == COUNTS


def said(result, words):
    return any(words in note for note in result.notes)


def layer(symbols="MoS2", a=3.18, thickness=3.13, height=18.0):
    cell = [[a, 0, 0], [-a / 2, a * 3**0.5 / 2, 0], [0, 0, height]]
    z = thickness / 2 / height
    scaled = [[0, 0, 0.5], [2 / 3, 1 / 3, 0.5 + z], [2 / 3, 1 / 3, 0.5 - z]]
    return Atoms(symbols, scaled_positions=scaled, cell=cell, pbc=True)


def as_text(atoms, format="extxyz"):
    stream = io.BytesIO() if format == "cif" else io.StringIO()
    write(stream, atoms, format=format)
    text = stream.getvalue()
    return text.decode() if format == "cif" else text


def structure(source, name="", **options):
    text = source if isinstance(source, str) else as_text(source)
    return read_structure(text.encode(), name, options)
