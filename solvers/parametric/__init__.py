"""How a program's answer changes with one or two parameters, which are scaled to the unit square.

With one parameter the second plays no part, so an interval is a strip of the square.

affine.py    traced numbers that show whether a computation is linear in the parameters
family.py    a model built from such numbers, as a program whose costs and limits move
tight.py     the limits that bind in every optimum
regions.py   where those limits stay the same, from the optimality conditions
exact.py     the square covered with such regions
corners.py   a test of that cover, each corner at its own scale
search.py    borders found by bisection on a line, and squares.py in the plane
polygons.py  convex polygons, and outlines.py their unions
"""
