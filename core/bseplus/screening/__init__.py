"""The static screened interaction W on the coarse grid, and its average near Q = 0."""
