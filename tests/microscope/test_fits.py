"""Measurements that are made from a real job's own curves give back what they were made with."""

import json

import numpy as np
import pytest

import bseplus
from bseplus import Result, rebroaden
from bseplus.analysis import Measured, compare, methods_paragraph, scan
from bseplus.analysis.variants import Variants
from bseplus.spectra.broadening import Variations
from bseplus_cli.main import main
from tests.analysis.recordings import counted
from tests.microscope.test_recorded import LAYER, rms, through


@pytest.fixture(scope="module")
def folder(tmp_path_factory, stage_cache):
    out = tmp_path_factory.mktemp("recorded")
    bseplus.compute(through(LAYER, collection_mrad=3, tolerance=0.2), out, cache=stage_cache)
    return out


@pytest.fixture(scope="module")
def layer(folder):
    return Result.load(folder).spectra[0]


def recording(spectrum, **options):
    return counted(
        np.array(spectrum.curves.energy), spectrum.recorded.single["bse_plus"], **options
    )


@pytest.mark.parametrize("layers", [1, 7])
def test_the_number_of_layers_comes_back(folder, layer, layers):
    model = folder / "model-0.npz"
    measured = recording(rebroaden(layer, model, layers=layers), width=0.4, drift=0.23)
    found = scan(layer, measured, "layers", model=model)
    assert (found.best, found.scaling, found.notices) == (layers, "absolute", ())
    assert found.best_residual < 0.1


def test_the_scissors_and_the_aperture_come_back(folder, layer):
    model = folder / "model-0.npz"
    shifted = recording(rebroaden(layer, model, scissors=layer.scissors + 0.47))
    found = scan(layer, shifted, "scissors", model=model)
    assert found.best == pytest.approx(layer.scissors + 0.47, abs=0.03) and len(found.values) <= 5
    narrow = recording(rebroaden(layer, model, collection_mrad=0.75))
    found = scan(layer, narrow, "q_spread", model=model, scaling="absolute")
    assert found.best == pytest.approx(0.75e-3 * 129.1, rel=0.02)


def test_a_spread_over_sharp_spectra_is_what_an_aperture_would_average(folder, layer):
    variations = Variations(layer, folder / "model-0.npz")
    scatterer = variations._evaluation.scatterers(variations.sampling)["bse_plus"]
    sharp = []
    for q, X in zip(scatterer.sampling.q_n, scatterer.X_nw, strict=True):
        curves = layer.curves.model_copy(
            update={"loss": {"bse_plus": (-X.imag).tolist()}, "re": {"bse_plus": X.real.tolist()}}
        )
        at = layer.q.model_copy(update={"magnitude": float(q)})
        sharp.append(layer.model_copy(update={"q": at, "curves": curves, "recorded": None}))
    spread = Variants(sharp[0], None, sharp, "bse_plus", 60).at("q_spread", 2.5e-3 * 129.1)
    averaged = Measured(
        layer.curves.energy, spread.curves.loss["bse_plus"], kinematic_corrected=True
    )
    fit = compare(
        variations.spectrum(collection_mrad=2.5, surfaces=False), averaged, scaling="absolute"
    )
    assert fit.residuals["bse_plus"] < 0.01
    assert rms(spread.curves.loss["bse_plus"], layer.curves.loss["bse_plus"]) > 0.1


def test_the_commands(folder, layer, tmp_path, capsys):
    stack, file, page = tmp_path / "stack", tmp_path / "flake.csv", tmp_path / "page.html"
    assert main(["rebroaden", str(folder), "--out", str(stack), "--layers", "4"]) == 0
    assert "Sample: 4 layer(s)" in capsys.readouterr().out
    four = Result.load(stack).spectra[0]
    assert "stack of 4" in methods_paragraph(four) and "3 mrad" in methods_paragraph(four)
    assert "Probability (1/eV)" in (stack / "spectra.html").read_text()
    measured = recording(four)
    np.savetxt(file, np.c_[measured.energy, measured.intensity], delimiter=",")

    command = ["compare", str(folder), str(file), "--zero-loss", "mirror", "--fourier-log"]
    assert main([*command, "--scan", "layers=3,4,5", "--json", "--html", str(page)]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["against"], shown["scans"][0]["best"]) == ("single", 4)
    assert "fits best with 4 layer(s)" in page.read_text()
    assert main([*command, "--sample", "bulk", "--beam-kev", "200"]) == 0
    said = capsys.readouterr()
    assert "BSE+" in said.out and "[different_sample]" in said.err
    assert main([*command, "--beam-kev", "60000"]) == 1 and "keV: 60" in capsys.readouterr().err

    (job := tmp_path / "job.json").write_text(json.dumps(through(LAYER, {"layers": 2})))
    assert main(["estimate", str(job)]) == 0
    table = capsys.readouterr().out
    assert all(words in table for words in ("collection 12 mrad", "2 layer(s)", "q to compute"))
