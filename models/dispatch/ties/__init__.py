"""Where several answers are optimal: the one that is shown, whatever the solver or the order."""
