import csv
import io
import json
import re
import warnings

import numpy as np
import pytest
from rsciio.msa import file_reader

from bseplus.engine.output import write_result
from bseplus.jobs.methods import METHODS
from bseplus.spectra.export import spectra_csv, spectrum_msa, table_csv
from bseplus.spectra.results import Result
from tests.analysis.samples import (
    REFERENCE,
    make_result,
    make_spectrum,
    model_spectrum,
    reference_spectra,
)
from tests.planning.jobs import plan_for


def test_the_csv_starts_with_the_columns_of_the_reference():
    text, reference = spectra_csv(reference_spectra("hbn")), (REFERENCE / "hbn.csv").read_text()
    assert text.startswith(reference.splitlines()[0] + ",")
    ours, theirs = (
        np.loadtxt(io.StringIO(t), delimiter=",", skiprows=1) for t in (text, reference)
    )
    np.testing.assert_allclose(ours[:, :8], theirs, rtol=1e-7)
    assert ours[0, 8:] == pytest.approx([0.48175, 1 / 6, 0, 0, 2, 2, 6, 6, 1], abs=1e-5)


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers():
    row = ["=1+1", " @a", "-x", "\tb", 'a,"b"\nc', -1.5]
    expected = ["'=1+1", "' @a", "'-x", "'\tb", 'a,"b"\nc', "-1.5"]
    assert list(csv.reader(io.StringIO(table_csv([row])))) == [expected]


def test_rosettasciio_reads_the_msa_back(tmp_path):
    spectrum = model_spectrum()
    path = tmp_path / "spectrum.msa"
    path.write_bytes(spectrum_msa(spectrum, "bse", title="MoS₂: a\n#OFFSET : 5").encode("ascii"))
    (signal,) = file_reader(path)
    axis = signal["axes"][0]
    np.testing.assert_allclose(signal["data"], spectrum.curves.loss["bse"], rtol=1e-6)
    assert (axis["offset"], axis["scale"], axis["units"]) == (0, 0.02, "eV")
    assert signal["metadata"]["Signal"]["signal_type"] == "EELS"
    assert signal["metadata"]["General"]["title"].startswith("MoS2 - a #OFFSET")


def written_figures(result, folder):
    write_result(result, folder)
    page = (folder / "spectra.html").read_text(encoding="utf-8")
    return page, json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def test_the_output_folder_holds_the_result_and_a_page_that_stands_alone(tmp_path):
    markup = "</script><img src=x>"
    result = make_result(reference_spectra("hbn"), markup, [markup])
    page, figures = written_figures(result, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "result.json",
        "spectra.csv",
        "spectra.html",
    }
    assert Result.load(tmp_path).spectra == result.spectra
    assert "<img src=x>" not in page and "<script src" not in page
    assert len(figures) == page.count('<div class="plot">') == 2 + 3 * 2


def test_a_study_is_one_figure(tmp_path):
    spectra = [model_spectrum(label=f"n = {n}", index=n - 1) for n in (1, 2, 3)]
    _, (figure,) = written_figures(make_result(spectra), tmp_path)
    legend = [trace["name"] for trace in figure["data"] if trace["showlegend"]]
    assert legend == ["n = 1", "n = 2", "n = 3", "RPA"]


def test_the_fourth_curve_follows_the_released_columns():
    three, four = model_spectrum(), model_spectrum(all_bands=True)
    header, *rows = spectra_csv([three]).splitlines()
    assert header.endswith("bse_kpts_3")
    mixed = spectra_csv(iter([three, four])).splitlines()
    assert mixed[0] == f"{header},loss_bse_all,re_bse_all,loss_bse_all_error"
    assert mixed[1 : len(rows) + 1] == [f"{row},nan,nan,nan" for row in rows]
    expected = four.curves.loss["bse_all"], four.curves.re["bse_all"], four.all_bands.loss_error
    table = np.loadtxt(mixed[len(rows) + 1 :], delimiter=",")
    np.testing.assert_allclose(table[:, -3:].T, expected, rtol=1e-7)


def test_an_msa_file_over_4096_points_says_so_or_is_averaged_to_fit(tmp_path):
    def line(points):
        energy = 0.002 * np.arange(points)
        return make_spectrum(plan_for(), energy, dict.fromkeys(METHODS, -3j * energy))

    with warnings.catch_warnings(action="error"):
        assert "More points" not in spectrum_msa(line(4096))
        fitted = spectrum_msa(line(15_001), "bse_all", max_points=4096)
    with pytest.warns(UserWarning, match="4097 points, and the format allows 4096"):
        assert "#COMMENT     : More points than the 4096" in spectrum_msa(line(4097))
    assert "the mean of 4 computed" in fitted
    (tmp_path / "fitted.msa").write_text(fitted, newline="")
    (signal,) = file_reader(tmp_path / "fitted.msa")
    axis = signal["axes"][0]
    assert (axis["offset"], axis["scale"]) == pytest.approx((0.003, 0.008))
    np.testing.assert_allclose(signal["data"], 3 * (0.003 + 0.008 * np.arange(3750)), rtol=1e-6)
