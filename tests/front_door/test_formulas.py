"""What `show` prints is evaluated here, and must equal the Pyomo model that it was read from."""

import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest
from printed import At, assert_states_the_model, residual

import equigrid
from equigrid.models import CATALOGUE
from equigrid.models.model import get_model
from equigrid.solvers.games.structure import is_game
from equigrid.solvers.programs.compiler import Compiled, Structure
from equigrid.views.formulas import kkt
from equigrid.views.formulas.document import Heading, Listing
from equigrid.views.formulas.render import as_latex
from equigrid.views.formulas.statements import statements
from support import cli, matpower_file, program

FORMULATIONS = [(m, name, None) for m in CATALOGUE for name in get_model(m).formulations]
FORMULATIONS += [("dispatch", "dispatch", "case30pwl"), ("dispatch", "parts", None)]


@pytest.fixture(params=FORMULATIONS, ids=lambda entry: "-".join(filter(None, entry)))
def model(request):
    name, formulation, grid = request.param
    spec = get_model(name)
    changes = {"shed_cost": 99} if grid else {}
    case = equigrid.load(matpower_file(grid) if grid else spec.example, model=name, **changes)
    model, rng = spec.build(case, formulation), np.random.default_rng(0)
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(1, 2), skip_validation=True)
    return model


def test_the_mathematics_is_the_model(model):
    assert_states_the_model(model)
    statements(model, unread := [])
    assert [part.name for part in unread] == []


def test_stationarity_is_the_gradient_of_the_lagrangian(model):
    if is_game(model) or any(v.is_binary() for v in model.component_data_objects(pyo.Var)):
        pytest.skip("it is not one smooth optimisation")
    compiled, rng, drawn = Compiled(Structure(model)), np.random.default_rng(1), {}

    def multiplier(owner, place):
        member = owner.constraint.values[place]
        return drawn.setdefault((id(member), owner.direction), (member, rng.uniform(1, 2)))[1]

    at = At(multiplier)
    printed = {
        id(variable): at(statement.formula.sides[0], known)
        for statement in kkt.conditions(model, statements(model))
        if statement.kind == "stationarity"
        for variable, known in at.members(statement)
    }
    p, variables = compiled.program(), compiled.structure.variables
    y, z = np.zeros(p.rows), np.zeros(p.columns)
    for (_, direction), (member, size) in drawn.items():
        if member.ctype is pyo.Var:
            z[compiled.columns(member)] += direction * size
        else:
            y[compiled.rows(member)] += direction * size
    x = np.array([variable.value for variable in variables], dtype=float)
    expected = compiled.sense * p.gradient(x) - y @ p.jacobian(x) - z
    free = [k for k, variable in enumerate(variables) if not variable.fixed]
    assert [printed.get(id(variables[k]), 0) for k in free] == pytest.approx(expected[free])


@pytest.mark.parametrize(
    ("name", "formulation"),
    [("nash", "efficient-bids"), ("sce", "players"), ("vpp", "players"), ("oligopoly", "players")],
)
def test_the_players_conditions_hold_at_their_equilibrium(name, formulation):
    spec = get_model(name)
    game = spec.build(equigrid.load(spec.example, model=name), formulation)
    assert equigrid.equilibrium(game).status in ("optimal", "local")
    assert residual(game)[0] < 1e-5


def shown(*arguments):
    return " ".join(cli("show", *arguments).out.split())


def test_text_reads_as_the_paper():
    text = shown("dispatch", "--kkt", "--formulation", "dispatch")
    assert "Σ{i ∈ N} (c[i] P_g[i] + q[i] P_g[i]² / 2)" in text
    assert "P_g[i]: c[i] + q[i] P_g[i] - λ[k(i)] - μ[i] + μ^max[i] = 0" in text
    assert "v[ℓ]: -λ[to(ℓ)] + λ[from(ℓ)] - ν^-[ℓ] + ν^+[ℓ] = 0" in text  # noqa: RUF001
    assert "i ∈ G[k(i)]" in text
    assert "(4b)" in text
    assert "Dual: the nodal price, currency/MWh" in text


def test_multipliers_have_the_paper_s_symbols_and_signs():
    """(25a), (25c), (32a) and (32b) of Shomalzadeh and Monshizadeh."""
    text = shown("sce", "--kkt", "--all")
    assert "u[i]: u[i] + π_2[i] = 0" in text
    assert "λ: π_1 + Σ{i ∈ N} π_2[i] = 0" in text
    assert "y[i]: q[i] y[i] + c_0[i] + λ = 0" in text
    assert "s: λ^max - λ - μ_s = 0" in text
    assert text.count("called its multiplier") == 1


@pytest.mark.parametrize("target", [*CATALOGUE, "three-towns"])
def test_one_formulation_fits_one_screen(target):
    lines = repr(equigrid.show(target, kkt=True)).splitlines()
    assert len(lines) <= 64
    assert max(map(len, lines)) <= 110
    assert "--all" in " ".join(lines[-2:])


@pytest.mark.parametrize("target", ["vpp", "market-day", "commitment-two-plants"])
def test_the_longest_formulations_fit_a_tall_screen(target):
    assert len(repr(equigrid.show(target)).splitlines()) <= 52


def test_no_symbol_of_a_market_has_two_meanings():
    tables = [b for b in equigrid.show("dispatch", "parts").blocks if hasattr(b, "headers")]
    rows = {(r[0].notation, r[1]) for b in tables if b.headers[0] == "symbol" for r in b.rows}
    assert len(rows) == len(dict(rows)) > 100


def test_a_second_model_is_not_ignored():
    assert repr(equigrid.show("nash", model="dispatch")).startswith("dispatch")
    with pytest.raises(equigrid.InputError, match="cannot be run as nash"):
        equigrid.check("dispatch", model="nash")


def test_conditions_have_scarcity_rents_and_cournot_s_margin():
    assert "0 ≤ P_g^max[i] - P_g[i] ⊥ μ^max[i] ≥ 0" in shown("dispatch", "--kkt")
    margin = "θ[f(i)] (Q[f(i), a(i)] - K[f(i), a(i)]) / B[a(i)] - λ[k(i)]"
    assert margin in shown("oligopoly", "--kkt")


def test_the_oligopoly_that_is_shown_has_the_equilibrium_of_the_one_that_is_solved():
    case = equigrid.load("oligopoly-ring", load_scale=1.3, conduct=0.6)
    m = get_model("oligopoly").build(case, "oligopoly")
    outputs = equigrid.solvers.solve(m).values(m.output)
    assert outputs == pytest.approx(equigrid.solve(case).tables["generators"]["output"], abs=1e-6)


def test_a_bound_that_is_0_by_chance_keeps_its_symbol():
    assert "0 ≤ s[k] ≤ s^max[k]" in shown("dispatch", "--formulation", "parts")


def test_nash_states_the_payoff():
    assert "maximise b[n] S[n] - C[n] (6)" in shown("nash", "--all")


@pytest.mark.parametrize("formulation", ["dispatch", "dc", "clearing"])
@pytest.mark.parametrize("tied", [True, False])
def test_conditions_over_time_say_that_they_are_of_one_period(formulation, tied):
    loads = {"period": [1, 2], "4": [1, 2]}
    case = equigrid.load("market-day") if tied else equigrid.load("six-bus", load_series=loads)
    text = " ".join(repr(equigrid.show(case, formulation, kkt=True)).split())
    assert "conditions of one period" in text.partition("Optimality conditions")[2]


def typeset(latex, folder):
    (folder / "shown.tex").write_text(latex, encoding="utf-8")
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "shown.tex"]
    run = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, errors="replace", check=False
    )
    assert run.returncode == 0, run.stdout[-1500:]
    assert (folder / "shown.pdf").stat().st_size > 1000


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_latex_renders(name, tmp_path):
    typeset(cli("show", name, "--latex", "--kkt").out, tmp_path)


def test_the_latex_of_a_game_renders_whatever_its_names(tmp_path):
    m = pyo.ConcreteModel("50% & more")
    m.firm = pyo.Block(["a_b^c", "{x} $ #", "Süd", "東京", "\\end"])
    for k, firm in enumerate(m.firm.values()):
        firm.add_component("q_1^2 ~", q := pyo.Var(bounds=(1e-7, 3e20), doc="how much, in % of {"))
        firm.λ_max = pyo.Param(initialize=2, mutable=True)
        gain = [pyo.log(q), pyo.sqrt(q) ** 3, -(2**q), -pyo.exp(-q), q**firm.λ_max][k]
        firm.gain = pyo.Objective(expr=gain - 1e-9 * q, sense=pyo.maximize)
    typeset(equigrid.show(m, kkt=True).latex(), tmp_path)


def test_no_text_can_break_the_latex(tmp_path):
    text = "[50% & $5 #1 a_b^c ~ {x} \\end{document} \\input{x} Süd 東京 <|>"
    typeset(as_latex([Heading(text), text, Listing(("a", "b"), [(text, text)] * 2)]), tmp_path)
