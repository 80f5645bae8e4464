"""What the client returns. Nothing is validated, so a newer server's replies read whole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Record(dict[str, Any]):
    """A JSON object whose fields are attributes too: ``job.progress.stage``."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no field {name!r}, only {', '.join(self)}.")
        return _with_attributes(self[name])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def _with_attributes(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], (dict, list)):
        return [_with_attributes(item) for item in value]
    return Record(value) if isinstance(value, dict) else value


@dataclass(frozen=True)
class SpectrumArrays:
    energy: Array
    loss: dict[str, Array]
    re: dict[str, Array]
    info: Record  # q, excitons, settings and the rest of the provenance

    @property
    def recorded(self) -> dict[str, Array]:
        """What the microscope records in single scattering, by method; empty at a sharp q."""
        return self._recorded("single")

    @property
    def volume(self) -> dict[str, Array]:
        """The same without surfaces, retardation and films."""
        return self._recorded("volume")

    @property
    def recommended(self) -> str:
        """The method to believe, as a key of ``loss``."""
        unsaid = "bse_all" if "bse_all" in self.loss else "bse_plus"  # by an older server
        return getattr(self.info, "recommended", unsaid)

    @property
    def gaps(self) -> Any:
        """The computed band gaps, as in ``gaps.g0w0.direct``; None if the job computed none."""
        return getattr(self.info, "gaps", None)

    def _recorded(self, part: str) -> dict[str, Array]:
        return _by_method(self.info.get("recorded") or {}, part)

    @classmethod
    def of(cls, info: Record) -> SpectrumArrays:
        curves = info["curves"]
        energy = np.array(curves["energy"], float)
        return cls(energy, _by_method(curves, "loss"), _by_method(curves, "re"), info)


def _by_method(holder: dict[str, Any], part: str) -> dict[str, Array]:
    """The first methods' curves are inside ``part``. Later ones stand beside it, as in
    ``loss_bse_all``, since older clients refuse a method that they do not know."""
    prefix = f"{part}_"
    beside = {key[len(prefix) :]: item for key, item in holder.items() if key.startswith(prefix)}
    curves = {**(holder.get(part) or {}), **beside}
    return {m: np.array(values, float) for m, values in curves.items() if isinstance(values, list)}


@dataclass(frozen=True)
class ExperimentArrays:
    energy: Array
    intensity: Array
    info: Record

    @classmethod
    def of(cls, info: Record, series: int) -> ExperimentArrays:
        points = info.measurement.series[series]
        return cls(np.array(points.energy, float), np.array(points.intensity, float), info)
