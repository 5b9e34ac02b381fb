"""Modules that have moved since a release. Their old paths import the same module objects."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Old path -> new path, both below `equigrid.`. A package takes its modules with it.
MOVED = {
    "commands": "cli.commands",
    "crashes": "cli.crashes",
    "listing": "cli.listing",
    "sweeps": "studies.sweeps",
    "display": "views.text",
    "formulas": "views.formulas",
    "plots": "views.plots",
    "reports": "views.reports",
    "data.workbooks": "data.reader.workbooks",
    "models.integrator": "solvers.dynamics.integrator",
    "models.projected": "solvers.dynamics.projected",
    "models.dispatch.infeasibility": "models.dispatch.grid.infeasibility",
    "models.dispatch.network": "models.dispatch.grid.network",
    "models.fairplay.demand": "models.fairplay.allocation.requests",
    "models.fairplay.lottery": "models.fairplay.allocation.lottery",
    "models.fairplay.report": "models.fairplay.allocation.report",
    "models.fairplay.run": "models.fairplay.allocation.intervals",
    "models.fairplay.scarcity": "models.fairplay.allocation.scarcity",
    "models.fairplay.market": "models.fairplay.grid.market",
    "models.fairplay.operator": "models.fairplay.grid.operator",
    "models.fairplay.polytope": "models.fairplay.grid.polytope",
    "models.fairplay.projection": "solvers.iterative.projection",
    "models.mpc.axis": "models.mpc.equilibrium.price_scale",
    "models.mpc.certificate": "models.mpc.equilibrium.certificate",
    "models.mpc.clearing": "models.mpc.equilibrium.pyomo_clearing",
    "models.mpc.conditions": "models.mpc.equilibrium.conditions",
    "models.mpc.game": "models.mpc.equilibrium.game",
    "models.mpc.trial": "models.mpc.equilibrium.equations",
    "models.mpc.stability": "models.mpc.reporting.stability",
    "models.mpc.tables": "models.mpc.reporting.tables",
    "models.mpc.market": "models.mpc.window.market",
    "models.mpc.play": "models.mpc.window.outcome",
    "models.mpc.ramps": "models.mpc.window.ramps",
    "models.mpc.search": "solvers.iterative.roots",
    "models.nash.assumptions": "models.nash.bidding.assumptions",
    "models.nash.bids": "models.nash.bidding.efficient_bids",
    "models.nash.complementarity": "models.nash.bidding.complementarity",
    "models.nash.costs": "models.nash.bidding.costs",
    "models.nash.deviation": "models.nash.bidding.deviation",
    "models.nash.screen": "models.nash.bidding.market_power",
    "models.nash.dynamics": "models.nash.loop.dynamics",
    "models.nash.history": "models.nash.loop.tables",
    "models.nash.scenario": "models.nash.loop.scenario",
    "models.nash.cycles": "models.nash.physics.cycle_limits",
    "models.nash.flows": "models.nash.physics.flows",
    "models.sce.baseline": "models.sce.agents.surplus",
    "models.sce.dynamics": "models.sce.agents.dynamics",
    "models.sce.modes": "solvers.dynamics.modes",
    "models.vpp.band": "models.vpp.methods.band",
    "models.vpp.certificate": "models.vpp.methods.certificate",
    "models.vpp.enumeration": "models.vpp.methods.enumeration",
    "models.vpp.rules": "models.vpp.methods.band_bounds",
    "models.vpp.market": "models.vpp.offers.market",
    "models.vpp.outcome": "models.vpp.offers.outcome",
    "models.vpp.regimes": "models.vpp.offers.regimes",
    "models.dispatch.curves": "models.dispatch.parts.curves",
    "models.dispatch.curves.notes": "models.dispatch.parts.curves",
    "models.dispatch.explanation.limits": "models.dispatch.reporting.limits",
    "models.dispatch.explanation.margin": "models.dispatch.reporting.margin",
    "models.dispatch.parts.demand": "models.dispatch.parts.elastic",
    "models.dispatch.parts.network": "models.dispatch.grid.flows",
    "models.dispatch.parts.supply": "models.dispatch.parts.offers",
    "models.dispatch.periods.checks": "models.dispatch.inputs",
    "models.dispatch.periods.infeasibility": "models.dispatch.grid.infeasibility",
    "models.dispatch.reporting.notes": "models.dispatch.reporting.tables",
    "models.dispatch.reporting.summary": "models.dispatch.reporting.tables",
    "models.dispatch.tables.curves": "models.dispatch.parts.curves.points",
    "models.dispatch.tables.traders": "models.dispatch.parts.storage",
    "models.fairplay.allocation.decisions": "models.fairplay.allocation.report",
    "models.mpc.reporting.plans": "models.mpc.reporting.tables",
    "models.fairplay.reporting": "models.fairplay",
    "models.nash.reporting": "models.nash",
    "models.oligopoly.reporting": "models.oligopoly",
    "models.oligopoly.firms.checks": "models.oligopoly.firms.industry",
    "models.oligopoly.firms.sets": "models.oligopoly.formulation",
    "models.sce.reporting": "models.sce",
    "models.symbols.following": "models.symbols.building",
    "models.tracing": "models.traced_cases",
    "models.vpp.reporting": "models.vpp",
    "solvers.attempts": "solvers.solving.attempts",
    "solvers.certificate": "solvers.certifying.certificate",
    "solvers.choice": "solvers.solving.choice",
    "solvers.compiler": "solvers.programs.compiler",
    "solvers.diagnosis": "solvers.certifying.diagnosis",
    "solvers.directions": "solvers.multipliers.directions",
    "solvers.duals": "solvers.multipliers.duals",
    "solvers.faces": "solvers.multipliers.faces",
    "solvers.numbers": "solvers.programs.numbers",
    "solvers.parametric.tracing": "solvers.parametric.affine",
    "solvers.polish": "solvers.solving.polish",
    "solvers.program": "solvers.programs.program",
    "solvers.ranges": "solvers.multipliers.ranges",
    "solvers.refinement": "solvers.solving.refinement",
    "solvers.residuals": "solvers.certifying.residuals",
    "solvers.scaling": "solvers.solving.scaling",
    "solvers.symbolic.curved": "solvers.symbolic.closed_forms",
    "solvers.symbolic.deadline": "solvers.deadline",
    "solvers.symbolic.tracing": "solvers.symbolic.formulas",
    "solvers.terms": "solvers.programs.terms",
    "solvers.trimming": "solvers.solving.trimming",
    "solvers.views": "solvers.solving.views",
    "verify.dispatch.markets": "verify.dispatch.parts",
    "verify.dispatch.markets.accounts": "verify.dispatch.accounts",
    "verify.dispatch.markets.cases": "verify.dispatch.market_cases",
    "verify.dispatch.markets.checks": "verify.dispatch.formulations",
    "verify.dispatch.markets.conditions": "verify.dispatch.kkt",
    "verify.dispatch.markets.program": "verify.dispatch.program",
    "verify.dispatch.markets.theorems": "verify.dispatch.probes",
    "verify.dispatch.markets.timetable": "verify.dispatch.timetable",
    "views.formulas.tracing": "views.formulas.statements",
}


def new_path(name: str) -> str | None:
    """Where the module `name` is now, if it has moved."""
    parts = name.split(".")
    for count in range(len(parts), 1, -1) if parts[0] == "equigrid" else ():
        if new := MOVED.get(".".join(parts[1:count])):
            path = ".".join(["equigrid", new, *parts[count:]])
            return new_path(path) or path
    return None


class Redirect:
    """A finder for `sys.meta_path`, and the loader of what it finds."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_path(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # An import gives whatever stands in sys.modules once this returns.
        sys.modules[module.__name__] = import_module(str(new_path(module.__name__)))
