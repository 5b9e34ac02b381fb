"""Commitment's theorems and its settlement. Its rules and costs are a part, in ../parts/."""
