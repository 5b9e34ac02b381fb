"""Claims about the price-bidding game and its closed loop."""

from dataclasses import replace

from equigrid.models.nash.inputs import Nash
from equigrid.verify.claim import Hypothesis
from equigrid.verify.nash import bookkeeping, game, limits, loop, players, replay, screening

_ONE_HOUR = Hypothesis[Nash]("the case is one hour", lambda case, _: not case.takes_markets)
_OF_ONE_HOUR = *game.CLAIMS, *limits.CLAIMS, *loop.CLAIMS, *replay.CLAIMS, *bookkeeping.CLAIMS

CLAIMS = (
    *(replace(c, hypotheses=[_ONE_HOUR, *c.hypotheses]) for c in (*_OF_ONE_HOUR, players.CLAIM)),
    screening.CLAIM,
)
