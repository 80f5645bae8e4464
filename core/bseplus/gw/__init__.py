"""The GW self-energy of the states at the band edges, and the gaps that follow from it."""
