"""What a calculation returns. Units are eV and Å."""

from collections.abc import Collection, Mapping
from math import prod
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, Field, computed_field, field_serializer, model_validator

from bseplus.arrays import Array
from bseplus.jobs.convergence import Convergence
from bseplus.jobs.gaps import GAP_LABELS, Gaps
from bseplus.jobs.methods import (
    METHODS,
    PAPER_METHODS,
    Method,
    MethodChoice,
    in_order,
    most_complete,
)
from bseplus.jobs.notices import Notice, Noticed
from bseplus.jobs.plan import (
    Crystal,
    GapSource,
    Grid,
    Momentum,
    OfCrystal,
    ResolvedMicroscope,
    ResolvedSample,
    ResolvedSettings,
)
from bseplus.jobs.shells import FROZEN_SHELL, FrozenShell, frozen_shells
from bseplus.spectra.dielectric import ComplexCurve, Dielectric
from bseplus.spectra.origins import Origins

# Raise this with any change that alters spectra, and say in ``Spectrum.superseded`` which.
NUMERICS = 3

OLDER = Notice(
    code="older_numerics",
    field=None,
    message="This is an older result, from numerics that have since been improved. "
    "Compute it again for the current one.",
)

_CLOSED_GAP = 0.02  # eV: PBE's states no longer serve below this
_GAP_TEXTS = {
    "pbe": "{states}'s gap",
    "tabulated": "the tabulated gap",
    "direct_gap": "a stated gap",
    "first_exciton": "the gap for a stated first exciton",
    "scissors": "{states}'s gap with a stated shift",
} | {kind: f"the computed {label} gap" for kind, label in GAP_LABELS.items() if kind != "pbe"}


def numerics_of(versions: Mapping[str, str]) -> int:
    return int(versions.get("numerics", NUMERICS))


class ByMethod(BaseModel):
    """In Python, every method is a key of the fields named in ``by_method``. In JSON those that
    a released client would refuse stand beside the field, such as ``loss_bse_all``."""

    by_method: ClassVar[tuple[str, ...]]

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, data: Any) -> Any:
        for name in cls.by_method if isinstance(data, dict) else ():
            beside = {m: data[key] for m in METHODS if data.get(key := f"{name}_{m}") is not None}
            if beside and isinstance(data.get(name), dict):
                data = data | {name: data[name] | beside}
        return data


def _beside(inside: Collection[str], kind: Any, *names: str) -> dict[str, Any]:
    """The members of a ``ByMethod`` whose JSON has only the methods ``inside`` in these fields."""

    def getter(name: str, method: Method) -> Any:
        value = property(lambda self: (getattr(self, name) or {}).get(method))
        return computed_field(return_type=kind | None)(value)

    def known(self: Any, values: dict[Method, Any]) -> dict[Method, Any]:
        return {method: value for method, value in values.items() if method in inside}

    members = {f"{n}_{m}": getter(n, m) for n in names for m in METHODS if m not in inside}
    serializer = field_serializer(*names, return_type=dict[Method, kind], when_used="unless-none")(
        known
    )
    return members | {f"_inside_{names[0]}": serializer}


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

    vars().update(_beside(PAPER_METHODS, list[float], "loss", "re"))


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


class Recorded(ByMethod):
    """What the microscope records, by method, on the energies of the spectrum's curves."""

    by_method = ("single", "plural", "t_over_lambda", "mean_free_path_nm")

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
    volume: dict[Method, list[float]] | None = Field(
        default=None,
        description="`single` without surfaces, films and retardation; null in older results",
    )
    epsilon: Dielectric | None = Field(
        default=None,
        description="In bulk, the local ε of the surface terms, along x (the spectrum's q) and "
        "each axis that differs; z is the beam",
    )
    normal_response: ComplexCurve | None = Field(
        default=None, description="For a layer, ∫ (1 − 1/ε) dz across its plane, in Å"
    )

    vars().update(_beside((*PAPER_METHODS, "bse_all"), list[float], "single", "plural"))
    vars().update(_beside((*PAPER_METHODS, "bse_all"), float, "t_over_lambda", "mean_free_path_nm"))


def rounded(value_w: Array) -> list[float]:
    """Seven digits: all that single precision holds, at half the size in JSON."""
    return [float(f"{value:.7g}") for value in value_w.tolist()]


class Spectrum(ByMethod, Noticed, OfCrystal):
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
    window_end: float  # the lowest transition that the bands of the BSE leave out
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
    gaps: Gaps | None = None  # None unless the job computed them
    gap_source: GapSource | None = None  # of the gap in use; None in results of version 0.1
    origins: Origins | None = None  # of its peaks; None in results of version 0.2 and before

    vars().update(_beside(PAPER_METHODS, float, "f_sum"))

    @property
    def methods(self) -> tuple[Method, ...]:
        return in_order(self.curves.loss)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def recommended(self) -> Method:
        """The method to believe: the BSE with all bands if it has that, and else BSE+."""
        return most_complete(self.curves.loss)

    def method(self, choice: MethodChoice) -> Method:
        """The method that is meant by a method's name or by "recommended"."""
        return self.recommended if choice == "recommended" else choice

    @computed_field  # type: ignore[prop-decorator]
    @property
    def frozen_shells(self) -> list[FrozenShell]:
        """The shells whose edges lie within its energies, and are missing from its curves."""
        return frozen_shells(self.crystal.data_sets, max(self.curves.energy, default=0))

    @property
    def functional(self) -> str:
        """That of its states, from whose gap the scissors count."""
        return "TB09" if any(n.code == "pbe_closes_gap" for n in self.notices) else "PBE"

    @property
    def gap_text(self) -> str:
        """The gap in use, as a phrase such as "the computed GW₀ gap"."""
        source = self.gap_source or ("direct_gap" if self.scissors else "pbe")
        return _GAP_TEXTS[source].format(states=self.functional)

    def superseded(self) -> bool:
        """Whether it shows, by itself, that today's code gives other curves for its job."""
        numerics, codes = numerics_of(self.versions), {notice.code for notice in self.notices}
        if numerics != 2:
            return numerics < 2
        bounded = self.crystal.dimensions == 2 or bool(self.sample and self.sample.thickness_nm)
        reasons = (
            "pbe_gap" in codes and not self.gap_source,  # by default, where there is now GW
            self.direct_gap - self.scissors < _CLOSED_GAP,
            bounded and self.recorded and not self.recorded.volume,  # without its surfaces
            self._cuts_bands_that_matter(codes),
        )
        return any(reasons)

    def _cuts_bands_that_matter(self, codes: Collection[str]) -> bool:
        """Whether the engine is likely to raise its band counts. That depends on the cut states'
        share of the absorption, which is not stored, and which falls as the grid gets denser."""
        settings = self.settings
        if settings.screening_average == "gpaw" or self.label.startswith("n = "):
            return False
        coarse = prod(settings.bse_kpts) <= (216 if settings.band_window is None else 64)
        return "split_spinor_pair" in codes or ("split_degenerate_bands" in codes and coarse)

    @model_validator(mode="after")
    def _with_notices_of_today(self) -> Self:
        """Those that follow from the fields, so that a stored spectrum gets them too."""
        frozen = [shell.notice() for shell in self.frozen_shells]
        own = [n for n in self.notices if n.code != FROZEN_SHELL or n in frozen]
        if self.functional != "PBE":
            own = [notice for notice in own if notice.code != "pbe_gap"]
        self._set_notices([*[OLDER] * self.superseded(), *own, *frozen])
        return self


class Progress(BaseModel):
    stage: str
    fraction: float  # of the whole job; never decreases within one run
    seconds_left: float | None = None


class Result(Noticed):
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
    convergence: Convergence | None = None  # the answer of such a study

    @property
    def older(self) -> bool:
        """Whether today's code would give other spectra for its job."""
        return any(notice.code == OLDER.code for notice in self.notices)

    @model_validator(mode="after")
    def _with_notices_of_today(self) -> Self:
        inner = [notice for spectrum in self.spectra for notice in spectrum.notices]
        older = [OLDER] * (numerics_of(self.versions) < 2 or OLDER in inner)
        self._set_notices([*older, *self.notices, *(n for n in inner if n.code == FROZEN_SHELL)])
        return self

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Read the output folder of a calculation."""
        return cls.model_validate_json((Path(folder) / "result.json").read_bytes())
