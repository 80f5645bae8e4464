"""Spectra as files."""

from bseplus.engine.output import write_result
from bseplus.spectra.export import spectra_csv, spectrum_msa, table_csv

__all__ = ["spectra_csv", "spectrum_msa", "table_csv", "write_result"]
