"""A job with nothing left to choose: what the engine computes. Units are eV and Å."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from bseplus.jobs.notices import Noticed

Vector = tuple[float, float, float]
Grid = tuple[int, int, int]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Crystal(Frozen):
    """A layer has its third cell vector along +z, the others in the xy plane, and is centred."""

    symbols: tuple[str, ...]
    cell: tuple[Vector, Vector, Vector]
    positions: tuple[Vector, ...]
    dimensions: Literal[2, 3]
    formula: str


class Momentum(Frozen):
    """A momentum transfer. It may lie off the grid and beyond the first zone."""

    reduced: Vector
    cartesian: Vector  # Å⁻¹, 2π included
    magnitude: float  # Å⁻¹
    direction: Vector  # Cartesian unit vector; all that is left of q at q = 0
    label: str  # "Γ–M", "x", "[1, 1, 0]"


class ResolvedSettings(Frozen):
    pw_cutoff: float
    ground_kpts: Grid
    bse_kpts: Grid
    rpa_kpts: Grid
    response_cutoff: float
    screening_bands: int
    rpa_bands: int
    soc: bool
    screening_average: Literal["converged", "gpaw"]
    # A count left as None follows from band_window once the bands are known.
    band_window: float | None
    valence_bands: int | None
    conduction_bands: int | None
    symmetry: bool = True


class ResolvedSpectrum(Frozen):
    """Exactly one of ``scissors``, ``direct_gap`` and ``first_exciton`` is set."""

    energy_max: float
    energy_step: float
    eta0: float
    eta2: float
    eta_min: float  # the sharpest broadening that the response model is made for
    scissors: float | None = None
    direct_gap: float | None = None
    first_exciton: float | None = None


class ResolvedMicroscope(BaseModel, frozen=True):
    """Angles are semi-angles."""

    beam_kev: float
    convergence_mrad: float
    collection_mrad: float
    slit_mrad: float | None = None
    direction: Vector = (0.0, 0.0, 1.0)  # of the beam, a Cartesian unit vector
    tolerance: float = 0.025


class ResolvedSample(BaseModel, frozen=True):
    layers: int = 1
    spacing: float | None = None
    thickness_nm: float | None = None


class Variant(Frozen):
    """One member of a study. A plain job has one variant, with an empty label."""

    label: str
    settings: ResolvedSettings


class Plan(Frozen, Noticed):
    """Spectrum number ``v * len(q_points) + i`` is variant ``v`` at q-point ``i``."""

    name: str
    preset: str
    crystal: Crystal
    q_points: tuple[Momentum, ...]
    variants: tuple[Variant, ...]
    spectrum: ResolvedSpectrum
    all_bands: bool = False  # plans of numerics 1 do not have it
    all_bands_pairs: int | None = None
    shortcuts: bool = True
    microscope: ResolvedMicroscope | None = None  # its aperture is centred on each q-point
    sample: ResolvedSample | None = None  # None for one layer, or bulk of no stated thickness
    warnings: tuple[str, ...] = ()

    @property
    def settings(self) -> ResolvedSettings:
        """The settings of the last variant, which in a study is the most demanding."""
        return self.variants[-1].settings
