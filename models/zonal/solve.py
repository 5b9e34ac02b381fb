"""Clear the market and redispatch it, the same periods at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.data.result import Result
from equigrid.models.dispatch.grid.infeasibility import added_constraints, explain
from equigrid.models.dispatch.periods.run import Piece, Run
from equigrid.models.dispatch.reporting.solved import Solved
from equigrid.models.dispatch.solve import solve_periods, stated
from equigrid.models.model import Pyomo
from equigrid.models.zonal.formulation import on_paper
from equigrid.models.zonal.inputs import Zonal
from equigrid.models.zonal.redispatch import moves
from equigrid.models.zonal.redispatch.settlement import Settlement
from equigrid.solvers import Options, Solution
from equigrid.solvers.outcome import Outcome, Status
from equigrid.solvers.programs.compiler import load_values
from equigrid.solvers.programs.program import Indices, Program, Vector
from equigrid.solvers.solution import posed
from equigrid.solvers.solving.attempts import confirmed


def solve(case: Zonal, options: Options, model: Pyomo | None = None) -> Result:
    """A `model` is the market's, so what a user changes in it are bids and rules of that stage."""
    if model is None:
        return solve_periods(TwoStages(case, options))
    whole = TwoStages(case.replace(window=None, lookahead=0), options)
    whole.model = model
    return solve_periods(whole)


class TwoStages(Run):
    """The run on the real grid. Each of its solves takes the market's along."""

    case: Zonal
    model: Pyomo | None = None

    def __init__(self, case: Zonal, options: Options, without: None = None) -> None:
        super().__init__(case, options)
        self.paper, self._handed_on = Run(on_paper(case), options), None
        self.settlement = Settlement(self.market, self.parts)
        self.parts.append(self.settlement)

    @property
    def is_one_piece(self) -> bool:
        return self.model is not None or super().is_one_piece

    def solve(
        self, periods: range, start: Vector | None, plainly: Callable[[Solved], Solution]
    ) -> Solution:
        self._market = None
        if not (found := super().solve(periods, start, plainly)).ok:
            return found
        nodal, market = self.solved(found, periods), self._posed(periods)
        same, held = moves.counterparts(nodal, market), np.zeros(0, int)
        if self.case.redispatch == "anticipated":
            bids, held = self._foreseen(nodal, market, same)
            market = replace(market, solution=replace(market.solution, program=bids))
        self._market = market = replace(market, solution=market.solution.solved(self.options))
        if not market.solution.ok:
            return market.solution
        final = moves.holding(found.optima(), held, found.x[held])
        scheduled = market.solution.optima()
        moved = moves.supplies(self.parts, nodal)

        def nearest(each: Solved) -> Solution:
            """The program may have gained rows, for the outages that a first choice overlooked."""
            p, known = each.solution.program, found.program.rows
            rows = (
                np.r_[final.row_lower, p.row_lower[known:]],
                np.r_[final.row_upper, p.row_upper[known:]],
            )
            optima = Program.linear(final.cost, p.matrix, rows, (final.lower, final.upper))
            if not (pair := moves.nearest_pair(optima, scheduled, same, moved, self.options)):
                status: Status = "not-converged" if self.options.seconds_left else "time-limit"
                note = "The schedule that needs the least redispatch was not found."
                return replace(each.solution, outcome=Outcome.unscaled(status, found.solver, note))
            schedule = _moved_to(market.solution, market.solution, pair[1])
            self._market = replace(market, solution=schedule)
            return _moved_to(each.solution, found, pair[0]) if schedule.ok else schedule

        return self.parts.solve(nodal, nearest)

    def _posed(self, periods: range) -> Solved:
        if self.model is None:
            return self.paper.posed(periods, self._handed_on)
        self._compiled = posed(self.model)
        return stated(self.paper.case, self.model, self._compiled, self.options)

    def _foreseen(
        self, nodal: Solved, market: Solved, same: tuple[Indices, Indices]
    ) -> tuple[Program, Indices]:
        """Plants bid their nodal prices. Also the columns of the rest, which are held as final."""
        prices, ranges = nodal.priced(nodal.solution, self.parts.markets, [])
        price = np.where(ranges["balance"][2], 0.0, prices.duals("balance"))
        p, is_free = market.solution.program, np.ones(nodal.solution.program.columns, dtype=bool)
        cost = np.zeros(p.columns)
        cost[market.columns("output")] = price[:, self.market.network.generator_bus]
        for trade in self.parts.trades:
            if trade.is_grid:
                cost[market.columns(trade.variable)] = p.cost[market.columns(trade.variable)]
            elif trade.kind and trade.variable != "output":
                is_free[nodal.columns(trade.variable)] = False
        held, theirs = (columns[~is_free[same[0]]] for columns in same)
        p = moves.holding(p, theirs, nodal.solution.x[held])
        if self.case.emission_cap is not None:  # only what is finally made emits
            p.upper[market.columns("emitted")] = np.inf
        return replace(p, cost=cost, hessian=sp.csr_array(p.hessian.shape)), held

    def piece(self, solution: Solution, periods: range, kept: int) -> Piece:
        market = self.settlement.market_stage = self._market
        if market is not None and not market.solution.ok:
            failed, why = market.solution, []
            if self.model is not None and failed.status == "infeasible":
                why = added_constraints(self.model, self.options)
            lead = "The grid can carry the load, but the zonal market has no answer."
            notes = (lead, *failed.notes, *(why or explain(self.paper.parts, market)))
            return Piece(failed.status, failed.solver, failed.certificate, notes=notes)
        piece = super().piece(solution, periods, kept)
        if market is None or not (piece.certificate and market.solution.certificate):
            return piece
        if self.is_rolling:
            self._handed_on = self.paper.end_of(market.solution, kept - 1, self._handed_on)
        if self.model is not None:
            variables = self._compiled.compiled.variables  # type: ignore[attr-defined]
            load_values(zip(variables, market.solution.x.tolist(), strict=True))
        return replace(piece, certificate=piece.certificate.and_also(market.solution.certificate))


def _moved_to(problem: Solution, found: Solution, x: Vector) -> Solution:
    """Another optimum has the same duals, and must pass the certificate with them."""
    y = np.r_[found.y, np.zeros(problem.program.rows - len(found.y))]
    return replace(problem, outcome=confirmed(problem.program, x, y, found.solver, found.notes))
