"""Proofs that need no trust in a solver.

residuals.py    how far a point is from each optimality condition
certificate.py  the verdict on those residuals
diagnosis.py    that a program is infeasible or unbounded
"""
