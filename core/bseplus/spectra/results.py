"""What a calculation returns. Units are eV and Å."""

from pathlib import Path

from pydantic import BaseModel

from bseplus.jobs.plan import Crystal, Momentum, ResolvedSettings
from bseplus.response.methods import Method


class Exciton(BaseModel):
    """An eigenstate of the full kernel V − W."""

    energy: float  # scissors included
    binding_energy: float  # below the lowest transition at this q
    strength: float  # weight of its pole in the loss: eV in bulk, eV Å in a layer


class Curves(BaseModel):
    """``re - i loss`` is (4π/q²) χ₀₀, times the cell height in Å for a layer."""

    energy: list[float]
    loss: dict[Method, list[float]]
    re: dict[Method, list[float]]


class Spectrum(BaseModel):
    """The three methods at one q, and all that is needed to read them."""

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


class Progress(BaseModel):
    stage: str
    fraction: float  # of the whole job; never decreases within one run
    seconds_left: float | None = None


class Result(BaseModel):
    """A finished job, as ``result.json`` holds it."""

    name: str
    preset: str
    settings: dict[str, object]
    versions: dict[str, str]
    warnings: list[str]
    q_points: list[Momentum]
    seconds: dict[str, float]
    ranks: int
    peak_memory_gb: float  # summed over the ranks
    spectra: list[Spectrum]

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Read the output folder of a calculation."""
        return cls.model_validate_json((Path(folder) / "result.json").read_bytes())
