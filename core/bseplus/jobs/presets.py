"""The presets, as densities and energy windows so that they suit any material."""

from dataclasses import dataclass
from math import ceil, pi

KINETIC = 3.80998  # ħ²/2m in eV Å²
FIRST_HEAVY_ELEMENT = 31  # from gallium on, SOC splits band edges by 0.1 eV or more
FEWEST_TMD_POINTS = 18  # below this the exciton binding energy is far too large
RESPONSE_CUTOFF_CAP = {"MoTe2": 40.0}  # as in the paper
NARROW_BAND_METALS = frozenset({"Mo", "W"})  # their layers need no wider window than the TMDs


@dataclass(frozen=True)
class Defaults:
    """A preset's settings for layers, or for bulk.

    Energies are in eV. A density times a reciprocal vector's length, in Å⁻¹, is a grid size.
    """

    pw_cutoff: float
    ground_density: float
    bse_density: float
    fine_ratio: int
    response_cutoff: float
    band_window: float
    screening_window: float
    rpa_window: float


@dataclass(frozen=True)
class Preset:
    description: str
    layer: Defaults
    bulk: Defaults
    # A larger cell gets sparser grids, until a spectrum takes so many core-seconds by the cost
    # model, and a narrower band window, until the BSE has so many pairs.
    budget: float | None = None
    pairs: int | None = None
    # The band window of a layer that is not built in. The usual one would hold so little of its
    # absorption that the all-band curve had false peaks.
    wide_window: float | None = None


PRESETS: dict[str, Preset] = {
    "quick": Preset(
        "A first look: every feature is there, and peak positions are rough.",
        layer=Defaults(400, 3.8, 7.6, 2, 40, 1, 21.9, 31.7),
        bulk=Defaults(400, 3.9, 3.9, 2, 40, 3, 40, 45),
        budget=500,
        pairs=20_000,
        wide_window=4,
    ),
    "standard": Preset(
        "For comparison with a measurement.",
        layer=Defaults(500, 5.1, 11.5, 2, 50, 2, 31.7, 44.1),
        bulk=Defaults(500, 3.9, 4.9, 2, 50, 4, 55, 60),
        budget=3600,
        pairs=45_000,
        wide_window=5,
    ),
    "paper": Preset(
        "The settings of the BSE+ paper. It can take an hour or more.",
        layer=Defaults(800, 7.6, 25.4, 2, 50, 2, 47.9, 71.0),
        bulk=Defaults(800, 5.9, 5.9, 2, 50, 5, 80, 90),
    ),
}

# The RPA window exceeds energy_max by at least this, by the number of dimensions. Bulk needs
# more because its free-electron parabola starts far below the top of the valence band.
RPA_MARGIN = {2: 4.0, 3: 15.0}
# In a small bulk cell the few bands are tens of eV wide, and the top ones dip into the window.
RPA_SPARE_BANDS = {2: 0, 3: 4}


def free_electron_bands(volume: float, energy: float) -> int:
    """The bands that free electrons have below ``energy``, in a cell of ``volume`` Å³."""
    return ceil(volume * (energy / KINETIC) ** 1.5 / (6 * pi**2))
