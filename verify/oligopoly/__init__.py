"""Claims about firms that compete in quantities."""

from equigrid.models.oligopoly.inputs import Oligopoly
from equigrid.verify.accounts import accounts_claim, own_check
from equigrid.verify.claim import Claim, Hypothesis
from equigrid.verify.dispatch.totals import parties_claim
from equigrid.verify.oligopoly import accounts, theorems
from equigrid.verify.oligopoly.cases import draw, draw_one_bus, oligopolies, on_one_bus
from equigrid.verify.oligopoly.game import is_the_game
from equigrid.verify.own_cases import insisting

_TEXTBOOK = "The textbook theory of Cournot competition"

CLAIMS = (
    *insisting(
        Claim[Oligopoly](
            id="oligopoly/closed-form",
            citation=_TEXTBOOK,
            statement="On one bus, a firm runs each unit in the order of cost until its output "
            "reaches contract + B (price - cost) / conduct. The price is where that meets demand.",
            hypotheses=[
                Hypothesis(
                    "one bus and hour, only elastic demand, and constant marginal costs from 0 MW",
                    theorems.is_textbook,
                ),
                Hypothesis(
                    "each generator has an owner with a conduct above 0", theorems.all_are_strategic
                ),
            ],
            compare=theorems.closed_form,
            cases=on_one_bus,
            draw=draw_one_bus,
        ),
        Claim[Oligopoly](
            id="oligopoly/lerner-index",
            citation=_TEXTBOOK,
            statement="For a firm's generator within its limits, (price - marginal cost) / price "
            "is conduct times the firm's uncontracted share of its island's consumption, over the "
            "elasticity of that consumption at the equilibrium.",
            compare=theorems.lerner_index,
            cases=lambda: [oligopolies()[k] for k in (0, 1, 2, 3)],
            draw=draw,
        ),
        Claim[Oligopoly](
            id="oligopoly/price-takers",
            citation=_TEXTBOOK,
            statement="With every conduct set to 0, prices, demand and welfare are those of the "
            "dispatch, whatever the contracts and mergers.",
            compare=theorems.price_takers,
            cases=lambda: oligopolies()[:4],
            draw=draw,
        ),
    ),
    own_check(
        "oligopoly/is-the-game",
        "At the reported prices every bus balances, and no firm, buyer or operator gains by "
        "choosing afresh. A small case has the same equilibrium when it is solved as that game.",
        is_the_game,
        lambda: oligopolies()[:5],
        draw,
        [
            Hypothesis(
                "the case has no reserves or contingencies",
                lambda case, _: not (len(case.reserves) or case.contingencies),
            )
        ],
    ),
    accounts_claim("oligopoly", accounts.recompute, oligopolies, draw),
    parties_claim("oligopoly", oligopolies, draw),
    own_check(
        "oligopoly/formulations",
        "The model of `equigrid.build`, given its conduct and load after it was built, has the "
        "equilibrium and the totals of the case.",
        accounts.as_built,
        lambda: [oligopolies()[k] for k in (0, 2, 4)],
        draw,
    ),
)
