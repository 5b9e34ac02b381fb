"""Duals: found where a solver gives none, and told apart where they are not unique.

duals.py       those of a point, with its integers held
ranges.py      the least and the most of each, on the polytopes of faces.py
room.py        the smallest duals of limits, and what more room would save
directions.py  how the optimum moves with one row
"""
