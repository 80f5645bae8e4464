"""From a job to a plan: the crystal, the grids and the q-points, and what they will cost."""
