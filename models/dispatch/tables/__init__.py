"""The inputs that every dispatch has, whatever its parts: the grid, and what varies over time."""
