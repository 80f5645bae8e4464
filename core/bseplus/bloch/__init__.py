"""Bloch states of GPAW's converged PAW Hamiltonian, at any k. Arrays in, arrays out."""
