"""A measured spectrum, with how it was taken and what has been done to it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from bseplus.arrays import Array
from bseplus.jobs.notices import Notice
from bseplus.readers.acquisition import Acquisition, kind_of
from bseplus.readers.local import read_single


@dataclass(frozen=True)
class ZeroLoss:
    """A zero-loss peak that has been taken out of a spectrum. Its energies are centred."""

    centre: float  # where it lay, in eV
    width: float  # full width at half maximum
    counts: float  # its integral over energy
    tail_end: float  # from here on the losses outweigh its tail
    energy: Array
    intensity: Array


@dataclass(frozen=True)
class Measured:
    """Intensity in any unit against energy loss in eV, in any order. ``q`` is in Å⁻¹.

    The fields from ``beam_kev`` to ``deconvolved`` are those of :class:`Acquisition`. The last
    ones are set by :func:`apply_steps`.
    """

    energy: ArrayLike
    intensity: ArrayLike
    label: str = "Measured"
    q: float | None = None
    _: KW_ONLY
    direction: str = ""  # of q, in the experimenter's words
    beam_kev: float | None = None
    convergence_mrad: float | None = None
    collection_mrad: float | None = None
    slit_mrad: float | None = None
    resolution_ev: float | None = None
    sample: Literal["monolayer", "layers", "bulk"] | None = None
    layers: int | None = None
    thickness_nm: float | None = None
    kinematic_corrected: bool | None = None
    deconvolved: bool = False
    zero_loss: ZeroLoss | None = None
    t_over_lambda: float | None = None  # for losses up to the last energy
    notes: tuple[str, ...] = ()
    gain_notices: tuple[Notice, ...] | None = None  # None until changes of gain have been sought
    saturated: bool = False  # its zero-loss peak was clipped, and is no longer among the points

    def __post_init__(self) -> None:
        stated = {name: getattr(self, name) for name in Acquisition.model_fields}
        for name, value in Acquisition.parse(stated):
            object.__setattr__(self, name, value)

    @classmethod
    def read(
        cls, path: str | Path, options: Mapping[str, Any] | None = None, **stated: Any
    ) -> Self:
        """The one spectrum that the readers find with these ``options``. ``stated`` sets fields,
        over those that the file gives."""
        found = read_single(path, options)
        fields: dict[str, Any] = {
            **found.acquisition.model_dump(),
            "label": Path(path).name,
            **stated,
        }
        return cls(found.series[0].energy, found.series[0].intensity, **fields)

    @property
    def kind(self) -> Literal["monolayer", "layers", "bulk"] | None:
        """What the sample is: as stated, or as its layers or its thickness imply."""
        return kind_of(self.sample, self.layers, self.thickness_nm)
