"""`complete` at any width, origin and unit of the range, against a merit order."""

import numpy as np
import pytest

import equigrid
from equigrid.solvers.parametric import exact
from equigrid.solvers.parametric.polygons import THIN, Tile, area, heights, thickness
from equigrid.solvers.parametric.regions import solved_equations


def one_bus(load, **generators):
    rows = [
        {"name": name, "bus": "a", "marginal_cost": cost, "max_output": size}
        for name, (cost, size) in generators.items()
    ]
    return equigrid.load(model="dispatch", buses=[{"name": "a", "load": load}], generators=rows)


def borders(result):
    return result.tables["regimes"]["end"].tolist()[:-1]


def merit_order(seed):
    """A case, a range, and the borders in it. Some plants are tiny, and the rows are shuffled."""
    rng = np.random.default_rng(seed)
    unit, money = 10.0 ** rng.integers(-3, 4, 2)
    sizes = unit * rng.uniform(1, 9, 4) * 10.0 ** rng.choice([0, 1, -5], 4)
    sizes[0] = unit * rng.uniform(10, 90)
    costs = money * np.cumsum(rng.uniform(1, 9, 4) * 10.0 ** rng.choice([0, 1, -5], 4)) + money
    wide, far = 10.0 ** rng.integers(4, 12, 2)
    plants = {f"g{k}": (costs[k], sizes[k]) for k in rng.permutation(4)}
    steps = np.cumsum(sizes)
    if seed % 4 == 0:
        over = {"buses.a.load": (-far * unit, wide * unit)}
        return one_bus(0, **plants), over, [0, *steps]
    if seed % 4 == 1:  # the cheapest plant pushes the others out, from the dearest on
        load = steps[-1] + unit
        over = {"generators.new.max_output": (0, wide * unit)}
        return one_bus(load, **plants, new=(0, 1)), over, [*(load - steps)[::-1], load]
    if seed % 4 == 2:  # it changes places with each plant in turn, and is as large as all
        over = {"generators.new.marginal_cost": (-far * money, wide * money)}
        return one_bus(steps[-1] + unit, **plants, new=(0, steps[-1] + 2 * unit)), over, costs
    base = unit * 10.0 ** rng.integers(2, 6)  # the same steps, far from the origin
    over = {"buses.a.load": (base / 2, base + unit * wide)}
    return one_bus(0, **plants, base=(0, base)), over, [base, *(base + steps)]


@pytest.mark.parametrize("seed", range(8))
def test_every_step_of_a_merit_order_is_found(seed):
    case, over, expected = merit_order(seed)
    result = equigrid.regimes(case, over, solver="piqp" if seed % 3 == 0 else "auto")
    assert result.summary["complete"]
    assert borders(result) == pytest.approx(expected, rel=1e-10, abs=1e-12 * max(expected))


THREE = {"g": (10, 100), "h": (20, 1), "i": (30, 1000)}


@pytest.mark.parametrize("top", [1e3, 1e12, 1e14])
def test_the_width_of_the_range_changes_no_border(top):
    result = equigrid.regimes(one_bus(100, **THREE), {"generators.g.max_output": (0, top)})
    assert (borders(result), result.summary["complete"]) == ([99, 100], True)


@pytest.mark.parametrize(("top", "complete"), [(1e3, True), (1e6, True), (1e12, False)])
def test_two_keys_are_complete_only_with_all_their_regimes(top, complete):
    """Each of the three plants can be the last that runs, or the load is too much for all."""
    over = {"generators.g.max_output": (0, top), "buses.a.load": (0, 2000)}
    result = equigrid.regimes(one_bus(100, **THREE), over)
    assert result.summary["complete"] is complete
    assert (result.summary["regimes"] == 4) is complete
    assert any("Map a narrower range" in note for note in result.notes) is not complete


@pytest.mark.parametrize("lost", range(1, 4))
@pytest.mark.parametrize("by", [-1, 1])
def test_a_regime_that_the_search_gives_to_its_neighbour_is_noticed(lost, by, monkeypatch):
    honest = exact.cover

    def cover(*arguments):
        tiles = sorted(honest(*arguments), key=lambda tile: tile.corners[:, 0].min())
        tiles[lost] = Tile(tiles[lost + by].label, tiles[lost].corners)
        return tiles

    monkeypatch.setattr(exact, "cover", cover)
    monkeypatch.setattr("equigrid.studies.regimes.zooming._MOST_SHEETS", 1)
    monkeypatch.setattr("equigrid.studies.regimes.checking.other_statuses", lambda *_: [])
    case = one_bus(0, g=(10, 1e-6), h=(20, 50), twin=(20, 50), i=(30, 1e-6))
    result = equigrid.regimes(case, {"buses.a.load": (-100, 200)})
    assert (result.summary["regimes"], result.summary["complete"]) == (4, False)
    assert "may be missing near buses.a.load" in result.notes[0]


#: A regime here is a sliver, whose equations magnify an error over 1e7 times.
STEEP = {"load_scale": (2.055, 2.057), "lines.105.limit": (43.9, 44)}


def test_a_sliver_in_which_prices_move_very_fast_is_no_reason_for_doubt():
    assert equigrid.regimes("ieee118-congested", STEEP).summary["complete"]


def test_such_a_sliver_does_not_pass_for_a_regime_beside_it(monkeypatch):
    honest = exact.cover

    def is_steep(region):
        return solved_equations(region.family.scaled, region.tight, np.eye(3)) is None

    def cover(*arguments):
        tiles = honest(*arguments)
        sliver = next(tile.label for tile in tiles if tile.label.tight and is_steep(tile.label))
        # A small regime that shares a corner with it.
        beside = [
            tile
            for tile in tiles
            if tile.label is not sliver
            and heights(sliver.planes, tile.corners).min(1).max() > -THIN
        ]
        lost = min(
            (t for t in beside if thickness(t.corners) > THIN), key=lambda t: area(t.corners)
        )
        return [Tile(sliver, t.corners) if t.label is lost.label else t for t in tiles]

    monkeypatch.setattr(exact, "cover", cover)
    monkeypatch.setattr("equigrid.studies.regimes.checking.other_statuses", lambda *_: [])
    result = equigrid.regimes("ieee118-congested", STEEP)
    assert not result.summary["complete"]
    assert "may be missing" in result.notes[0]
