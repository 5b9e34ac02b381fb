"""A Pyomo model as sparse arrays.

program.py   the arrays, and whether they are convex
compiler.py  a model's variables and rows, read once; terms.py takes its expressions apart
numbers.py   entries that follow mutable parameters
"""
