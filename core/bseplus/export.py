"""Spectra as files."""

from bseplus.engine.output import write_result
from bseplus.spectra.export import recorded_csv, spectra_csv, spectrum_msa, table_csv

__all__ = ["recorded_csv", "spectra_csv", "spectrum_msa", "table_csv", "write_result"]
