from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import fftconvolve

from bseplus.analysis import Measured, apply_steps, job_for, parse_steps
from bseplus.errors import InputError
from bseplus.planning.resolve import resolve
from tests.analysis.recordings import counted, peak, silicon, slab

ENERGY = np.array(silicon().curves.energy)
SINGLE = 100 * np.array(silicon().recorded.single["bse_plus"])
FOURIER_LOG = {"step": "fourier_log"}


def removal(method, energy=ENERGY):
    vacuum = counted(energy, 0 * energy, electrons=3e8, drift=-0.4, seed=5)
    points = {"energy": vacuum.energy.tolist(), "intensity": vacuum.intensity.tolist()}
    step = {"step": "remove_zero_loss", "method": method}
    return step | ({"vacuum": points} if method == "vacuum" else {})


@pytest.mark.parametrize("method", ["fit", "mirror", "vacuum"])
def test_removal_and_deconvolution_give_back_single_scattering(method):
    done = apply_steps(slab(100, drift=0.7), [removal(method), FOURIER_LOG])
    assert (done.zero_loss.centre, done.zero_loss.width) == pytest.approx((0.7, 0.6), abs=0.01)
    seen = fftconvolve(SINGLE, 0.05 * peak(np.linspace(-50, 50, 2001), 0.6), "same")
    got = np.interp(ENERGY, done.energy, done.intensity) / done.zero_loss.counts
    assert np.linalg.norm(got - seen) < 0.025 * np.linalg.norm(seen)
    # The triple plasmon lies past the last energy, so t/λ falls a little short.
    assert done.t_over_lambda == pytest.approx(0.05 * SINGLE.sum(), rel=0.08)


def test_a_step_is_undone_by_leaving_it_out():
    raw = slab(100)
    before = raw.intensity.copy()
    steps = parse_steps([removal("mirror"), FOURIER_LOG])
    both = apply_steps(raw, [step.model_dump() for step in reversed(steps)])
    one = apply_steps(raw, steps[:1])
    twice = np.interp(33.6, one.energy, one.intensity), np.interp(33.6, both.energy, both.intensity)
    assert twice[0] > 5 * twice[1] and (one.deconvolved, both.deconvolved) == (False, True)
    assert apply_steps(raw, []) is raw and (raw.intensity == before).all()


def test_a_spectrum_that_starts_on_its_peak_has_the_same_counts():
    raw = slab(50)
    half = Measured(raw.energy[raw.energy > -0.01], raw.intensity[raw.energy > -0.01])
    whole, cut = (apply_steps(m, [removal("fit")]).zero_loss.counts for m in (raw, half))
    assert cut == pytest.approx(whole, rel=0.005)
    with pytest.raises(InputError, match="mirroring needs"):
        apply_steps(half, [removal("mirror")])


@pytest.mark.parametrize(
    ("measured", "steps", "words"),
    [
        (slab(50), [removal("vacuum", ENERGY[::2])], "dispersion of 0.1 eV .* this one 0.05"),
        (slab(50), [{"step": "remove_zero_loss", "method": "vacuum"}], "takes a vacuum"),
        (slab(50), [FOURIER_LOG] * 2, "already there"),
        (slab(50), [{"step": "smooth"}], "fourier_log"),
        (slab(50), [removal("fit") | {"fit_to": 900}], "must end between"),
        (slab(50, q=0.3), [FOURIER_LOG], "about the beam"),
        (slab(50, deconvolved=True), [FOURIER_LOG], "already deconvolved"),
        (Measured(ENERGY, SINGLE), [{"step": "centre"}], "no zero-loss peak"),
        (replace(slab(50), intensity=slab(50).intensity.clip(0, 1e6)), [FOURIER_LOG], "saturated"),
    ],
)
def test_what_cannot_be_done_is_refused(measured, steps, words):
    with pytest.raises(InputError, match=words):
        apply_steps(measured, steps)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"beam_kev": 200_000}, "in keV: 200"),
        ({"collection_mrad": 0.005}, "looks like radians"),
        ({"sample": "bulk", "layers": 3}, "no layers"),
    ],
)
def test_a_slip_of_unit_or_kind_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        Measured([], [], **fields)


def test_the_job_for_a_measurement_names_what_it_assumes():
    stated = slab(50, drift=2, beam_kev=60, convergence_mrad=5, collection_mrad=20, layers=4)
    proposal = job_for(stated, "bulk MoS2")
    plan = resolve(proposal.job)
    assert (plan.crystal.dimensions, plan.sample.layers, plan.spectrum.energy_max) == (2, 4, 50)
    assert (plan.microscope.beam_kev, plan.microscope.convergence_mrad) == (60, 5)
    assert not any("keV" in text or "mrad" in text for text in proposal.assumed)

    bare = job_for(slab(50, sample="bulk"), "hBN")
    assert bare.job["material"] == {"builtin": "hBN-bulk"}
    assert {"The beam energy is 200 keV.", "The beam is parallel."} < set(bare.assumed)

    sharp = resolve(job_for(Measured([1, 8.2], [1, 2], q=0.06), "MoS2").job)
    assert (sharp.microscope, sharp.spectrum.energy_max) == (None, 9)
    assert sharp.q_points[0].magnitude == pytest.approx(0.06)
    with pytest.raises(InputError, match="is a bulk crystal"):
        job_for(stated, "Si")


def test_the_job_follows_the_direction_and_a_thick_samples_zero_loss_peak():
    def at_q(direction):
        return job_for(Measured([1, 8], [1, 2], q=0.06, direction=direction), "MoS2")

    assert resolve(at_q("zigzag").job).q_points[0].label == "Γ–K"
    assert {"material", "q_points.0.direction"} <= {notice.field for notice in at_q("").notices}
    with pytest.raises(InputError, match="not understood"):
        at_q("sideways")
    thick = job_for(slab(50), "hBN")
    assert thick.job["material"] == {"builtin": "hBN-bulk"}
    assert "t/λ" in thick.notices[0].message
