"""The search for an answer that passes the certificate.

attempts.py    solvers in turn, which choice.py picks; views.py shows each a program at some scale
scaling.py     that scale, and trimming.py the numbers that a solver is spared
polish.py      Newton's steps that make a point exact; refinement.py magnifies what is left
origin.py      a search's verdict, wherever 0 lies; curvature.py, however slight a concavity
"""
