import csv
import io
import json
import re

import numpy as np
import pytest
from rsciio.msa import file_reader

from bseplus.engine.output import write_result
from bseplus.spectra.export import spectra_csv, spectrum_msa, table_csv
from bseplus.spectra.results import Result
from tests.analysis.samples import REFERENCE, make_result, model_spectrum, reference_spectra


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
