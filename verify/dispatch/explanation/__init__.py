"""The claim on `explain`: every figure of an explanation, with no code of the model's.

margin.py      the market that sets one price, solved again with a little more and less load
movers.py      the table `marginal`
congestion.py  the table `congestion`, from shift factors of our own
words.py       the figures in the sentences
cases.py       its own cases
"""

from functools import partial

import numpy as np
import pandas as pd

from equigrid.data.result import Result
from equigrid.models.dispatch import MODEL
from equigrid.models.dispatch.inputs import Dispatch
from equigrid.models.dispatch.solve import solve
from equigrid.solvers import Options, SolverError
from equigrid.verify.accounts import Ledger, evidence, own_check
from equigrid.verify.claim import Comparison, Evidence, NotApplicable, answered
from equigrid.verify.dispatch.explanation.cases import explained
from equigrid.verify.dispatch.explanation.congestion import audit_congestion
from equigrid.verify.dispatch.explanation.margin import SLOPE, Margin, Run
from equigrid.verify.dispatch.explanation.movers import audit_movers, on_slopes
from equigrid.verify.dispatch.explanation.words import audit_words
from equigrid.verify.dispatch.market_cases import draw_market
from equigrid.verify.dispatch.probes import at_the_cap
from equigrid.verify.dispatch.program import Program

_PROBES = 6
_PRICES = ("price", "energy_price", "congestion_price", "price_low", "price_high")
_TEXTS = {"marginal": ("name", "kind"), "congestion": ("line",)}
_NUMBERS = {"marginal": ("share", "cost"), "congestion": ("shift_factor", "shadow_price", "part")}


def recompute(case: Dispatch, options: Options) -> Evidence:
    if case.lines.extendable.any() or case.storage.holding_cost.any():
        raise NotApplicable(
            "no line is extendable, nor has a store a holding_cost (a limit of this check)"
        )
    (table := Program(case := at_the_cap(case))).require_at_most()
    run, ledgers = Run(table, answered(solve(case, options)), options), []
    probes = _probes(run)
    for number, (t, bus) in enumerate(probes):
        name, label = case.buses.name[bus], table.labels[t]
        # The first probe is the period that `explain` chooses when it is given none.
        asked = label if number and case.over_time else None
        where = f"explain at bus {name}" + f" in period {label}" * case.over_time
        try:
            assert MODEL.explain is not None
            why = MODEL.explain(case, options, name, asked)
            fault = _malformed(why, case.over_time)
        except (SolverError, MemoryError):
            raise
        except Exception as error:
            fault = f"it raises {type(error).__name__}: {error}"
        if fault:
            return Evidence([Comparison(f"{where}: {fault}", False, True)])
        ledgers.append(ledger := Ledger(answered(why), where))
        ledger.same("bus", name)
        if case.over_time:
            ledger.same("period", label)
        _audit(ledger, Margin(run, t, bus))
    sample = f"{len(probes)} of {table.load.size:,} prices are explained."
    return evidence(ledgers, run.result.summary["regime"], sample * (len(probes) < table.load.size))


def _probes(run: Run) -> list[tuple[int, int]]:
    """The highest price, and then others of all sizes: of each period, and of each bus, in turn."""
    price = np.nan_to_num(run.column("price"), nan=-np.inf).round(6)
    periods, buses = price.shape
    dearest = int(np.argmax(price.max(axis=0)))
    probes = [(int(np.argmax(price[:, dearest])), dearest)]
    for k, t in enumerate(np.linspace(0, periods - 1, _PROBES).round().astype(int).tolist()):
        probes.append((t, int(np.argsort(-price[t], kind="stable")[k * buses // _PROBES])))
    return list(dict.fromkeys(probes))


def _malformed(why: object, over_time: bool) -> str | None:
    if not isinstance(why, Result):
        return f"it gives a {type(why).__name__}"
    if why.status in ("not-converged", "time-limit"):
        return None
    if why.status != "optimal":
        return f"it calls a solved case {why.status}"
    for key in _PRICES:
        if not isinstance(why.summary.get(key), float):
            return f"its {key} is no number"
    for title, numbers in _NUMBERS.items():
        rows = why.tables.get(title)
        texts = (*_TEXTS[title], *["period"] * (over_time and title == "marginal"))
        if not isinstance(rows, pd.DataFrame) or not {*texts, *numbers} <= set(rows):
            return f"its table {title} is not whole"
        figures = rows[list(numbers)].to_numpy()
        if figures.dtype.kind not in "fi" or not np.isfinite(figures).all():
            return f"its table {title} has a figure that is no number"
    return None


def _audit(ledger: Ledger, margin: Margin) -> None:
    low, high = float(ledger["price_low"]), float(ledger["price_high"])
    way = 1 if high < np.inf else -1 if low > -np.inf else 0

    def compare(side: int, figure: str, step: float) -> list[Comparison]:
        label, again = f"{figure} against a new solve", margin.with_load(side * step)
        price = Comparison(label, again.price, ledger[figure], SLOPE, scale=margin.money)
        return [price, *(on_slopes(ledger, margin, again) if side == way else ())]

    for side, figure in ((1, "price_high"), (-1, "price_low")):
        ledger.include(margin.in_steps(partial(compare, side, figure)), [figure])
    ledger.equal("price", {1: high, -1: low, 0: np.nan}[way], margin.money)
    audit_movers(ledger, margin, way)
    audit_congestion(ledger, margin, way)
    audit_words(ledger, margin, way)


CLAIM = own_check(
    "dispatch/explain",
    "An explanation's prices are those of solving again with a little more and less load. Its "
    "movers serve that load within every limit, at their own costs, and its lines' parts follow "
    "from shift factors that are worked out afresh.",
    recompute,
    explained,
    draw_market,
)
