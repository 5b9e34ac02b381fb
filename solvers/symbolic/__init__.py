"""Optimality conditions in symbols: closed forms, the regimes they hold in, and proofs.

Importing any module here imports SymPy, which takes a while. Do it on use.

formulas.py      traced numbers whose formulas are in symbols
reading.py       a Pyomo model as SymPy expressions; games.py reads a game so
optimality.py    its optimality conditions; system.py makes polynomials of them
convexity.py     where those conditions suffice
polynomials.py   the arithmetic under all that follows
facts.py         equations and inequalities that are known, and what follows from them at once
deciding.py      whether they can all hold: a point, or a proof that there is none
active_sets.py   which inequalities bind: at a solver's answer, and all that can
elimination.py   the equations, solved
closed_forms.py  the formulas of one active set and their conditions
terms.py         the numbers that a statement is written in; statements.py takes one apart
proving.py       whether a statement holds at every optimum; slopes.py has its derivatives
samples.py       exact optima at small numbers, for a second opinion
"""
