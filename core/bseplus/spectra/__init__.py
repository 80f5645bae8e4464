"""From a response model to a spectrum in eV and Å, and to the files that hold it."""
