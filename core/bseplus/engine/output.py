"""The output folder of a calculation."""

import json
from pathlib import Path

from bseplus.arrays import write_text
from bseplus.spectra.export import recorded_csv, spectra_csv
from bseplus.spectra.results import Result


def clear_results(folder: Path) -> None:
    """Remove what an earlier job left, result.json first, so that no two jobs' files mix."""
    names = (
        "result.json",
        "error.json",
        "progress.json",
        "spectra.csv",
        "recorded.csv",
        "spectra.html",
        "better-job.json",
    )
    numbered = [*folder.glob("spectrum-*.json"), *folder.glob("model-*.npz")]
    for stale in (
        *(folder / name for name in names),
        *(path for path in numbered if path.stem.partition("-")[2].isdecimal()),
    ):
        stale.unlink(missing_ok=True)


def write_result(result: Result, folder: str | Path) -> None:
    """Write the tables, spectra.html and, last, result.json. Each appears whole or not at all."""
    from bseplus.figures.report import report_html  # SciPy and Plotly are slow to import

    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "spectra.csv", spectra_csv(result.spectra))
    if any(spectrum.recorded for spectrum in result.spectra):
        write_text(folder / "recorded.csv", recorded_csv(result.spectra))
    if answer := result.convergence:
        write_text(folder / "better-job.json", json.dumps(answer.better.job, indent=1))
    write_text(folder / "spectra.html", report_html(result))
    write_text(folder / "result.json", result.model_dump_json())
