"""The cases that the claims about the capped equilibrium are checked on."""

import numpy as np

from equigrid.models.loading import load_as
from equigrid.models.sce.inputs import Sce
from equigrid.solvers.programs.program import Vector
from equigrid.verify.sce.resonance import critical_urgencies
from equigrid.verify.sce.theory import Theory


def four_agents() -> Sce:
    return load_as(Sce, "sce-four-agents")


def regimes() -> list[Sce]:
    """The paper's agents with a cap that binds, one that is slack, and one on the border."""
    paper = four_agents()
    caps = (12.0, Theory(paper).competitive_price)
    return [paper, *(paper.replace(price_cap=cap) for cap in caps)]


def uneven() -> Sce:
    """Three agents out of order, with no number that is 1. The competitive price is 13.9."""
    agents = {
        "name": ["farm", "school", "mill"],
        "urgency": [2.3, 0.7, 1.6],
        "linear_cost": [-41.0, -27.5, -58.2],
        "generation": [19.4, 31.7, 7.8],
    }
    return Sce.create(title="a binding cap", agents=agents, price_cap=6.2)


def floored() -> list[Sce]:
    """Floors that bind under each kind of cap, that only some have, and that take everything."""
    night, case = load_as(Sce, "sce-night"), uneven()
    agents = case.agents.frame()
    some = case.replace(agents=agents.assign(min_consumption=[16.3, 21.1, None]))
    dark = night.replace(agents=night.agents.frame().assign(generation=0.0))
    return [
        night,
        some,
        some.replace(price_cap=37.0),
        some.replace(price_cap=Theory(some).competitive_price),
        night.replace(price_cap=None, min_consumption=0.35),
        case.replace(min_consumption=-2.5),
        dark,
        dark.replace(price_cap=75.0),
    ]


def every_feature() -> list[Sce]:
    """Each regime and each start, runs that settle and that do not, and each note."""
    case, rng = uneven(), np.random.default_rng(0)
    agents, border = case.agents.frame(), Theory(case).competitive_price

    def crowd(count: int, duration: float) -> Sce:
        market = _market(rng, rng.uniform(0.6, 3, count), on_border=0)
        return market.replace(title=f"{count} agents", duration=duration, start="random", seed=5)

    return [
        case,
        case.replace(title="a slack cap", price_cap=31.0, start="random", seed=4),
        case.replace(title="no cap", price_cap=None),
        case.replace(title="on the border", price_cap=border, duration=23.0),
        case.replace(title="cut short", start="competitive", duration=7.3),
        case.replace(title="a long run", price_cap=2.1, start="competitive", duration=4300.0),
        case.replace(title="a glut", agents=agents.assign(generation=[88, 41, 3]), price_cap=-30),
        case.replace(title="a debtor", agents=agents.assign(linear_cost=[-41, -2.5, -258])),
        case.replace(
            title="a debtor but for the cap",
            agents=agents.assign(
                urgency=[2.3, 0.4, 3.1],
                linear_cost=[-41, -27.5, -12.2],
                generation=[19.4, 11.7, 7.8],
            ),
            price_cap=1.5,
            duration=1.9,
        ),
        crowd(17, 3.1),
        crowd(301, 0.05),
        *floored(),
    ]


def _alike(urgency: float, cap: float) -> Sce:
    """Three agents of one urgency, whose competitive price is 10."""
    c = np.array([-50.0, -60.0, -40.0])
    agents = {"q": [urgency] * 3, "c": c, "a": np.roll(-(c + 10) / urgency, 1)}
    return Sce.create(agents=agents, price_cap=cap, start="random")


def damped() -> list[Sce]:
    """The regimes, and near misses of each resonance."""
    one_critical = four_agents().agents.frame().assign(urgency=[1, np.sqrt(2), 10, 20])
    wrong_regime = _alike(critical_urgencies(3, binding=True)[0].urgency, 30.0)
    return [*regimes(), four_agents().replace(agents=one_critical), _alike(2.0, 4.0), wrong_regime]


def undamped() -> list[Sce]:
    """One case of each resonance, and one whose data are whole numbers."""
    alike = [
        _alike(critical.urgency, cap)
        for cap in (4.0, 30.0)
        for critical in critical_urgencies(3, binding=cap < 10)
    ]
    whole = Sce.create(agents={"q": [1], "c": [-50], "a": [40]}, price_cap=100)
    return [load_as(Sce, "sce-undamped"), *alike, whole]


def draw(rng: np.random.Generator) -> Sce:
    """Up to 30 agents, in any regime and in units from a thousandth to a thousandfold."""
    count, (energy, money) = int(rng.integers(1, 31)), 10.0 ** rng.integers(-3, 4, 2)
    return _market(rng, 10 ** rng.uniform(-1, 2, count) * money / energy, money, on_border=0.2)


def draw_floored(rng: np.random.Generator) -> Sce:
    """As `draw`, with a floor of 0, with floors for some or for all, or with nothing to spare."""
    case = draw(rng)
    agents, kind = case.agents.frame(), rng.integers(8)
    agents["generation"] *= rng.choice([1, 0.3, 0.03])
    floor = rng.dirichlet(np.ones(len(agents))) * agents["generation"].sum()
    floor *= 0 if kind < 2 else 1 if kind == 2 else rng.uniform(0.1, 0.95)
    if kind > 5:
        floor[1:][rng.random(len(floor) - 1) < 0.4] = np.nan
    case = case.replace(agents=agents.assign(min_consumption=floor), price_cap=None)
    t, side = Theory(case), rng.choice([-1, -1, -1, 0, 1, np.inf])
    return case.replace(
        price_cap=t.competitive_price + side * rng.uniform(0.02, 0.6) * t.price_size
    )


def draw_for_dynamics(rng: np.random.Generator) -> Sce:
    """Up to six agents, at times all alike. Urgencies near 1 keep the time scales together."""
    count = int(rng.integers(1, 7))
    urgency = 10 ** rng.uniform(-0.3, 1, 1 if rng.random() < 0.2 else count)
    case = _market(rng, np.broadcast_to(urgency, count))
    return case.replace(start="random", seed=int(rng.integers(2**31)))


def draw_anything(rng: np.random.Generator) -> Sce:
    """A run that settles, or a short one of a market in any units, from any start; or a floor."""
    if rng.random() < 0.2:
        return draw_floored(rng)
    case = draw_for_dynamics(rng) if rng.random() < 0.3 else draw(rng)
    if case.start != "random":
        q = case.agents.urgency
        case = case.replace(duration=rng.uniform(10, 100) / max(q.max(), 1 / q.min()))
    cap = case.price_cap if rng.random() < 0.85 else None
    return case.replace(price_cap=cap, start=str(rng.choice(["zero", "competitive", "random"])))


def draw_with_resonances(rng: np.random.Generator) -> Sce:
    """Resonances have measure zero, so one case in ten is put on one."""
    if rng.random() < 0.9:
        return draw_for_dynamics(rng)
    return _market(rng, np.r_[np.sqrt([2, 2]), rng.uniform(0.5, 10, rng.integers(4))])


def _market(
    rng: np.random.Generator, urgency: Vector, money: float = 1.0, on_border: float = 0.04
) -> Sce:
    """A simulation on the border is slow, as mu meets its bound in every swing."""
    cost = -rng.uniform(10, 60, len(urgency)) * money
    generation = -cost / urgency * rng.uniform(0.3, 1.2, len(urgency))
    generation *= rng.random(len(urgency)) < 0.85
    free = Sce.create(agents={"q": urgency, "c": cost, "a": generation})
    side = 0 if rng.random() < on_border else rng.choice([-1, 1])
    return free.replace(
        price_cap=Theory(free).competitive_price + side * rng.uniform(1, 15) * money
    )
