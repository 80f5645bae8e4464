from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bseplus.jobs.job import Energy, Growth, Shift, SpectrumOptions, Width
from bseplus.jobs.methods import Method
from bseplus.jobs.microscope import Angle, BeamEnergy, Layers, Spacing, Thickness
from bseplus.spectra.results import Spectrum
from bseplus_api.schemas.common import Record, numbers_in

SHIFTS = {"scissors", "direct_gap", "first_exciton"}


class Provenance(Record):
    job_id: int = Field(examples=[1])
    preset: str = Field(examples=["quick"])
    older: bool = Field(default=False, description="It comes from numerics since improved")


class SpectrumSummary(Provenance):
    index: int = Field(description="Its place among the spectra of its job", examples=[0])
    label: str = Field(description="Names the member of a study", examples=[""])
    formula: str = Field(examples=["MoS2"])
    dimensions: int = Field(examples=[2])
    q_magnitude: float = Field(description="Å⁻¹", examples=[0.06])
    q_label: str = Field(examples=["Γ–M"])
    layers: int = 1
    thickness_nm: float | None = None
    beam_kev: float | None = None
    collection_mrad: float | None = Field(default=None, description="Null at a sharp q")


class SpectrumOut(Spectrum, Provenance):
    """One spectrum with its structure, resolved settings, versions, timings and submitter."""


class Broadening(BaseModel):
    """Whatever is given is applied to the kept response model. Nothing stored changes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    scissors: Shift | None = Field(default=None, description="Shift of the conduction bands, eV")
    direct_gap: Energy | None = Field(default=None, description="Set the scissors by this gap")
    first_exciton: Energy | None = Field(default=None, description="Set them by the first peak")
    eta0: Width | None = Field(default=None, description="Broadening at zero energy, eV")
    eta2: Growth | None = Field(default=None, description="Its growth with ω², 1/eV")
    energy_max: Energy | None = Field(default=None, description="eV")
    energy_step: Width | None = Field(default=None, description="eV")
    layers: Layers | None = Field(default=None, description="Stack this many of a layer")
    spacing: Spacing | None = Field(default=None, description="From one layer to the next, Å")
    thickness_nm: Thickness | None = Field(default=None, description="Of a bulk sample")
    beam_kev: BeamEnergy | None = None
    convergence_mrad: Angle | None = None
    collection_mrad: Angle | None = Field(
        default=None, description="The aperture must stay within the q that the job computed"
    )
    slit_mrad: Angle | None = None

    @model_validator(mode="before")
    @classmethod
    def _numbers(cls, data: Any) -> Any:
        return numbers_in(data, ["beam_kev"])

    @model_validator(mode="after")
    def _one_gap(self) -> Self:
        if len(self.changes().keys() & SHIFTS) > 1:
            raise ValueError("Give only one of scissors, direct_gap and first_exciton")
        return self

    def changes(self) -> dict[str, Any]:
        return {k: value for k, value in self if k in Broadening.model_fields and value is not None}

    def shifted_by(self, scissors: float) -> Self:
        """With these scissors in place of any shift, so that another q gets the same gap."""
        if not self.changes().keys() & SHIFTS:
            return self
        return self.model_copy(update=dict.fromkeys(SHIFTS) | {"scissors": scissors})

    def axis(self) -> dict[str, float]:
        """The changes for which the models are evaluated anew, which takes seconds."""
        return {k: v for k, v in self.changes().items() if k in SpectrumOptions.model_fields}

    def setup(self) -> dict[str, float]:
        """Those of the sample and the microscope."""
        return {k: v for k, v in self.changes().items() if k not in SpectrumOptions.model_fields}


class MsaOptions(Broadening):
    method: Method = Field(default="bse_plus", description="An MSA file holds one curve")
    max_points: int | None = Field(
        default=None,
        ge=16,
        description="Average neighbouring energies down to this many; the format allows 4096",
    )
