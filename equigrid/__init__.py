"""Electricity-market equilibria as Pyomo models, with certified prices and checked theorems."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from equigrid.moved import MOVED, Redirect
from equigrid.version import __version__ as __version__

if TYPE_CHECKING:
    from equigrid import solvers as solvers
    from equigrid.api import build as build
    from equigrid.api import check as check
    from equigrid.api import explain as explain
    from equigrid.api import load as load
    from equigrid.api import read_result as read_result
    from equigrid.api import simulate as simulate
    from equigrid.api import solve as solve
    from equigrid.api import solve_case as solve_case
    from equigrid.data.case import Case as Case
    from equigrid.data.case import key as key
    from equigrid.data.columns import Label as Label
    from equigrid.data.columns import Number as Number
    from equigrid.data.columns import Text as Text
    from equigrid.data.errors import InputError as InputError
    from equigrid.data.result import Result as Result
    from equigrid.data.series import SeriesTable as SeriesTable
    from equigrid.data.table import Table as Table
    from equigrid.exporting import export as export
    from equigrid.exporting import init as init
    from equigrid.extending import register as register
    from equigrid.games import Equilibria as Equilibria
    from equigrid.games import best_responses as best_responses
    from equigrid.games import equilibria as equilibria
    from equigrid.games import equilibrium as equilibrium
    from equigrid.models.charts import Chart as Chart
    from equigrid.models.charts import Map as Map
    from equigrid.models.charts import NetworkMap as NetworkMap
    from equigrid.models.charts import Panel as Panel
    from equigrid.models.charts import Series as Series
    from equigrid.models.limits import Limit as Limit
    from equigrid.models.limits import Words as Words
    from equigrid.models.model import Expression as Expression
    from equigrid.models.model import Interrupted as Interrupted
    from equigrid.models.model import Model as Model
    from equigrid.models.model import Pyomo as Pyomo
    from equigrid.models.model import Relation as Relation
    from equigrid.models.model import result_of as result_of
    from equigrid.models.parts import bounds as bounds
    from equigrid.models.parts import current as current
    from equigrid.models.parts import grouped as grouped
    from equigrid.models.parts import parameter as parameter
    from equigrid.models.parts import worked_out as worked_out
    from equigrid.solvers import Options as Options
    from equigrid.solvers import Solution as Solution
    from equigrid.solvers import SolverError as SolverError
    from equigrid.solvers.dynamics import Event as Event
    from equigrid.solvers.dynamics import System as System
    from equigrid.solvers.dynamics import integrate as integrate
    from equigrid.solvers.games import GameError as GameError
    from equigrid.solvers.games import dual_of as dual_of
    from equigrid.solvers.games import moves_last as moves_last
    from equigrid.studies.comparisons import compare as compare
    from equigrid.studies.derivations import derive as derive
    from equigrid.studies.derivations.results import Derivation as Derivation
    from equigrid.studies.derivations.results import Regime as Regime
    from equigrid.studies.regimes import regimes as regimes
    from equigrid.studies.sweeps import sweep as sweep
    from equigrid.verify.claim import Claim as Claim
    from equigrid.verify.claim import Comparison as Comparison
    from equigrid.verify.claim import Evidence as Evidence
    from equigrid.verify.claim import Hypothesis as Hypothesis
    from equigrid.verify.claim import NoAnswer as NoAnswer
    from equigrid.verify.claim import NotApplicable as NotApplicable
    from equigrid.verify.claim import Proof as Proof
    from equigrid.verify.claim import answered as answered
    from equigrid.verify.claim import simulated as simulated
    from equigrid.verify.findings import Finding as Finding
    from equigrid.verify.findings import Findings as Findings
    from equigrid.views.formulas import show as show
    from equigrid.views.plots import plot as plot
    from equigrid.views.reports import report as report

# First, or a module of a moved package would be found under its old path and loaded twice.
sys.meta_path.insert(0, Redirect())

# Names are imported on first use, so that `equigrid --help` need not wait for Pyomo and pandas.
_NAMES = {
    "api": "load build solve solve_case simulate explain check read_result",
    "exporting": "export init",
    "extending": "register",
    "games": "equilibrium equilibria Equilibria best_responses",
    "studies.comparisons": "compare",
    "studies.regimes": "regimes",
    "studies.derivations": "derive",
    "studies.derivations.results": "Derivation Regime",
    "studies.sweeps": "sweep",
    "views.formulas": "show",
    "views.plots": "plot",
    "views.reports": "report",
    "data.case": "Case key",
    "data.columns": "Label Number Text",
    "data.errors": "InputError",
    "data.result": "Result",
    "data.series": "SeriesTable",
    "data.table": "Table",
    "models.charts": "Chart Map NetworkMap Panel Series",
    "models.limits": "Limit Words",
    "models.model": "Expression Interrupted Model Pyomo Relation result_of",
    "models.parts": "bounds current grouped parameter worked_out",
    "solvers": "Options Solution SolverError",
    "solvers.dynamics": "Event System integrate",
    "solvers.games": "GameError dual_of moves_last",
    "verify.claim": "Claim Comparison Evidence Hypothesis NoAnswer NotApplicable Proof "
    "answered simulated",
    "verify.findings": "Finding Findings",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"equigrid.{_HOMES[name]}"), name)
    if name == "solvers" or name in MOVED:
        return import_module(f"equigrid.{name}")
    raise AttributeError(f"module 'equigrid' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
