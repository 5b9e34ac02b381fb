"""A user's model is mapped too, and is called complete only where that has been shown."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid
from equigrid import Case, Limit, Model, Words, key, result_of, solvers
from equigrid.models import catalogue
from equigrid.solvers.parametric import outlines, search, squares
from equigrid.solvers.parametric.affine import Trace
from equigrid.solvers.tracing import TracedArray


class Toy(Case):
    model = "toy"
    a: float = key("one number", 0.0)
    b: float = key("another", 0.0)


def solve(case, options, model=None):
    m = equigrid.build(case) if model is None else model
    return result_of(case, solvers.solve(m, options))


@pytest.fixture
def mapped(few_probes):
    def run(fill, over, solve=solve, **hooks):
        def build(case):
            m = pyo.ConcreteModel()
            m.x = pyo.Var(bounds=(0, 1))
            fill(m, case)
            return m

        parts = {"paper": "none", "example": "toy-case", "formulations": {"toy": build}}
        equigrid.register(Model(inputs=Toy, solve=solve, **parts, **hooks), cases={"toy-case": {}})
        result = equigrid.regimes("toy-case", over)
        return result.tables["regimes"], result

    yield run
    catalogue.REGISTERED.pop("toy", None)


def nearest_to(target):
    def fill(m, case):
        m.distance = pyo.Objective(expr=(m.x - target(case)) ** 2)

    return fill


def test_a_plain_model_needs_no_hook(mapped):
    table, result = mapped(nearest_to(lambda c: 2 * c.a - 1), {"a": (-1, 2)})
    assert table["end"].tolist() == [0.5, 1, 2]
    assert table["border"].tolist() == ["x leaves its lower bound", "x reaches its upper bound", ""]
    assert result.summary["complete"]


def test_it_can_bring_its_own_words(mapped):
    limits = {"x": Limit("the tank", upper=Words("full", "fills", "drains"))}
    table, _ = mapped(nearest_to(lambda c: c.a), {"a": (0.5, 2)}, limits=limits)
    assert table["border"][0] == "the tank fills"


def test_a_branch_that_no_sample_would_meet_is_followed(mapped):
    spike = nearest_to(lambda c: 5.0 if 0.30001 < c.a < 0.30002 else abs(c.a))
    table, result = mapped(spike, {"a": (-2, 0.5)})
    assert table["end"].tolist() == [-1, 0.30001, 0.30002, 0.5]
    assert result.summary["complete"]


def test_a_changed_copy_of_the_case_is_followed(mapped):
    target = nearest_to(lambda c: c.replace(b=5).a + c.replace(a=0.25).a)
    table, result = mapped(target, {"a": (0, 2)})
    assert table["end"].tolist() == [0.75, 2]
    assert result.summary["complete"]


@pytest.mark.parametrize(
    "target",
    [
        lambda c: c.a + 1e-13 * c.a * c.a,
        lambda c: c.a + math.exp(-1e12 * (c.a - 0.3) ** 2),
        lambda c: c.a + 9 * (0.30001 < float(c.a) < 0.30002),
        lambda c: np.interp(c.a, [0, 2], [0, 2]),
        lambda c: c.a * isinstance(c.a, float),
    ],
)
def test_what_only_looks_linear_is_not_called_complete(mapped, target):
    table, result = mapped(nearest_to(target), {"a": (0.1, 1.9)})
    assert not result.summary["complete"]
    assert table["end"].tolist() == pytest.approx([1, 1.9], abs=1e-6)


def test_unbounded_and_infeasible_stretches(mapped):
    def fill(m, case):
        m.y = pyo.Var(within=pyo.NonNegativeReals)
        m.least = pyo.Constraint(expr=m.x >= case.b)
        m.cost = pyo.Objective(expr=m.x + case.a * m.y)

    table, result = mapped(fill, {"a": (-1, 3), "b": (0.5, 2.5)})
    shares = dict(zip(table["regime"], table["share"], strict=True))
    answer = "y at its lower bound; least binding"
    assert shares == pytest.approx({"infeasible": 3 / 4, "unbounded": 1 / 16, answer: 3 / 16})
    assert result.summary["complete"]


def test_whole_numbers_make_regimes(mapped):
    def fill(m, case):
        m.units = pyo.Var(within=pyo.NonNegativeIntegers)
        m.enough = pyo.Constraint(expr=2 * m.units >= case.a)
        m.cost = pyo.Objective(expr=m.units + m.x)

    table, result = mapped(fill, {"a": (1, 3.5)})
    assert table["end"].tolist() == pytest.approx([2, 3.5], abs=1e-6)
    assert table["border"][0] == "units becomes 2"
    assert not result.summary["complete"]


def test_a_solve_that_moves_its_formulation_is_mapped_by_its_own_regime(mapped):
    def fill(m, case):
        m.guess = pyo.Param(initialize=0.0, mutable=True)
        m.distance = pyo.Objective(expr=(m.x - m.guess) ** 2)

    def iterate(case, options, model=None):
        m = equigrid.build(case) if model is None else model
        m.guess = case.a
        solution = solvers.solve(m, options)
        return result_of(case, solution, {"regime": "high" if m.x.value > 0.3 else "low"})

    table, result = mapped(fill, {"a": (0, 1)}, iterate)
    assert table["end"].tolist() == pytest.approx([0.3, 1], abs=1e-6)
    assert table["border"][0] == "from low to high"
    assert not result.summary["complete"]


def rationing(case, options, model=None):
    """A second stage, which changes no number of the formulation and acts only above 0.9."""
    m = equigrid.build(case) if model is None else model
    result = solve(case, options, m)
    m.x.value = min(m.x.value, 0.9)
    return result


@pytest.mark.parametrize(
    ("own_solve", "target", "over"),
    [
        (rationing, lambda c: c.a, {"a": (-1, 0.95)}),
        (rationing, lambda c: c.a + c.b, {"a": (0, 0.5), "b": (0, 0.45)}),
        (rationing, lambda c: c.a**2, {"a": (0.1, 0.98)}),
        (lambda case, options, model: solve(case, options), lambda c: c.a, {"a": (-1, 2)}),
    ],
)
def test_a_solve_that_leaves_something_else_is_noticed(mapped, own_solve, target, over):
    _, result = mapped(nearest_to(target), over, own_solve)
    assert not result.summary["complete"]
    assert not result.certificate["ok"]
    assert any("set the model's `is_program`" in note for note in result.notes)


def test_a_solve_may_choose_among_tied_optima(mapped):
    def fill(m, case):
        m.y = pyo.Var(bounds=(0, 1))
        m.enough = pyo.Constraint(expr=m.x + m.y >= case.a)
        m.cost = pyo.Objective(expr=m.x + m.y)

    def sharing(case, options, model=None):
        m = equigrid.build(case) if model is None else model
        result = solve(case, options, m)
        m.x.value = m.y.value = (m.x.value + m.y.value) / 2
        return result

    assert mapped(fill, {"a": (-1, 1.5)}, sharing)[1].summary["complete"]


def test_a_nonlinear_model_is_searched(mapped):
    def fill(m, case):
        m.gain = pyo.Objective(expr=pyo.log(1 + m.x) - case.a * m.x, sense=pyo.maximize)

    table, result = mapped(fill, {"a": (0.2, 0.9)})
    assert table["end"].tolist() == pytest.approx([0.5, 0.9], abs=1e-6)
    assert table["border"][0] == "x leaves its upper bound"
    assert not result.summary["complete"]


def test_a_game_is_searched(mapped):
    """Each sells (a - the other's output) / 2, so both reach their capacity 2 at a = 6."""

    def fill(m, case):
        del m.x
        m.firm = pyo.Block(["old", "new"])
        for firm in m.firm.values():
            firm.output = pyo.Var(bounds=(0, 2))
        price = case.a - sum(firm.output for firm in m.firm.values())
        for firm in m.firm.values():
            firm.profit = pyo.Objective(expr=price * firm.output, sense=pyo.maximize)

    def play(case, options, model=None):
        return equigrid.equilibrium(equigrid.build(case) if model is None else model)

    table, _ = mapped(fill, {"a": (3, 8)}, play)
    assert table["end"].tolist() == pytest.approx([6, 8], abs=1e-6)
    assert "output reaches its upper bound in firm old" in table["border"][0]


def test_traced_numbers_follow_numpy():
    trace = Trace(np.array([0.25, 0.5]))
    u = trace.number((0.0, 1.0, 0.0))
    values = np.array([u, np.nan, 3.0], dtype=object).view(TracedArray)
    least = np.fmin(np.float64(2) - u * np.array([1.0, 1.0, 4.0]), values)
    assert [each.formula for each in least] == [(0, 1, 0), (2, -1, 0), (2, -4, 0)]
    assert (2, -2, 0) in trace.planes
    assert np.isnan(values).tolist() == [False, True, False]
    assert not trace.lost
    assert np.asarray(least, dtype=float).tolist() == [0.25, 1.75, 1]
    assert trace.lost


def test_the_extreme_of_a_traced_array_treats_nan_as_numpy_does():
    u = Trace(np.array([0.25, 0.5])).number((0.0, 1.0, 0.0))
    values = np.array([[u, np.nan], [3.0, 2 * u]], dtype=object).view(TracedArray)
    assert np.isnan(values.max())
    assert np.fmin.reduce(values, axis=None) is u
    assert values[1].min().formula == (0, 2, 0)


def test_a_search_takes_a_regime_of_one_point_for_a_border():
    line = search.along(lambda x: int(np.sign(x - 0.5)), [0, 0.5, 1])
    assert line.labels == [-1, 1]
    assert line.brackets[0] == pytest.approx((0.5, 0.5), abs=1e-7)


def test_a_search_in_the_plane_follows_curves_holes_and_junctions():
    def label(u, v):
        return "disc" if math.hypot(u - 0.4, v - 0.5) < 0.25 else "east" if u > 0.8 else v > 0.9

    shapes = outlines.shapes_of(squares.tiled(label, None, (1e-6, 1e-6), lambda *_: None))
    disc = math.pi / 16
    areas = {name: shape.area for name, shape in shapes.items()}
    assert areas == pytest.approx(
        {"disc": disc, "east": 0.2, True: 0.08, False: 0.72 - disc}, abs=0.01
    )
    assert sum(areas.values()) == pytest.approx(1, abs=1e-6)
    (rim,) = shapes["disc"].rings()
    assert np.hypot(*(rim - [0.4, 0.5]).T) == pytest.approx(0.25, abs=1e-6)
    assert len(list(shapes[False].rings())) == 2
    assert not label(*shapes[False].heart())
