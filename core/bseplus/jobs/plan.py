"""A job with nothing left to choose: what the engine computes. Units are eV and Å."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, computed_field, model_validator

from bseplus.jobs.convergence import ConvergencePlan
from bseplus.jobs.fields import Grid as Grid
from bseplus.jobs.formula import formula_of
from bseplus.jobs.gaps import GapKind, ResolvedGW
from bseplus.jobs.notices import Noticed
from bseplus.jobs.released import released_formula
from bseplus.jobs.sample import ResolvedSample as ResolvedSample
from bseplus.jobs.savings import Savings

Vector = tuple[float, float, float]
# Where a gap comes from: a calculation, the table of built-in materials, or a field of the job.
GapSource = Literal[
    GapKind, "gllbsc", "tb09", "tabulated", "direct_gap", "first_exciton", "scissors"
]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Crystal(Frozen):
    """A layer has its third cell vector along +z, the others in the xy plane, and is centred."""

    symbols: tuple[str, ...]
    cell: tuple[Vector, Vector, Vector]
    positions: tuple[Vector, ...]
    dimensions: Literal[2, 3]
    formula: str
    # The PAW data sets, such as "Te.16", that take the place of an element's default one.
    semicore: tuple[str, ...] = Field(default=(), exclude=True)

    @property
    def data_sets(self) -> tuple[str, ...]:
        """Each atom's PAW data set: its symbol for the default one."""
        chosen = {name.partition(".")[0]: name for name in self.semicore}
        return tuple(chosen.get(symbol, symbol) for symbol in self.symbols)

    @model_validator(mode="before")
    @classmethod
    def _in_todays_spelling(cls, data: Any) -> Any:
        if isinstance(data, dict) and (symbols := data.get("symbols")):
            stored, today = data.get("formula"), formula_of(symbols)
            if stored != today and stored == released_formula(symbols):
                return data | {"formula": today}
        return data


class OfCrystal(BaseModel):
    """For a model that has a ``crystal``. In JSON its ``semicore`` stands beside it, since
    released clients refuse another key inside."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def semicore(self) -> tuple[str, ...]:
        """The PAW data sets, such as `Te.16`, that take the place of an element's default one."""
        crystal: Crystal = self.crystal  # type: ignore[attr-defined]
        return crystal.semicore

    @model_validator(mode="before")
    @classmethod
    def _into_the_crystal(cls, data: Any) -> Any:
        if isinstance(data, dict) and "semicore" in data:
            data = dict(data)
            data["crystal"] = dict(data.get("crystal", {})) | {"semicore": data.pop("semicore")}
        return data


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
    """In a plan, exactly one of ``scissors``, ``direct_gap``, ``first_exciton`` and ``gap`` is set.
    Once the gaps are computed, ``scissors`` holds the shift for ``gap``."""

    energy_max: float
    energy_step: float
    eta0: float
    eta2: float
    eta_min: float  # the sharpest broadening that the response model is made for
    scissors: float | None = None
    direct_gap: float | None = None
    first_exciton: float | None = None
    gap: GapKind | None = None
    by_default: bool = False  # the job stated no ``gap``, so states other than PBE's keep their own
    source: GapSource | None = None  # only a description; None in the plans of version 0.1


class ResolvedMicroscope(BaseModel, frozen=True):
    """Angles are semi-angles."""

    beam_kev: float
    convergence_mrad: float
    collection_mrad: float
    slit_mrad: float | None = None
    direction: Vector = (0.0, 0.0, 1.0)  # of the beam, a Cartesian unit vector
    tolerance: float = 0.025


class Variant(Frozen):
    """One member of a study. A plain job has one variant, with an empty label."""

    label: str
    settings: ResolvedSettings


class Plan(Frozen, Noticed, OfCrystal):
    """Spectrum number ``v * len(q_points) + i`` is variant ``v`` at q-point ``i``.

    A new field, at any depth, needs a default that does what was done without it. A field here
    that has the name of one of the job's ``settings`` gets its value.
    """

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
    sample: ResolvedSample | None = None  # None for one bare layer, or bulk of no stated thickness
    gw: ResolvedGW | None = None  # None if no GW gaps are computed
    savings: Savings = Savings()
    convergence: ConvergencePlan | None = None  # None unless it is such a study
    warnings: tuple[str, ...] = ()

    @property
    def settings(self) -> ResolvedSettings:
        """Those of the last variant: a study's most demanding, or the job whose convergence is
        studied."""
        return self.variants[-1].settings
