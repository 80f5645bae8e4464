"""The computed band gaps: what a job may ask of them, and what it gets. Energies are in eV."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from bseplus.errors import InputError
from bseplus.jobs.fields import ANY_CASE, NUMERIC, Grid, KGrid, Part
from bseplus.jobs.notices import Notice, Noticed

GapKind = Literal["pbe", "g0w0", "gw0"]
Functional = Literal["pbe", "tb09"]
GapChoice = Annotated[GapKind, ANY_CASE]
GAP_LABELS = {"pbe": "PBE", "g0w0": "G₀W₀", "gw0": "GW₀", "gllbsc": "GLLB-SC", "tb09": "TB09"}


def default_gap(dimensions: int) -> GapKind:
    """G₀W₀ falls short in bulk crystals; for layers it is the customary choice."""
    return "g0w0" if dimensions == 2 else "gw0"


class GW(Part):
    """How the GW gaps are computed. Whatever is left out is chosen for the crystal."""

    kpts: KGrid | None = Field(default=None, description="Γ-centred k grid of W and Σ.")
    cutoff: Annotated[float, Field(ge=10, le=500), NUMERIC] | None = Field(
        default=None,
        description="Plane-wave cutoff of W on that grid, in eV. The sums take as many bands as "
        "it holds plane waves.",
    )
    extrapolate: bool = Field(
        default=True,
        description="Extrapolate to an infinite cutoff, and find the band edges between the "
        "grid's points. Off gives the gaps of that very grid and cutoff.",
    )


class ResolvedGW(BaseModel, frozen=True, extra="forbid"):
    """A dense grid with a low cutoff, and a sparse one on which the cutoff goes to infinity."""

    kpts: Grid
    cutoff: float
    extrapolate: bool = True
    sparse_kpts: Grid | None = None
    sparse_cutoffs: tuple[float, ...] = ()  # rising, all above ``cutoff``
    affordable: bool = True  # False if GLLB-SC is to stand in


class Gap(BaseModel, frozen=True):
    direct: float = Field(description="The smallest gap at one k, in eV.")
    fundamental: float = Field(description="From the valence top to the conduction bottom, in eV.")


CLOSED = Gap(direct=0, fundamental=0)


class Gaps(Noticed, frozen=True):
    """With spin-orbit coupling if the job has it."""

    pbe: Gap
    g0w0: Gap | None = Field(default=None, description="Null if GW could not be afforded.")
    gw0: Gap | None = None
    gllbsc: Gap | None = Field(
        default=None, description="With its discontinuity. It stands in where GW is null."
    )
    error: float | None = Field(
        default=None,
        description="Of the GW gaps, from their grid and cutoff, in eV. Null if not extrapolated.",
    )
    default: GapKind = Field(description="The kind for a job that states none.")
    start: Functional = Field(
        default="pbe", description="The potential of the states: TB09 where PBE has no gap."
    )
    kohn_sham: Gap = Field(description="The gaps of those states, from which a shift counts.")
    kpts: Grid | None = None
    cutoff: float | None = Field(default=None, description="Of W on that grid, in eV.")
    extrapolated_from: tuple[float, ...] = Field(
        default=(), description="The cutoffs from which the limit is taken, in eV."
    )
    z: float | None = Field(default=None, description="The least quasiparticle weight at an edge.")
    warnings: tuple[str, ...] = ()

    @property
    def recommended(self) -> str:
        """The key in ``GAP_LABELS`` of the gap that a job gets if it states none. TB09 has opened
        its gap already, and GW from there can be far off either way."""
        return self.used(self.default) if self.start == "pbe" else self.start

    def used(self, kind: GapKind) -> str:
        """The key in ``GAP_LABELS`` of what answers for ``kind``: itself, or what stands in."""
        if getattr(self, kind):
            return kind
        return "gllbsc" if self.gllbsc else self.start

    def notices_for(self, source: str | None) -> tuple[Notice, ...]:
        """Those of a spectrum whose gap has this source. GW's faults concern only its own gaps."""
        if source in ("g0w0", "gw0"):
            return self.notices
        return tuple(
            n for n in self.notices if n.code == "gw_replaced" or not n.code.startswith("gw_")
        )

    def shift(self, kind: GapKind) -> float:
        """The scissors that give the direct gap of this kind."""
        if kind == "pbe" and self.start != "pbe":
            raise InputError(
                "PBE closes the gap of this crystal, so it has no spectrum with PBE's gap.",
                "spectrum.gap",
            )
        gap: Gap = getattr(self, kind) or self.gllbsc or self.kohn_sham
        return gap.direct - self.kohn_sham.direct
