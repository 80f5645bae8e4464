"""Tables written in random dialects come back whole."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.helpers import read

TITLES = ["", "Mesure à 300 K\n\n", "# q = 0.06 1/Å, 80 keV\n", "Date: 01/02/2024\nPoints: 12\n"]
NAMES = [("Energy loss ({})", "Counts"), ("E [{}]", "I"), ("energy_{}", "MoS2"), None]


@settings(max_examples=250)
@given(
    seed=st.integers(0, 2**32),
    count=st.integers(2, 40),
    separator=st.sampled_from([",", ", ", ";", "; ", "\t", " ", "   ", "|"]),
    decimal=st.sampled_from(".,"),
    form=st.sampled_from(["{!r}", "{:.4f}", "{:.9e}", "{:+.6f}"]),
    quoted=st.booleans(),
    title=st.sampled_from(TITLES),
    names=st.sampled_from(NAMES),
    unit=st.sampled_from(["eV", "meV", "keV"]),
    swapped=st.booleans(),
    blank_row=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_round_trip(
    seed,
    count,
    separator,
    decimal,
    form,
    quoted,
    title,
    names,
    unit,
    swapped,
    blank_row,
    line_end,
    encoding,
):
    rng = np.random.default_rng(seed)
    axis = np.cumsum(rng.uniform(0.01, 2, count)) - 1
    values = np.array([axis, rng.normal(100, 900, count)]).round(4).T
    if not names:
        unit, swapped = "eV", False
    else:
        rng.shuffle(values)
    rows = [[form.format(x).replace(".", decimal) for x in row] for row in values.tolist()]
    if names:
        rows.insert(0, [names[0].format(unit), names[1]])
    if quoted or separator == decimal:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    lines = [separator.join(row[::-1] if swapped else row) for row in rows]
    if blank_row:
        lines.insert(len(lines) // 2 + 1, "")
    text = (title + "\n".join(lines)).replace("\n", line_end)

    (series,) = read(text.encode(encoding)).series
    expected = values[values[:, 0].argsort()]
    scale = {"eV": 1, "meV": 1e-3, "keV": 1e3}[unit]
    np.testing.assert_allclose(series.energy, expected[:, 0] * scale, rtol=1e-12)
    assert series.intensity == expected[:, 1].tolist()
