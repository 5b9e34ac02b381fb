"""The inputs of Fair Play: a dispatch's network, with tiers, requests and changing supply."""

import math
from typing import Literal

import numpy as np

from equigrid.data.case import key
from equigrid.data.columns import Label, Number, Text
from equigrid.data.errors import InputError, going_on, quoted, suggestion
from equigrid.data.table import Table
from equigrid.models.dispatch.inputs import Dispatch, Generators
from equigrid.models.fairplay.grid.periods import Periods

_TABLE_I_CONTRACTION = 0.946
_MOST_INTERVALS = 1_000_000


class Suppliers(Generators):
    marginal_cost = Number("not used by Fair Play", unit="currency/MWh", default=0)


class Tiers(Table):
    name = Label("the tier; rows run from premium to basic", aliases=("tier",))
    weight = Number("its priority", symbol="w", least=0)
    share = Number("its relative share of generated requests", default=1, least=0)

    def check(self) -> None:
        self.require(
            np.diff(self.weight, prepend=np.inf) <= 0,
            lambda k: (
                f"the tier weights are out of order: {self.weight[k]:g} follows "
                f"{self.weight[k - 1]:g}. Tiers run from premium to basic, so weights cannot rise"
            ),
        )


class Requests(Table):
    name = Label("the request", aliases=("request",))
    node = Text("the bus at which it draws", aliases=("bus",))
    tier = Text("the name of its tier")
    power = Number("what it draws while it runs", unit="MW", symbol="P", above=0)
    duration = Number("how many intervals it runs", symbol="Delta", default=1, least=1, whole=True)
    earliest_start = Number(
        "the first interval in which it may start, counted from 0",
        symbol="t^min",
        aliases=("earliest",),
        least=0,
        whole=True,
    )
    latest_start = Number(
        "the last interval in which it may start; else the earliest",
        symbol="t^max",
        aliases=("latest",),
        default=math.nan,
        whole=True,
    )

    def check(self) -> None:
        self.require(
            ~(self.latest_start < self.earliest_start),
            lambda k: (
                f"the start window is empty: latest_start {self.latest_start[k]:g} is before "
                f"earliest_start {self.earliest_start[k]:g}"
            ),
        )


class FairPlay(Dispatch):
    model = "fairplay"
    takes_markets = False
    step_key = "interval_length"

    generators: Suppliers = key("the generators; each supplies from 0 to its max_output")
    tiers: Tiers = key("the service tiers", Tiers.read({"weight": [4, 2, 1]}))
    requests: Requests | None = key("the flexible requests; else drawn from the loads", None)
    periods: Periods = key(
        "changes of supply and demand; a later row overrides an earlier", Periods.read([])
    )
    scenario: str = key("which of the periods' scenarios applies", "")

    intervals: int | None = key(
        "the length of a run; else 100, or until the table's last request can end",
        None,
        symbol="T",
        ge=1,
        le=_MOST_INTERVALS,
    )
    interval: int = key("the interval that `solve` clears", 0, ge=0, lt=_MOST_INTERVALS)
    interval_length: float = key("the length of an interval", 0.5, unit="h", gt=0)
    seed: int = key("fixes the generated requests and the lottery", 0, ge=0)
    compare: bool = key("also run the same requests with Fair Play off", False)
    record_every: int | None = key(
        "the table `history` holds every n-th interval; else about 30,000 rows", None, ge=1
    )
    record_decisions: bool = key("a run also reports the tables draws, operator and flows", False)

    fairness_exponent: float = key("0 is Fair Play off", 1.5, symbol="alpha_f", ge=0, le=100)
    fairness_baseline: float = key("added to the memory in (6)", 0.01, symbol="epsilon_b", gt=0)
    memory: Literal["deficit", "forgetting", "average"] = key(
        "deficit: (4); forgetting: (10) with memory_step; average: (10) with 1/(t+1)", "deficit"
    )
    memory_step: float = key("the step of forgetting", 0.1, symbol="beta", gt=0, lt=1)
    backlog: bool = key("a refused request is tried again later", False)
    retries: int | None = key(
        "how many refused requests of a node and tier return in an interval; else the most that "
        "ever arrive in one",
        None,
        ge=1,
    )
    max_price: float = key("where the scarcity price saturates", 5.0, symbol="p_max", gt=0)
    price_width: float = key("the deficit's scale in (2)", 10.0, unit="MW", symbol="sigma", gt=0)

    regularisation: float = key("the curvature of (15)", 0.01, symbol="epsilon_r", gt=0)
    step_size: float | None = key("the step of (14); else for q = 0.946", None, symbol="eta")
    iterations: int = key("steps of (14) at each trigger", 20, symbol="K", ge=1, le=10_000)
    trigger_threshold: float = key("of (20), per unit; 0 always fires", 0.0, symbol="delta", ge=0)
    operator_caps: bool = key("under scarcity the lottery books at most the operator's total", True)
    power_base: float | None = key(
        "one per unit in (15) and (20); else the total load", None, unit="MW", gt=0
    )

    essential_share: float | None = key(
        "the share of each load that is essential; else 0.3, or 1 beside a table of requests",
        None,
        ge=0,
        le=1,
    )
    requests_per_node: int = key("generated at each load in each interval", 1, ge=1, le=10_000)
    request_spread: float = key("generated powers lie this share about their mean", 0.5, ge=0, lt=1)
    max_duration: int = key("generated durations run from 1 to this", 2, ge=1, le=100)
    window: int = key("a generated request may start this many intervals late", 2, ge=0, le=1000)

    loading_limit: float = key("the share of each line's limit that may be used", 1.0, gt=0, le=1)
    supply_ratio: float | None = key("scales supply to this multiple of mean demand", None, ge=0)
    generator_share: float | None = key(
        "spreads the supply evenly over this share of the buses, the first ones", None, gt=0, le=1
    )
    weak_share: float = key(
        "the share of buses, farthest from supply, called weak", 0.3, ge=0, le=1
    )
    weak_multiplier: float = key("multiplies the weak buses' load", 1.0, ge=0)

    @property
    def step(self) -> float:
        if self.step_size is None:
            return (1 - _TABLE_I_CONTRACTION) / self.regularisation
        return self.step_size

    @property
    def horizon(self) -> int:
        """The number of intervals in a run."""
        requests = self.requests
        if self.intervals is not None or not requests:
            return self.intervals or 100
        return int(
            np.max(np.fmax(requests.earliest_start, requests.latest_start) + requests.duration)
        )

    def check(self) -> None:
        super().check()
        for check in (self._check_tiers, self._check_nodes, self._check_scenario):
            with going_on():
                check()
        if not 0 < self.step < 2 / self.regularisation:
            raise self.error(
                f"step_size {self.step:g} is outside Theorem 2's range 0 < eta < 2 mu / L^2 = "
                f"{2 / self.regularisation:g}, where mu = L = regularisation"
            )

    def _check_tiers(self) -> None:
        if not (self.tiers.weight.any() and self.tiers.share.any()):
            raise self.error("the tiers need at least one positive weight and one positive share")
        if self.requests is not None:
            self.requests.positions("tier", self.tiers.name, "tier")

    def _check_nodes(self) -> None:
        self.periods.positions("node", (*self.buses.name, ""), "node")
        if self.requests is not None:
            self.requests.positions("node", self.buses.name, "node")

    def _check_scenario(self) -> None:
        scenarios = [name for name in dict.fromkeys(self.periods.scenario) if name]
        if self.scenario and self.scenario not in scenarios:
            offer = suggestion(self.scenario, scenarios) if scenarios else "They name none."
            cause = f"the periods have no scenario {quoted(self.scenario)}"
            raise InputError(f"{self.source}: {cause}. {offer}")
