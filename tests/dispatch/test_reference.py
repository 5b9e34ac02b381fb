"""Figures from MATPOWER 8.1, PGLib v23.07, PYPOWER and the paper."""

from importlib import import_module

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf

import equigrid
from equigrid.data.matpower.script import read_matrices
from equigrid.verify.dispatch.cases import paper_states, six_bus
from equigrid.verify.dispatch.kkt import kkt_conditions
from support import SOLVERS, matpower_file, pglib_file


@pytest.mark.parametrize(
    ("name", "cost", "lowest", "highest"),
    [
        ("case5", 17479.89578, 10, 39.942736),
        ("case9Q", 5216.026608, 24.04419, 24.04419),
        ("case14", 7642.591777, 39.016153, 39.016153),
        ("case30pwl", 5732.8, 44, 44),
        ("case33bw", 74.3, 20, 20),
        ("case118", 125947.8814, 39.381368, 39.381368),
    ],
)
def test_matpower(name, cost, lowest, highest):
    summary = equigrid.solve(matpower_file(name)).summary
    found = summary["cost"], summary["min_price"], summary["max_price"]
    assert found == pytest.approx((cost, lowest, highest), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("case30_ieee", "7.4728e+03"),
        ("case118_ieee", "9.3101e+04"),
        ("case300_ieee", "5.1785e+05"),
        ("case2869_pegase", "2.3864e+06"),
        ("case10192_epigrids", "1.6656e+06"),
    ],
)
def test_pglib_baseline(name, cost):
    assert f"{equigrid.solve(pglib_file(name), susceptance='series').summary['cost']:.4e}" == cost


@pytest.mark.parametrize(
    ("name", "cost"), [("case2000_goc", 943643.970), ("case10000_goc", 1347123.05)]
)
def test_pglib_with_matpowers_convention(name, cost):
    assert equigrid.solve(pglib_file(name)).summary["cost"] == pytest.approx(cost, rel=1e-8)


SAMPLE = [matpower_file(n) for n in ("case_RTS_GMLC", "case141", "case2737sop", "case_ACTIVSg500")]
SAMPLE += [pglib_file(n) for n in ("case1803_snem", "case179_goc__api", "case24_ieee_rts__sad")]


@pytest.mark.parametrize("path", SAMPLE, ids=lambda path: path.stem)
@pytest.mark.parametrize("susceptance", ["matpower", "series"])
def test_a_sample_of_the_libraries(path, susceptance):
    case = equigrid.load(path, susceptance=susceptance)
    result = equigrid.solve(case)
    assert result.status == "optimal"
    assert [c.label for c in kkt_conditions(case, result.tables) if not c.holds] == []


@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee", "case118_ieee__api", "case300_ieee"])
def test_prices_agree_with_pypower(name):
    fields = read_matrices(pglib_file(name))[0]
    gen = np.pad(fields["gen"], ((0, 0), (0, 21 - fields["gen"].shape[1])))
    theirs = rundcopf(
        fields | {"version": "2", "baseMVA": fields["baseMVA"].item(), "gen": gen},
        ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_GRADTOL=1e-9, PDIPM_COMPTOL=1e-9, PDIPM_COSTTOL=1e-9),
    )
    ours = equigrid.solve(pglib_file(name))
    assert theirs["success"]
    assert not any("not unique" in note for note in ours.notes)
    assert ours.summary["congested_lines"] > 0
    assert ours.tables["buses"]["price"].to_numpy() == pytest.approx(theirs["bus"][:, 13], abs=1e-4)


def test_the_reader_agrees_with_pypowers_own_copy_of_a_case():
    theirs = import_module("pypower.case30").case30()
    ours = read_matrices(matpower_file("case30"))[0]
    for name in ("bus", "gen", "branch", "gencost"):
        assert ours[name] == pytest.approx(theirs[name])


@pytest.mark.parametrize("solver", SOLVERS)
def test_six_bus_on_every_solver(solver):
    expected = [
        ([62.8334, 19.9602, 21.7042, 17.3634, 28.9389], [111.8168] * 6),
        ([74.3016, 24.1984, 25.5319, 20.4255, 34.0426], [131.3127] * 5 + [127.1277]),
        ([89.3676, 29.7663, 32.9812, 26.3850], [156.9248] * 6),
    ]
    for state, (outputs, prices) in zip(paper_states(six_bus()), expected, strict=True):
        result = equigrid.solve(state, solver=solver)
        assert (result.status, result.solver) == ("optimal", solver)
        assert result.tables["generators"]["output"].tolist() == pytest.approx(outputs, abs=6e-5)
        assert result.tables["buses"]["price"].tolist() == pytest.approx(prices, abs=6e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_case5_on_every_solver(solver):
    result = equigrid.solve(matpower_file("case5"), solver=solver)
    # Li and Bo, "Small test systems for power system economic studies".
    assert result.tables["buses"]["price"].tolist() == pytest.approx(
        [16.98, 26.38, 30, 39.94, 10], abs=5e-3
    )
    reference = equigrid.solve(matpower_file("case5"), solver="highs")
    for name, table in result.tables.items():
        numbers = table.select_dtypes("number")
        assert numbers.to_numpy() == pytest.approx(
            reference.tables[name][list(numbers)].to_numpy(), abs=1e-8
        )
