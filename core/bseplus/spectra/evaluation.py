"""Response models at one scissors and broadening, and the spectra that follow from them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bseplus.jobs.gaps import Gaps
from bseplus.jobs.methods import Method, most_complete
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, ResolvedMicroscope, ResolvedSample, ResolvedSpectrum
from bseplus.microscope.sampling import Sampling
from bseplus.microscope.scattering import Scatterer
from bseplus.microscope.stack import stacked
from bseplus.parallel import Communicator
from bseplus.response.model import ResponseModel
from bseplus.spectra import recorded
from bseplus.spectra.responses import Response, solve
from bseplus.spectra.results import Curves, Exciton, rounded
from bseplus.spectra.scissors import check_stable, frequencies
from bseplus.spectra.trust import judge, uncertainty_notices
from bseplus.units import HARTREE

# The warnings that an evaluation gives, and that the next one therefore replaces.
CODES = ("too_few_bands", "broadening_raised", "all_bands_uncertain", *recorded.CODES)


class Evaluation:
    """Takes the models of a spectrum one by one, its own first. That is the slow part; the fields
    for any sample and aperture then take a fraction of a second.

    ``known`` holds earlier responses by the number of their model, to be used if they serve.
    """

    def __init__(
        self,
        crystal: Crystal,
        model: ResponseModel,
        wanted: ResolvedSpectrum,
        scissors: float,
        comm: Communicator,
        gaps: Gaps | None = None,
        known: Mapping[int, Sequence[Response]] | None = None,
    ) -> None:
        check_stable(model.lowest_eigenvalue, scissors)
        self.model, self.wanted, self.scissors, self._comm = model, wanted, scissors, comm
        self._gaps = gaps
        self._height = model.height if crystal.dimensions == 2 else None
        count = round(wanted.energy_max / wanted.energy_step) + 1
        self.energy_w = np.arange(count) * wanted.energy_step
        self._z_w, self._raised_w = frequencies(model, wanted, self.energy_w, scissors)
        normal = model.normal
        self._normal_w = normal.evaluate(self._z_w, scissors / HARTREE) if normal else None
        self._known = known or {}
        self.responses: list[Response] = []
        self.add(model)

    def add(self, model: ResponseModel) -> None:
        number, z_w, scissors = len(self.responses), self._z_w, self.scissors / HARTREE
        serving = (r for r in self._known.get(number, ()) if r.serves(model, z_w, scissors))
        self.responses.append(
            next(serving, None) or solve(model, z_w, scissors, self._comm, with_errors=not number)
        )

    def scatterers(self, sampling: Sampling) -> dict[Method, Scatterer]:
        """Of the methods that every q has."""
        every = [response.by_method for response in self.responses]
        return {
            m: Scatterer(
                sampling,
                self.energy_w,
                np.array([at_q[m] for at_q in every]),
                self._height,
                normal_w=self._normal_w,
            )
            for m in every[0]
            if all(m in at_q for at_q in every)
        }

    def fields(
        self,
        q: float,
        sample: ResolvedSample | None,
        microscope: ResolvedMicroscope | None = None,
        sampling: Sampling | None = None,
    ) -> dict[str, Any]:
        """Those of a :class:`Spectrum` that can be changed without a new job."""
        stack = sample or ResolvedSample()
        fields = self._sharp(q, stack)
        fields.update(sample=sample, recorded=None, gaps=self._gaps, gap_source=self.wanted.source)
        fields["notices"] += self._gaps.notices_for(self.wanted.source) if self._gaps else ()
        fields["notices"] += recorded.sample_notices(stack, microscope, self.energy_w[-1])
        if microscope and sampling:
            scatterers = self.scatterers(sampling)
            fields["recorded"] = record = recorded.record(scatterers, q, microscope, stack)
            best, gap = scatterers[most_complete(scatterers)], fields["direct_gap"]
            fields["notices"] += recorded.recording_notices(record, best, q, gap, stack)
        return fields

    def _shifted(self, energy: float) -> float:
        return float(energy) * HARTREE + self.scissors

    def _sharp(self, q: float, sample: ResolvedSample) -> dict[str, Any]:
        model, wanted, own = self.model, self.wanted, self.responses[0]
        values = {method: stacked(X_w, q, sample) for method, X_w in own.by_method.items()}
        loss = {method: -X_w.imag for method, X_w in values.items()}
        all_bands = None
        if model.correction:
            change_dw = -stacked(own.perturbed_dw, q, sample).imag - loss["bse_all"]
            all_bands = judge(
                model.correction, self.energy_w, loss["bse_all"], loss["bse_plus"], change_dw
            )
            loss["bse_all"] = np.maximum(loss["bse_all"], 0)
        return {
            "curves": Curves(
                energy=self.energy_w.round(9).tolist(),
                loss={method: rounded(loss_w) for method, loss_w in loss.items()},
                re={method: rounded(X_w.real) for method, X_w in values.items()},
            ),
            "scissors": self.scissors,
            "eta0": wanted.eta0,
            "eta2": wanted.eta2,
            "eta_min": wanted.eta_min,
            "direct_gap": self._shifted(model.direct_gap),
            "window_end": self._shifted(min(model.window_end, model.valid_up_to)),
            "valid_up_to": self._shifted(model.valid_up_to),
            "excitons": [
                Exciton(
                    energy=self._shifted(energy),
                    binding_energy=(model.lowest_transition - energy) * HARTREE,
                    strength=strength * model.height * HARTREE,
                )
                for energy, strength in zip(
                    model.exciton_energy_r, model.exciton_strength_r, strict=True
                )
            ],
            "f_sum": model.f_sum(self.scissors / HARTREE),
            "all_bands": all_bands,
            "notices": uncertainty_notices(all_bands) + self._axis_notices(),
        }

    def _axis_notices(self) -> list[Notice]:
        notices, reach = [], self._shifted(self.model.valid_up_to)
        if reach < self.energy_w[-1]:
            message = (
                f"The bands reach only {reach:.1f} eV: above that, RPA and BSE+ lack transitions. "
                "Take more RPA bands to go further."
            )
            notices.append(
                Notice(code="too_few_bands", field="settings.rpa_bands", message=message)
            )
        if len(raised_w := self.energy_w[self._raised_w]):
            message = (
                f"The stored calculation cannot resolve this broadening from {raised_w[0]:.1f} "
                f"to {raised_w[-1]:.1f} eV, so the sharpest that it allows was used there. "
                "Run the job again with these values to have them exactly."
            )
            notices.append(Notice(code="broadening_raised", field="spectrum.eta0", message=message))
        return notices
