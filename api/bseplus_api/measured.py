"""Stored measurements as the library takes them: with their beam data, after their steps."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from bseplus.analysis import (
    Crop,
    Gain,
    Measured,
    RemoveZeroLoss,
    Step,
    apply_steps,
    artefacts,
    parse_steps,
)
from bseplus.errors import InputError
from bseplus.jobs.notices import Notice
from bseplus.readers import Measurement, Series
from bseplus_api.schemas.experiments import series_label as series_label
from bseplus_api.schemas.experiments import series_of
from bseplus_api.service import Service
from bseplus_store import experiments
from bseplus_store.errors import NotFound
from bseplus_store.formulas import form_in
from bseplus_store.models import ExperimentRow

MOST_CURVES = 12  # of one measurement, that are drawn and that a new step is tried on


@dataclass(frozen=True)
class Picked:
    """One spectrum of a stored measurement. ``series`` is as it was read."""

    series: Series
    measured: Measured
    citation: str

    @property
    def label(self) -> str:
        return self.measured.label

    def at_q(self, words: str) -> str:
        """The words with its q filled in, or none if it states no q."""
        return "" if self.measured.q is None else words.format(self.measured.q)

    @property
    def points(self) -> tuple[list[float], list[float]]:
        return np.asarray(self.measured.energy).tolist(), np.asarray(
            self.measured.intensity
        ).tolist()


@dataclass(frozen=True)
class Stored:
    row: ExperimentRow
    measurement: Measurement
    steps: list[Step]

    @classmethod
    def load(cls, service: Service, experiment_id: int) -> "Stored":
        with service.db.read() as session:
            return cls.within(session, experiments.get(session, experiment_id))

    @classmethod
    def within(cls, session: Session, row: ExperimentRow) -> "Stored":
        measurement = Measurement.model_validate_json(experiments.measurement_json(session, row.id))
        return cls(
            row, measurement, parse_steps(json.loads(experiments.steps_json(session, row.id)))
        )

    def pick(self, number: int = 1) -> Picked:
        row, every = self.row, self.measurement.series
        if not 1 <= number <= len(every):
            raise NotFound(f"Measurement {row.id} has no spectrum {number}.")
        series, label = every[number - 1], series_label(row.name, self.measurement, number)
        beam: dict[str, Any] = row.acquisition
        if not beam.keys() & {"sample", "layers", "thickness_nm"}:
            beam = beam | {"sample": form_in(row.material)}
        q = row.q if row.q_stated else None
        measured = Measured(
            series.energy, series.intensity, label, q, direction=row.direction, **beam
        )
        stepped = apply_steps(measured, self.steps) if self.steps else measured
        return Picked(series, stepped, row.citation)

    @property
    def of_detector(self) -> list[Step]:
        """The steps that mend what the detector did, and leave the zero-loss peak alone."""
        return [step for step in self.steps if isinstance(step, Gain | Crop)]

    def notices(self) -> list[Notice]:
        """The changes of gain and the saturation in its first spectra."""
        found: list[Notice] = []
        with suppress(InputError):  # a step that fails is named where the points are asked for
            if self.measurement.kind == "loss":
                for picked in replace(self, steps=self.of_detector).shown():
                    found += artefacts(picked.measured)
        return list(dict.fromkeys(found))

    def shown(self) -> list[Picked]:
        """The first spectra. Raises InputError if a step fails on one."""
        if self.steps and self.measurement.kind == "optical":
            raise InputError(
                "A table of optical constants has no zero-loss peak, and takes no step.", "step"
            )
        return [self.pick(n + 1) for n in range(min(len(self.measurement.series), MOST_CURVES))]


def pick(service: Service, name: str, remove_zero_loss: bool = False) -> Picked:
    """``remove_zero_loss`` acts on a measurement that has the peak, and no step for it."""
    experiment_id, number = series_of(name)
    stored = Stored.load(service, experiment_id)
    if remove_zero_loss and stored.measurement.has_zero_loss and stored.steps == stored.of_detector:
        with suppress(InputError):
            return replace(stored, steps=[*stored.steps, RemoveZeroLoss()]).pick(number)
    return stored.pick(number)
