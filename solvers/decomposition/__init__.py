"""Programs in which many small blocks with integers meet in a few rows.

blocks.py   the blocks, and each one's best point at given prices of those rows
hull.py     the best prices, and the mixture of points that proves them so
search.py   a whole answer to a given gap, with the mixture as its guide
"""
