"""What a calculation returns. Units are eV and Å."""

from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel, Field, computed_field, field_serializer, model_validator

from bseplus.arrays import Array
from bseplus.jobs.notices import Notice, Noticed
from bseplus.jobs.plan import (
    Crystal,
    Grid,
    Momentum,
    ResolvedMicroscope,
    ResolvedSample,
    ResolvedSettings,
)
from bseplus.response.methods import METHODS, PAPER_METHODS, Method

# Raise this with any change that alters spectra. Stored ones then count as older.
NUMERICS = 2

OLDER = Notice(
    code="older_numerics",
    field=None,
    message="This is an older result, from numerics that have since been improved. "
    "Compute it again for the current one.",
)


def is_older(versions: dict[str, str]) -> bool:
    return int(versions.get("numerics", NUMERICS)) < NUMERICS


class ByMethod(BaseModel):
    """In Python, ``bse_all`` is a key like the other methods. In JSON it stands beside them, as
    ``loss_bse_all``, since clients of version 0.1 refuse a fourth key."""

    by_method: ClassVar[tuple[str, ...]]

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, data: Any) -> Any:
        for name in cls.by_method if isinstance(data, dict) else ():
            if data.get(f"{name}_bse_all") is not None and isinstance(data.get(name), dict):
                data = data | {name: data[name] | {"bse_all": data[f"{name}_bse_all"]}}
        return data


class Versioned(Noticed):
    """Says so when its ``versions`` are older."""

    @model_validator(mode="before")
    @classmethod
    def _mark_older(cls, data: Any) -> Any:
        if isinstance(data, dict) and is_older(data.get("versions", {})):
            return data | {"notices": (OLDER, *data.get("notices", ()))}
        return data


class Exciton(BaseModel):
    """An eigenstate of the full kernel V − W."""

    energy: float  # scissors included
    binding_energy: float  # below the lowest transition at this q
    strength: float  # weight of its pole in the loss: eV in bulk, eV Å in a layer


class Curves(ByMethod):
    """``re - i loss`` is (4π/q²) χ₀₀, times the cell height in Å for a layer."""

    by_method = ("loss", "re")

    energy: list[float]
    loss: dict[Method, list[float]]
    re: dict[Method, list[float]]

    @field_serializer("loss", "re")
    def _of_the_paper(self, values: dict[Method, list[float]]) -> dict[Method, list[float]]:
        return {method: curve for method, curve in values.items() if method in PAPER_METHODS}

    @computed_field  # type: ignore[prop-decorator]
    @property
    def loss_bse_all(self) -> list[float] | None:
        return self.loss.get("bse_all")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def re_bse_all(self) -> list[float] | None:
        return self.re.get("bse_all")


class AllBands(BaseModel):
    """How the BSE with all bands was computed, and how far to trust it."""

    kpts: Grid = Field(description="The sparse grid")
    valence_bands: int = Field(description="Scalar bands in the BSE on the sparse grid")
    conduction_bands: int
    error: float = Field(description="Estimated r.m.s. error of the loss, over its r.m.s.")
    loss_error: list[float] = Field(description="Estimated error of the loss at each energy")
    departures: list[tuple[float, float]] = Field(
        description="The ranges, in eV, where BSE+ departs from it by more than that error"
    )


class Recorded(BaseModel):
    """What the microscope records, by method, on the energies of the spectrum's curves."""

    microscope: ResolvedMicroscope
    unit: str = Field(description="`1/eV`; in bulk with no thickness, `1/(eV nm)`")
    single: dict[Method, list[float]] = Field(
        description="The probability that an incident electron is scattered once and collected"
    )
    plural: dict[Method, list[float]] | None = Field(
        description="With a thickness: the same for any number of events, less the zero-loss peak"
    )
    t_over_lambda: dict[Method, float] | None = Field(
        description="The integral of `single`, over the share of the beam that enters the aperture"
    )
    mean_free_path_nm: dict[Method, float] | None = Field(
        description="In bulk, for this aperture and for losses up to the highest energy"
    )
    q_computed: list[float] = Field(description="The |q| that were interpolated, in Å⁻¹")
    error: float | None = Field(description="Estimated r.m.s. error of that; null if one q serves")
    beyond_cutoff: float = Field(description="The share that is extrapolated past the cutoff")


def rounded(value_w: Array) -> list[float]:
    """Seven digits: all that single precision holds, at half the size in JSON."""
    return [float(f"{value:.7g}") for value in value_w.tolist()]


class Spectrum(ByMethod, Versioned):
    """Every method at one q, and all that is needed to read them."""

    by_method = ("f_sum",)

    index: int
    q_index: int
    label: str = ""  # names the member of a study
    q: Momentum
    crystal: Crystal
    settings: ResolvedSettings  # with the band counts filled in
    curves: Curves
    scissors: float
    eta0: float
    eta2: float
    eta_min: float
    # The next four move with the scissors.
    direct_gap: float
    window_end: float  # where T ends: the lowest transition that it leaves out
    valid_up_to: float  # above this, transitions are missing for want of bands
    excitons: list[Exciton]
    # The first moment of the loss over all energies, as a fraction of the f-sum rule's value.
    f_sum: dict[Method, float]
    warnings: list[str] = []
    versions: dict[str, str] = {}
    seconds: dict[str, float] = {}  # the job's timings when this spectrum was finished
    all_bands: AllBands | None = None  # None where there is no ``bse_all``
    sample: ResolvedSample | None = None  # with several layers, the curves are the stack's
    recorded: Recorded | None = None  # through an aperture about q

    @property
    def methods(self) -> tuple[Method, ...]:
        return tuple(method for method in METHODS if method in self.curves.loss)

    @field_serializer("f_sum")
    def _of_the_paper(self, values: dict[Method, float]) -> dict[Method, float]:
        return {method: value for method, value in values.items() if method in PAPER_METHODS}

    @computed_field  # type: ignore[prop-decorator]
    @property
    def f_sum_bse_all(self) -> float | None:
        return self.f_sum.get("bse_all")


class Progress(BaseModel):
    stage: str
    fraction: float  # of the whole job; never decreases within one run
    seconds_left: float | None = None


class Result(Versioned):
    """A finished job, as ``result.json`` holds it."""

    name: str
    preset: str
    settings: dict[str, object]
    versions: dict[str, str]
    warnings: list[str] = []
    q_points: list[Momentum]
    seconds: dict[str, float]
    ranks: int
    peak_memory_gb: float  # summed over the ranks
    spectra: list[Spectrum]

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Read the output folder of a calculation."""
        return cls.model_validate_json((Path(folder) / "result.json").read_bytes())
