"""Against numbers that eXSpy gave for the same inputs."""

import json
from pathlib import Path

import numpy as np
import pytest

from bseplus.analysis import Measured, apply_steps
from bseplus.jobs.beam import Beam
from bseplus.microscope.aperture import Aperture
from tests.microscope.test_scattering import ENERGY, sampled
from tests.reference import exspy_reference as inputs

EXSPY = json.loads(Path(inputs.__file__).with_name("exspy.json").read_text())


@pytest.mark.parametrize("method", ["vacuum", "mirror", "fit"])
@pytest.mark.parametrize("case", range(len(inputs.RATIOS)))
def test_fourier_log_and_the_relative_thickness(case, method):
    peak, whole = inputs.spectrum(inputs.RATIOS[case])
    removal = {"step": "remove_zero_loss", "method": method}
    if method == "vacuum":
        removal["vacuum"] = {"energy": inputs.ENERGY.tolist(), "intensity": peak.tolist()}
    done = apply_steps(Measured(inputs.ENERGY, whole), [removal, {"step": "fourier_log"}])
    assert done.t_over_lambda == pytest.approx(EXSPY["t_over_lambda"][case], rel=1e-3)
    single = np.interp(inputs.ENERGY[inputs.SHOWN], done.energy, done.intensity)
    expected = EXSPY["fourier_log"][case]
    assert single == pytest.approx(expected, abs=2e-3 * max(expected))


@pytest.mark.parametrize("case", range(len(inputs.OPTICS)))
def test_a_convergent_beam_records_what_a_parallel_one_does_at_the_effective_angle(case):
    kev, loss, alpha, beta = inputs.OPTICS[case]
    flat, aperture, beam = sampled(
        "Si",
        lambda *_: np.full(len(ENERGY), -1j),
        beam_kev=kev,
        convergence_mrad=alpha,
        collection_mrad=beta,
    )
    parallel = Aperture(0, Beam(kev).across(EXSPY["effective_angle"][case]))
    got, expected = (flat.probability(one, beam)[loss - 1] for one in (aperture, parallel))
    # eXSpy counts against the zero-loss peak, of which a wider cone loses a part.
    accepted = aperture.acceptance(np.zeros(1), np.zeros(1)).item()
    assert got / accepted == pytest.approx(expected, rel=2e-3)
