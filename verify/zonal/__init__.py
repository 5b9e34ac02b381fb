"""Claims about a zonal market and its redispatch."""

from equigrid.models.zonal.inputs import Zonal
from equigrid.verify.accounts import accounts_claim
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.dispatch.totals import parties_claim
from equigrid.verify.own_cases import insisting
from equigrid.verify.zonal import accounts, theorems
from equigrid.verify.zonal.cases import cases, draw

_PAPER = "Hirth and Schlecht, Market-based redispatch in zonal electricity markets"
_IN_ONE_PIECE = Hypothesis[Zonal]("the run is in one piece", lambda case, _: case.window is None)


def _own_cases() -> list[Zonal]:
    return [case for case in cases() if case.window is None and case.redispatch == "cost"]


CLAIMS = (
    *insisting(
        Claim[Zonal](
            id="zonal/inc-dec",
            citation=_PAPER,
            statement="Let plants bid their nodal prices, and be redispatched at them. With the "
            "zonal and the nodal prices held, no plant gains by any other schedule or output.",
            hypotheses=[_IN_ONE_PIECE],
            compare=theorems.best_responses,
            cases=_own_cases,
            draw=draw,
        ),
        Claim[Zonal](
            id="zonal/redispatch-at-cost",
            citation="A consequence of the rule, and no statement of the paper",
            statement="Redispatch at cost takes exactly the nodal dispatch's cost less the zonal "
            "one's, both net of demand's worth. At nodal prices it takes no less.",
            hypotheses=[_IN_ONE_PIECE],
            compare=theorems.at_cost,
            cases=_own_cases,
            draw=draw,
        ),
    ),
    accounts_claim("zonal", accounts.recompute, cases, draw),
    parties_claim("zonal", cases, draw),
)
