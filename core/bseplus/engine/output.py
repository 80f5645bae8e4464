"""The output folder of a calculation."""

from pathlib import Path

from bseplus.arrays import write_text
from bseplus.spectra.export import spectra_csv
from bseplus.spectra.results import Result


def write_result(result: Result, folder: str | Path) -> None:
    """Write spectra.csv, spectra.html and, last, result.json. Each appears whole or not at all."""
    from bseplus.figures.report import report_html  # SciPy and Plotly are slow to import

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "spectra.csv", spectra_csv(result.spectra))
    write_text(folder / "spectra.html", report_html(result))
    write_text(folder / "result.json", result.model_dump_json())
