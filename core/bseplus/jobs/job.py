"""A job as a user writes it: the same JSON for the command, the API and the library.

This module checks each field alone. ``bseplus.planning.resolve`` checks them against the material.
"""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bseplus.errors import InputError
from bseplus.jobs.fields import (
    ANY_CASE,
    PRINTABLE,
    Bands,
    Cutoff,
    Direction,
    Energy,
    Growth,
    KGrid,
    Magnitude,
    Pairs,
    Part,
    Reduced,
    ResponseCutoff,
    Shift,
    Width,
)
from bseplus.jobs.fields import MAX_BANDS as MAX_BANDS
from bseplus.jobs.fields import Coordinate as Coordinate
from bseplus.jobs.fields import Points as Points
from bseplus.jobs.gaps import GW, GapChoice
from bseplus.jobs.microscope import Microscope, Sample
from bseplus.jobs.structure import MAX_ATOMS as MAX_ATOMS
from bseplus.jobs.structure import Material
from bseplus.jobs.structure import Structure as Structure

MAX_Q_POINTS = 1000
MAX_ENERGIES = 100_001
SHIFTS = ("scissors", "direct_gap", "first_exciton", "gap")  # the ways to set the gap


class QPoint(Part):
    """A momentum transfer: either ``reduced``, or ``magnitude`` along ``direction``."""

    reduced: Reduced | None = Field(
        default=None,
        description="q in units of the reciprocal vectors of the cell as given. In a layer, two "
        "numbers will do.",
    )
    magnitude: Magnitude | None = Field(
        default=None,
        description="|q| in Å⁻¹, 2π included. 0 is the optical limit. Text may have a unit: "
        "`0.6 nm^-1`, `1.2 mrad at 200 keV`.",
    )
    direction: Direction = Field(
        default=None,
        description="From Γ to a special point (GM, GK, GX), an axis (x, y, z) or a Cartesian "
        "vector in the frame of the structure as given. The default is GM in a hexagonal lattice "
        "and x in any other.",
    )
    snap: bool = Field(
        default=False,
        description="Move q to the nearest point of the BSE grid, which is a little cheaper.",
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if len(self._given("reduced", "magnitude")) != 1:
            raise ValueError("Give exactly one of reduced and magnitude")
        return self


class Settings(Part):
    """Overrides of the preset. Whatever is left out follows from it."""

    pw_cutoff: Cutoff | None = Field(
        default=None, description="Plane-wave cutoff of the PBE states, in eV."
    )
    ground_kpts: KGrid | None = Field(
        default=None, description="Γ-centred k grid of the ground state."
    )
    bse_kpts: KGrid | None = Field(
        default=None,
        description="The coarse k grid, of W and the BSE. It sets the accuracy of exciton "
        "binding energies, and most of the cost.",
    )
    rpa_kpts: KGrid | None = Field(
        default=None,
        description="The fine k grid, of the RPA response: a whole multiple of the coarse one.",
    )
    response_cutoff: ResponseCutoff | None = Field(
        default=None, description="Plane-wave cutoff of χ and W (local fields), in eV."
    )
    screening_bands: Bands | None = Field(
        default=None, description="Bands in the screening of W, occupied ones included."
    )
    rpa_bands: Bands | None = Field(
        default=None,
        description="Bands in the RPA response, occupied ones included. They set the energy "
        "up to which the spectrum is valid.",
    )
    soc: bool | None = Field(
        default=None,
        description="Spin-orbit coupling in the BSE. On by default with gallium or anything "
        "heavier.",
    )
    screening_average: Annotated[Literal["converged", "gpaw"], ANY_CASE] | None = Field(
        default=None,
        description="How W is averaged near Q = 0. `gpaw` reproduces GPAW's BSEPlus class and "
        "converges slowly in a layer; the default is `converged`.",
    )
    band_window: Energy | None = Field(
        default=None,
        description="The BSE takes the bands within this many eV of either band edge.",
    )
    valence_bands: Bands | None = Field(
        default=None,
        description="Valence bands in the BSE, instead of the window; spinor bands with SOC.",
    )
    conduction_bands: Bands | None = Field(
        default=None,
        description="Conduction bands in the BSE, instead of the window; spinor bands with SOC.",
    )
    all_bands: bool = Field(
        default=True,
        description="Also compute the BSE with all bands, the limit of BSE+.",
    )
    all_bands_pairs: Pairs | None = Field(
        default=None,
        description="The most electron-hole pairs on the sparse grid of the BSE with all bands. "
        "More buy a denser grid; the time grows as their square.",
    )
    symmetry: bool = Field(
        default=True,
        description="Use the crystal's symmetry, which is much faster and gives the same curves. "
        "With a mirror plane, the excitons that are odd under it are listed only when this is off.",
    )
    semicore: bool = Field(
        default=False,
        title="Semicore shells",
        description="Take the PAW data sets that unfreeze a deeper shell, where GPAW has one: "
        "Te 4d, and Cr 3s and 3p. Their edges then appear in the spectrum, at more cost.",
    )
    shortcuts: bool = Field(
        default=True,
        description="On dense grids, take the states from a reduced basis and sum W over fewer "
        "k-points, each within a tolerance. Off is several times slower, and serves as a check.",
    )

    @model_validator(mode="after")
    def _window_or_counts(self) -> Self:
        if len(self._given("band_window", "valence_bands", "conduction_bands")) == 3:
            raise ValueError("Give band_window, or valence_bands and conduction_bands, not both")
        return self


class SpectrumOptions(Part):
    """The energy axis, the broadening η = η₀ + η₂ω², and at most one way to set the gap."""

    energy_max: Energy = Field(default=30.0, description="The highest energy loss, in eV.")
    energy_step: Width = Field(default=0.02, description="The spacing of the energies, in eV.")
    eta0: Width = Field(default=0.04, description="Broadening at zero energy (half width), in eV.")
    eta2: Growth = Field(default=0.004, description="Growth of the broadening with ω², in 1/eV.")
    eta_min: Width | None = Field(
        default=None,
        description="The sharpest broadening that re-broadening may later ask for, in eV. "
        "The default is eta0; less costs more.",
    )
    scissors: Shift | None = Field(
        default=None, description="Shift the conduction bands up by this many eV."
    )
    direct_gap: Energy | None = Field(
        default=None,
        description="Shift the conduction bands to give this direct quasiparticle gap, in eV "
        "(with SOC when that is on). Built-in materials have a default.",
    )
    first_exciton: Energy | None = Field(
        default=None,
        description="Shift the conduction bands to put the first BSE peak at this energy, in eV.",
    )
    gap: GapChoice | None = Field(
        default=None,
        description="Shift the conduction bands to give the direct gap of this theory. For a "
        "material that is not built in, the default is `gw0` in bulk and `g0w0` in a layer.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(given := self._given(*SHIFTS)) > 1:
            raise ValueError(f"{' and '.join(given)} each set the gap: give only one")
        if self.eta_min is not None and self.eta_min > self.eta0:
            raise ValueError(f"eta_min cannot exceed eta0, which is {self.eta0:g} eV")
        if not 2 <= self.energy_max / self.energy_step < MAX_ENERGIES:
            raise ValueError(
                f"energy_max and energy_step must give between 3 and {MAX_ENERGIES} energies"
            )
        return self


class Study(Part):
    """A series of calculations that is shown as one figure."""

    kind: Annotated[Literal["bands", "kgrid", "q", "convergence"], ANY_CASE] = Field(
        description="Vary the bands in the BSE, vary the k grid, or show the q-points as a series. "
        "`convergence` raises each setting in turn, and says which limits the spectrum."
    )
    counts: Annotated[list[Bands], Field(min_length=1, max_length=32)] | None = Field(
        default=None, description="For `bands`: each n takes n valence and n conduction bands."
    )
    grids: Annotated[list[KGrid], Field(min_length=1, max_length=16)] | None = Field(
        default=None, description="For `kgrid`: the coarse grids. The fine ones keep their ratio."
    )

    @model_validator(mode="after")
    def _members(self) -> Self:
        wanted = {"bands": ["counts"], "kgrid": ["grids"]}.get(self.kind, [])
        if self._given("counts", "grids") != wanted:
            takes = f"{wanted[0]} and nothing else" if wanted else "neither counts nor grids"
            raise ValueError(f"A {self.kind} study takes {takes}")
        return self


class Job(Part):
    """RPA, BSE and BSE+ loss spectra of one material. Units are eV and Å."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "material": {"builtin": "MoS2"},
                    "q_points": [{"magnitude": 0.06, "direction": "GM"}],
                }
            ]
        }
    )

    name: Annotated[str, Field(max_length=200), PRINTABLE] | None = Field(
        default=None, description="A title. The default is the name of the material."
    )
    material: Material = Field(description="What to compute.")
    microscope: Microscope | None = Field(
        default=None, description="Also compute the spectrum that this microscope records."
    )
    q_points: list[QPoint] = Field(
        default_factory=list,
        validate_default=True,
        max_length=MAX_Q_POINTS,
        description="The momentum transfers. They share the ground state, the states and W. "
        "With a microscope they may be left out.",
    )
    sample: Sample = Field(default_factory=Sample, description="The layers or the thickness.")
    preset: Annotated[Literal["quick", "standard", "paper"], ANY_CASE] = Field(
        default="quick", description="The balance of cost and accuracy."
    )
    settings: Settings = Field(default_factory=Settings, description="Overrides of the preset.")
    spectrum: SpectrumOptions = Field(
        default_factory=SpectrumOptions, description="Energy axis, broadening and gap."
    )
    gw: GW | None = Field(
        default=None,
        description="How to compute the GW gaps. With this they are computed even where the "
        "spectrum takes another gap.",
    )
    study: Study | None = Field(default=None, description="Makes the job a series.")

    @field_validator("q_points", mode="before")
    @classmethod
    def _angles_at_the_beams_energy(cls, points: Any, info: ValidationInfo) -> Any:
        microscope = info.data.get("microscope")
        if not (microscope and isinstance(points, list)):
            return points

        def completed(point: Any) -> Any:
            text = point.get("magnitude") if isinstance(point, dict) else None
            if isinstance(text, str) and text.strip().lower().endswith("mrad"):
                return point | {"magnitude": f"{text} at {microscope.beam_kev} keV"}
            return point

        return [completed(point) for point in points]

    @field_validator("q_points")
    @classmethod
    def _somewhere(cls, points: list[QPoint], info: ValidationInfo) -> list[QPoint]:
        if not points and info.data.get("microscope", "faulty") is None:
            raise ValueError("Give at least 1 q-point, or a microscope")
        return points

    @classmethod
    def parse(cls, data: "Job | Mapping[str, Any]", *, for_gaps: bool = False) -> "Job":
        """Validate a job, raising an InputError that names every field at fault.

        ``for_gaps`` gives the job that computes its gaps, for which it needs no ``q_points``.
        """
        if for_gaps and isinstance(data, Job | Mapping):
            given, at_zero = dict(data), [QPoint(magnitude=0)]
            job = cls.parse(given | {"q_points": given.get("q_points") or at_zero})
            study = None if job.study and job.study.kind in ("q", "convergence") else job.study
            changes = {"q_points": at_zero, "microscope": None, "sample": Sample(), "study": study}
            return job.model_copy(update=changes | {"gw": job.gw or GW()})
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            faults = [explain_fault(fault) for fault in error.errors()[:10]]
            message = "\n".join(f"{field or 'job'}: {text}." for field, text in faults)
            raise InputError(message, faults[0][0] or None) from None

    @classmethod
    def load(cls, path: str | Path, *, for_gaps: bool = False) -> "Job":
        """Read a job's JSON file. ``material.file`` is taken relative to it."""
        from bseplus.readers import read_json
        from bseplus.readers.local import read_local  # the readers are slow to import

        path = Path(path)
        job = cls.parse(read_json(read_local(path), path.name), for_gaps=for_gaps)
        if job.material.file is not None:
            job.material.file = str((path.parent / Path(job.material.file).expanduser()).resolve())
        return job


def explain_fault(fault: Mapping[str, Any]) -> tuple[str, str]:
    """The dotted field and a plain sentence for one of pydantic's errors."""
    field = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "model_type":
        return field, "Give an object with named fields, in braces"
    if fault["type"] != "extra_forbidden":
        return field, fault["msg"].removeprefix("Value error, ").rstrip(".")
    homes = {name: name for name in Job.model_fields}
    for home, part in (
        ("microscope", Microscope),
        ("sample", Sample),
        ("gw", GW),
        ("spectrum", SpectrumOptions),
        ("settings", Settings),
    ):
        homes |= {name: f"{home}.{name}" for name in part.model_fields}
    close = difflib.get_close_matches(str(fault["loc"][-1]), homes, n=1, cutoff=0.75)
    return field, "Unknown field" + "".join(f"; the closest is {homes[name]}" for name in close)
