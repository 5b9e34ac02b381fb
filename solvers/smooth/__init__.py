"""Programs with powers, logarithms and exponentials. CasADi takes their derivatives.

symbols.py    Pyomo expressions as CasADi's, and CasADi's in any other arithmetic
problem.py    such a program, and the quadratic program that it is like near a point
convexity.py  rules that prove one convex
intervals.py  the range of each of its terms
blind_spots.py  where SCIP does not look, and whether a better point can lie there
solving.py    Ipopt, then SCIP where that is not enough, each answer made exact and certified
models.py     a whole Pyomo model, for `solvers.solve`
"""
