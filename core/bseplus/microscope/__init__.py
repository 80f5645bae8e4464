"""From the loss at sharp q to what a detector records. Units are eV, Å and, for the beam, keV."""
