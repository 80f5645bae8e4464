"""What must hold whatever the numbers are."""

import numpy as np
import pytest

from bseplus.engine.screening import ScreeningStage
from bseplus.response.model import ResponseModel
from bseplus.units import HARTREE
from tests.physics import jobs
from tests.physics.jobs import HBN, changed, curves, difference


def test_bse_plus_is_bse_when_the_window_holds_everything(spectra):
    (spectrum,) = spectra(changed(HBN, conduction_bands=8))
    rpa, bse, plus, _ = curves(spectrum)
    assert difference(plus, bse) < 1e-3
    assert difference(rpa, bse) > 0.2


def test_bse_plus_is_rpa_without_the_screened_interaction(stages, own_cache, monkeypatch):
    stage = stages(HBN, own_cache)
    W_qGG = stage.screening.interaction()
    monkeypatch.setattr(ScreeningStage, "interaction", lambda _: 0 * W_qGG)
    (file,) = stage.models(np.inf)
    z_w = (np.linspace(0, 20, 300) + 0.2j) / HARTREE
    values = ResponseModel.load(file).evaluate(z_w, 2 / HARTREE)
    assert difference(values["bse_plus"], values["rpa"]) < 0.005
    assert difference(values["bse"], values["rpa"]) > 0.2


def test_the_loss_of_a_layer_does_not_depend_on_its_vacuum(spectra):
    # Below the vacuum level, and with bands in proportion to the cell, so that both hold the same.
    results = []
    for height in (11, 15):
        job = jobs.small(jobs.honeycomb(["Al", "As"], 4.05, height), [1 / 6, 0, 0], **jobs.SIX)
        bands = dict.fromkeys(["screening_bands", "rpa_bands"], 6 * height)
        results += spectra(
            changed(job, spectrum={"energy_max": 5}, response_cutoff=30, all_bands=False, **bands)
        )
    assert difference(*results) < 0.01


@pytest.mark.parametrize(
    "job", [jobs.FLAT, jobs.BUCKLED, jobs.BULK], ids=["flat", "buckled", "bulk"]
)
def test_symmetry_changes_nothing(job, spectra, stages):
    symmetry = stages(job).states.symmetry
    assert len(symmetry.operations) >= 12
    assert symmetry.mirror == (job is jobs.FLAT)
    job = changed(job, q=[(1 / 3, 0, 0), (0.05, 0.05, 0)], all_bands=False)
    for on, off in zip(spectra(job), spectra(changed(job, symmetry=False)), strict=True):
        assert difference(on, off) < 0.005


def test_the_origin_of_the_cell_changes_nothing(spectra, stages):
    moved = changed(HBN)
    structure = moved["material"]["structure"]
    structure["positions"] = (np.array(structure["positions"]) + [0.3, 0.17, -2]).tolist()
    assert len(stages(moved).states.symmetry.operations) == 12
    assert difference(spectra(moved)[0], spectra(HBN)[0]) < 0.002


def test_the_f_sum_is_the_integral_of_the_loss(spectra):
    (spectrum,) = spectra(changed(jobs.BULK, spectrum={"energy_max": 200, "eta0": 0.2}))
    energy = np.array(spectrum.curves.energy)
    plasma_squared = 4 * np.pi * 14.3996 * 7.61996 * 8 / (5.66**3 / 4)
    for method, loss in spectrum.curves.loss.items():
        integral = np.trapezoid(energy * loss, energy) / (np.pi / 2 * plasma_squared)
        assert spectrum.f_sum[method] == pytest.approx(integral, rel=0.02)
