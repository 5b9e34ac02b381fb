"""Complete gaming, the clearing of fixed bids, and Jacobi rounds between the two sides."""

from dataclasses import replace

import numpy as np

from equigrid.models.mpc.equilibrium.equations import Trial
from equigrid.models.mpc.equilibrium.price_scale import Axis
from equigrid.models.mpc.window import ramps
from equigrid.models.mpc.window.market import Window
from equigrid.models.mpc.window.outcome import MOST_EMPHASIS, Play
from equigrid.solvers import Options
from equigrid.solvers.iterative import find_fixed_point, find_zero, solve_shifted
from equigrid.solvers.programs.program import Mask, Vector

METHOD = "newton"
_SETTLED = 1e-8
# (stretch of the price axis, steps, whether to start afresh), tried in turn.
_ATTEMPTS = ((0, 40, False), (0.1, 400, False), (0.03, 600, True), (0.3, 1000, True))
_PIECE = 48


def settle(
    market: Window,
    options: Options,
    price: Vector | None = None,
    emphasis: Vector | None = None,
    bids: Vector | None = None,
) -> Play:
    """The equilibrium, or with `bids` their clearing, searched from `price` and `emphasis`.

    What comes back is the best play found. Only `certify` says whether it is an answer.
    """
    ones = np.ones(len(market.demand))
    if price is None:
        price, emphasis = _first_guess(market, options)
    play = _search(market, options, price, ones if emphasis is None else emphasis, ones, bids)
    if market.clearing != "summarising":
        return play

    def reweigh(log_base: Vector) -> tuple[Vector, Play]:
        nonlocal play
        play = _search(market, options, play.price, play.emphasis, np.exp(log_base), bids)
        return np.log(play.natural_base()), play

    return find_fixed_point(reweigh, np.log(play.natural_base()), options, 60, 1.0, _SETTLED)[0]


def play_rounds(
    market: Window,
    options: Options,
    expected: Vector,
    rounds: int,
    damping: float,
    earlier: list[Play] | None = None,
) -> tuple[Play, Vector]:
    """Suppliers bid for the prices they expect, and the operator clears those bids.

    Returns the last clearing, and the prices that suppliers expect after it. The clearings before
    the last are added to `earlier`.
    """
    play, emphasis = None, None
    for _ in range(rounds):
        if play is not None and earlier is not None:
            earlier.append(play)
        bids = market.best_bids(expected)[0]
        play = settle(market, options, market.ideal(bids)[0], emphasis, bids)
        emphasis = play.emphasis
        before, expected = expected, expected + damping * (play.price - expected)
        if options.seconds_left <= 0 or np.allclose(before, expected, rtol=1e-13, atol=0):
            break
    assert play is not None
    return play, expected


def _first_guess(market: Window, options: Options) -> tuple[Vector, Vector]:
    """The prices without ramps; for a long window, the equilibria of overlapping pieces of it."""
    price, emphasis = market.competitive_price(), np.ones(len(market.demand))
    if len(price) <= 2 * _PIECE:
        return price, emphasis
    output = market.initial_output
    for start in range(0, len(price), _PIECE):
        options.progress(start, len(price))
        piece = slice(start, start + 2 * _PIECE)
        window = market.window(market.demand[piece], output)
        play = settle(window, options, price[piece], emphasis[piece])
        price[piece], emphasis[piece] = play.price, play.emphasis
        output = play.output[:, :_PIECE][:, -1]
    return price, emphasis


def _search(
    market: Window,
    options: Options,
    price: Vector,
    emphasis: Vector,
    base: Vector,
    bids: Vector | None,
) -> Play:
    found: list[tuple[Trial, float]] = []
    for stretch, steps, afresh in _ATTEMPTS:
        if afresh:
            price, emphasis = market.competitive_price(), np.ones(len(price))
        axis = Axis.of(market, stretch if bids is None else 0)
        found.append(_attempt(market, options, axis, steps, price, emphasis, base, bids))
        if found[-1][1] <= _SETTLED or options.seconds_left <= 0:
            break
    return min(found, key=lambda attempt: attempt[1])[0]


def _attempt(
    market: Window,
    options: Options,
    axis: Axis,
    steps: int,
    price: Vector,
    emphasis: Vector,
    base: Vector,
    bids: Vector | None,
) -> tuple[Trial, float]:
    periods = len(price)
    unknowns = periods if market.clearing == "standard" else 2 * periods

    def at(x: Vector) -> Trial:
        p, stretch = axis.price(x[:periods])
        stress = np.exp(x[periods:]) if unknowns > periods else np.ones(periods)
        b, change = market.best_bids(p) if bids is None else (bids, np.zeros_like(bids))
        output = ramps.follow(market, b * p, base * stress / b)
        return Trial(market, b, output, p, base, stress, change, stretch)

    start = np.concatenate([axis.place(price), np.log(emphasis)])[:unknowns]
    upper = np.repeat([axis.marks[-1], np.log(MOST_EMPHASIS)], periods)[:unknowns]
    return find_zero(at, start, upper, options, steps)


def undetermined(play: Play) -> Mask:
    """The periods whose price can move, to one side at least, with next to no effect on supply."""
    market, price = replace(play.market, clearing="standard"), play.price
    change, stretch = market.best_bids(price)[1], price + market.typical_price
    trial = Trial(market, play.bids, play.output, price, play.base, play.emphasis, change, stretch)
    priced, nudge = price > 0, np.random.default_rng(0).uniform(1, 2, len(price))
    response = np.zeros(len(price))
    response[priced] = solve_shifted(trial.jacobian(), np.full(len(price), 1e-9), nudge, priced)
    return np.abs(response) > 1e5
