"""A case's formulation with some of its inputs as symbols. It imports SymPy, so import it on use.

choosing.py    which numbers of a case, or parameters of a model, a name stands for
building.py    the optimality conditions in those symbols, and what is done where tracing fails
checking.py    a second opinion on the trace, from plain builds
"""
