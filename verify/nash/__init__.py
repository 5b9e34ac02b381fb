"""Claims about the price-bidding game and its closed loop."""

from equigrid.verify.nash import game, limits, loop

CLAIMS = (*game.CLAIMS, *limits.CLAIMS, *loop.CLAIMS)
