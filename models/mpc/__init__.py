"""A ramp-limited supply-function market, cleared over a receding horizon."""

from equigrid.models.model import Model
from equigrid.models.mpc import formulation
from equigrid.models.mpc.charts import charts
from equigrid.models.mpc.conditions import build_game
from equigrid.models.mpc.inputs import Mpc
from equigrid.models.mpc.simulate import simulate
from equigrid.models.mpc.solve import solve
from equigrid.models.mpc.tables import UNITS

MODEL = Model(
    inputs=Mpc,
    paper='Zavala and Anitescu, "Stability and Robustness of Wholesale Electricity Markets"',
    example="mpc-three-suppliers",
    formulations={
        "clearing": formulation.build,
        "supplier": formulation.build_supplier,
        "ideal": formulation.build_ideal,
        "stabilised": formulation.build_stabilised,
        "summarising": formulation.build_summarising,
        "game": build_game,
    },
    solve=solve,
    simulate=simulate,
    charts=charts,
    units=UNITS,
    ranked_by={"periods": "efficiency", "offers": "output"},
)
