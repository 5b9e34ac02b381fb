"""MATPOWER case files. They are parsed, never executed."""

from equigrid.data.matpower.grid import Grid, grid_from_matrices, read_grid

__all__ = ["Grid", "grid_from_matrices", "read_grid"]
