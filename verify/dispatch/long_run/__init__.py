"""The long run on one bus: its theorems. And cases in which sizes are chosen."""
