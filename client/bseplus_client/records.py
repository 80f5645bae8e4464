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
        single = (self.info.get("recorded") or {}).get("single", {})
        return {method: np.array(values, float) for method, values in single.items()}

    @classmethod
    def of(cls, info: Record) -> SpectrumArrays:
        def by_method(part: str) -> dict[str, Array]:
            curves = {**info.curves[part], "bse_all": info.curves.get(f"{part}_bse_all")}
            return {method: np.array(values, float) for method, values in curves.items() if values}

        return cls(np.array(info.curves.energy, float), by_method("loss"), by_method("re"), info)


@dataclass(frozen=True)
class ExperimentArrays:
    energy: Array
    intensity: Array
    info: Record

    @classmethod
    def of(cls, info: Record, series: int) -> ExperimentArrays:
        points = info.measurement.series[series]
        return cls(np.array(points.energy, float), np.array(points.intensity, float), info)
