"""The long run: sizes are chosen, and a capacity market may pay for them.

sizes.py     the kinds of size, as numbers
rows.py      the formulation
ramps.py     ramp limits that grow with a size
earnings.py  what each size earns against its capital cost
words.py     its sentences and pictures
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from equigrid.data.case import key
from equigrid.data.result import Result
from equigrid.models.charts import Chart
from equigrid.models.dispatch.parts.investment import earnings, rows, words
from equigrid.models.dispatch.parts.investment.ramps import GrowingGenerators, add_ramps
from equigrid.models.dispatch.parts.investment.sizes import Sizes, sizes_of
from equigrid.models.dispatch.parts.part import Carried, Part
from equigrid.models.dispatch.reporting.accounts import Trade
from equigrid.models.dispatch.reporting.books import Books
from equigrid.models.dispatch.reporting.margin import Margin
from equigrid.models.dispatch.reporting.solved import Readings, Solved, spread
from equigrid.models.dispatch.reporting.time_axis import Time
from equigrid.models.dispatch.tables.basics import Basics
from equigrid.models.dispatch.tables.sizes import Sized
from equigrid.models.dispatch.ties.savings import Shadow
from equigrid.models.model import Expression, Pyomo
from equigrid.models.parts import picked
from equigrid.solvers.programs.program import Mask, Vector

_LINE_ROWS = ("line_size_max", "line_size_min")


class Investment(Part["WithInvestment"]):
    title = "investment"
    follows: ClassVar = {"capacity_target": ("capacity_price", "shed_hours", "capital_cost")}
    columns = (
        *(("generators", name) for name in ("extendable", "max_share", "min_share")),
        *(("lines", name) for name in ("extendable", "max_share")),
    )
    example: ClassVar = {
        "generators.h.extendable": 1,
        "generators.h.capital_cost": 1,
        "capacity_target": 1,
    }
    limits = words.LIMITS
    units = words.UNITS
    labels = words.LABELS

    @staticmethod
    def is_used(case: "WithInvestment") -> bool:
        tables = case.of_kind(Sized).values()
        return case.capacity_target is not None or any(t.extendable.any() for t in tables)

    needs_periods = is_used

    @cached_property
    def all_kinds(self) -> dict[str, Sizes]:
        return {k.name: k for k in sizes_of(self)}

    @cached_property
    def kinds(self) -> list[Sizes]:
        return [k for k in self.all_kinds.values() if k.members.any()]

    @cached_property
    def tied(self) -> Mask:
        """The stores whose duration ties their two sizes."""
        s: Any = self.all_kinds["energy_size"]
        return s.chosen & ~np.isnan(s.table.duration)

    @cached_property
    def slow(self) -> Mask:
        return self.case.generators.ramps_by_size & self.market.running

    @cached_property
    def shared(self) -> Sequence[str]:
        return [k.name for k in self.kinds]

    @cached_property
    def markets(self) -> Sequence[str]:
        return ["firm_capacity"] * (self.case.capacity_target is not None)

    @cached_property
    def summed(self) -> Sequence[str]:
        return [*self.markets, *["tied_sizes"] * bool(self.tied.any())]

    def check(self) -> None:
        case, target = self.case, self.case.capacity_target
        case.require_a_planner("sizes that are chosen" if target is None else "a capacity_target")
        for k in self.kinds:
            self._check(k)
        if self.switched.any() and getattr(case, "pricing", "") == "convex_hull":
            raise case.error(
                "pricing = convex_hull takes sizes as given, and no capacity_target. Use with_sizes"
            )
        if target is not None and not any(k.firm.any() for k in self.kinds):
            raise case.error("a capacity_target needs a generator or store with a firm_share")

    def _check(self, k: Sizes) -> None:
        varied = self.market.names_in(f"{k.table.size_column}_series")
        lower = "min_capacity" if k.unit == "MWh" else "min_size"
        faults = {
            f"has a {lower} above its largest size": k.chosen & (k.least > k.most),
            f"is extendable, so {k.table.size_column}_series cannot limit it. A generator takes "
            "availability_series instead": k.chosen & np.isin(k.table.name, list(varied)),
            "is committable, so its size cannot be chosen": (
                k.chosen & (self.switched if k.title == "generators" else False)
            ),
            f"would meet any capacity_target for nothing. Give it a {k.table.size_column}, or a "
            "firm_share of 0": (k.firm > 0) & (k.most == np.inf) & ~self._costs_something(k),
        }
        for cause, fault in faults.items():
            for i in np.flatnonzero(fault)[:1]:
                raise k.table.error(i, f"{k.noun} {k.table.name[i]} {cause}")

    def _costs_something(self, k: Sizes) -> Mask:
        return (k.capital_cost != 0) | (self.tied if k.title == "storage" else False)

    def add(self, m: Pyomo) -> None:
        for k in self.kinds:
            rows.add_sizes(m, k)
        if self.slow.any():
            add_ramps(m, self.case.generators, self.slow)
        if self.tied.any():
            s = self.all_kinds["energy_size"].table
            rows.add_durations(m, picked(s.name, self.tied), s.duration[self.tied])
        if self.case.capacity_target is not None:
            rows.add_target(m, [k for k in self.kinds if k.firm.any()], self.case.capacity_target)

    def cost(self, m: Pyomo) -> Expression:
        return sum(rows.capital_cost(m, k) for k in self.kinds)

    @property
    def trades(self) -> list[Trade]:
        return [
            Trade(
                *(k.name, k.title, np.flatnonzero(k.members), k.name, 0),
                does=(
                    f"the {words.NOUNS[k.name]} {{}} is built {{}} larger",
                    f"the {words.NOUNS[k.name]} {{}} is built {{}} smaller",
                ),
                is_grid=k.title in ("links", "lines"),
            )
            for k in self.kinds
        ]

    @property
    def carried(self) -> list[Carried]:
        said = "output_earlier is the output of the period before, and at first any initial_output"
        return [Carried("output_earlier", "output", said)] * bool(self.slow.any())

    @property
    def shadows(self) -> list[Shadow]:
        return [Shadow(name, is_read=False) for name in _LINE_ROWS if "line_size" in self.shared]

    @property
    def spans_the_run(self) -> tuple[str, str] | None:
        is_chosen = any(k.chosen.any() for k in self.kinds)
        return ("a size that is chosen", "fixed sizes") if is_chosen else ("a capacity_target", "")

    def read(self, solved: Solved, r: Readings) -> None:
        for k in self.kinds:
            r[f"{k.name}.built"] = spread(
                solved.values(k.name), k.table.name, solved.m.component(k.name)
            )
        if "line_size" in self.shared:
            savings, size = solved.savings, solved.values("line_size")
            own = {
                "dual": np.abs(sum(map(savings.dual, _LINE_ROWS))),
                "excess": sum(map(savings.excess, _LINE_ROWS)) * (size > 0),
                "loose": sum(map(savings.loose, _LINE_ROWS)) * (size > 0) * solved.hours,
            }
            for name, values in own.items():
                each = spread(values / solved.hours, self.case.lines.name, solved.m.line_size)
                r[f"flow.{name}"] = r.get(f"flow.{name}", 0.0) + each
        if "curtailed" in r and "size" in self.shared:
            k = self.all_kinds["size"]
            varies = np.isin(k.table.name, list(self.market.names_in("availability_series")))
            spare = np.maximum(k.span.high * r["size.built"] - r["output"], 0)
            r["curtailed"] = np.where(k.chosen & varies, spare, r["curtailed"])

    def report(self, books: Books) -> None:
        earnings.report(books, self, self.all_kinds, self.tied)

    def story(self, result: Result) -> Iterator[str]:
        return words.story(result, self.case.capacity_target)

    def explain(self, margin: Margin) -> Iterator[str]:
        return words.explain(margin, self.shared)

    def congestion(
        self, margin: Margin, flow: Vector
    ) -> list[tuple[str, float, float, float | None]]:
        if "line_size" not in self.shared:
            return []
        lines, network = np.flatnonzero(self.all_kinds["line_size"].chosen), self.market.network
        worth = -np.add(*map(margin.savings.dual, _LINE_ROWS))[margin.now] / margin.length
        return [
            (self.case.lines.name[k], np.sign(each) * flow[k] + 0.0, abs(each), None)
            for k, each in zip(lines, worth, strict=True)
            if each and network.island[network.start[k]] == network.island[margin.bus]
        ]

    def shortfall(self, failed: Solved) -> list[str]:
        target = self.case.capacity_target
        if target is None or not (misses := failed.nearest("firm_capacity")[1]):
            return []
        most = target - abs(misses[0].flat[0]) / failed.hours.sum()
        return [f"The capacity_target is {target:g} MW, but at most {most:.6g} MW can be firm."]

    def charts(self, result: Result, time: Time | None) -> Iterator[Chart]:
        return words.charts(self, self.all_kinds["size"], result)


class WithInvestment(Basics, part=Investment):
    generators: GrowingGenerators
    capacity_target: float | None = key(
        "the firm capacity that a capacity market buys", None, unit="MW", ge=0
    )

    def with_sizes(self, result: Result | str | Path) -> Self:
        """It has no capacity_target, since nothing is left to buy."""
        if not Investment.is_used(self):
            return self
        result = result if isinstance(result, Result) else Result.read(result)
        return self.replace(capacity_target=None, **earnings.as_built(self, result))
