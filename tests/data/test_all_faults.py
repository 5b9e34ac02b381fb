"""All the faults of a case are told in one run: each once, and none that merely follows."""

import copy
from itertools import combinations

import pytest

import equigrid
from equigrid import InputError

SOUND = {
    "model": "dispatch",
    "buses": [{"name": "a"}, {"name": "b"}],
    "load_series": {"period": [1, 2], "b": [5, 9]},
    "lines": [{"name": n, "from": "a", "to": "b", "reactance": 1, "limit": 9} for n in "kl"],
    "generators": [
        {"name": "g", "bus": "a", "marginal_cost": 1, "max_output": 20},
        {"name": "h", "bus": "b", "max_output": 20},
        {"name": "i", "bus": "b", "marginal_cost": 3, "max_output": 20},
    ],
    "offers": [{"generator": "h", "quantity": 20, "price": 2}],
    "storage": [{"name": "s", "bus": "a", "power": 1, "capacity": 1}],
    "links": [{"name": "f", "from": "a", "to": "b", "max_flow": 1}],
    "bids": [{"bus": "a", "quantity": 1, "price": 9}],
    "reserves": [{"name": "r", "requirement": 1}],
    "reserve_offers": [{"reserve": "r", "store": "s", "quantity": 1}],
    "outages": ["f"],
    "window": 1,
    "lookahead": 1,
}
#: Where each fault is put, and a word that only its own line has.
FAULTS = {
    "shed_kost": (("shed_kost",), 1),
    "load_scale": (("load_scale",), -1),
    "lookahed": (("lookahed",), 1),
    "nobody": (("generators.nobody.max_output",), 1),
    "With": (("links.f.min_flow",), 5),
    "storag": (("add",), {"storag": [{"bus": "a"}]}),
    "above capacity": (("storage", 0, "initial_energy"), 9),
    "shed_cost": (("shed_cost",), "much"),
    "window": (("window",), 0),
    "nowhere": (("outages",), ["nowhere"]),
    "unknown_line": (("contingencies",), ["unknown_line"]),
    "min_output": (("generators", 2, "min_output"), 30),
    "Atlantis": (("generators", 0, "bus"), "Atlantis"),
    "limit": (("lines", 0, "limit"), -1),
    "Utopia": (("lines", 1, "to"), "Utopia"),
    "Erewhon": (("bids", 0, "bus"), "Erewhon"),
    "dear": (("offers", 0, "price"), "dear"),
    "no_storage.csv": (("storage",), "no_storage.csv"),
    "no_links.csv": (("links",), "no_links.csv"),
    "no_load.csv": (("load_series",), "no_load.csv"),
    "no_offers.csv": (("offers",), "no_offers.csv"),
    "no_buses.csv": (("buses",), "no_buses.csv"),
}
#: Nobody can tell that a name is unknown while the table that would have it cannot be read.
HIDDEN_BY = {
    "no_storage.csv": {"nowhere", "above capacity"},
    "no_links.csv": {"nowhere", "With"},
    "no_offers.csv": {"dear"},
    "no_buses.csv": {"nowhere", "Atlantis", "Utopia", "Erewhon", "above capacity"},
    "no_load.csv": {"above capacity"},
}


def told(*faults):
    case = copy.deepcopy(SOUND)
    for (*path, last), value in (FAULTS[name] for name in faults):
        holder = case[path[0]][path[1]] if path else case
        holder[last] = value
    with pytest.raises(InputError) as caught:
        equigrid.load(case, add=case.pop("add", None))
    return sorted(str(caught.value).splitlines())


@pytest.fixture(scope="module")
def alone():
    assert equigrid.load(SOUND).window == 1
    return {name: told(name) for name in FAULTS}


def test_one_fault_is_one_line(alone):
    assert {name: lines for name, lines in alone.items() if [name in x for x in lines] != [1]} == {}


def test_no_fault_hides_another_that_could_be_found(alone):
    wrong = {}
    for faults in (*combinations(FAULTS, 2), [name for name in FAULTS if name not in HIDDEN_BY]):
        hidden = set().union(*(HIDDEN_BY.get(name, ()) for name in faults))
        expected = sorted(alone[name][0] for name in faults if name not in hidden)
        if (lines := told(*faults)) != expected:
            wrong[tuple(faults)] = set(lines) ^ set(expected)
    assert wrong == {}


def test_a_misspelt_grid_is_one_fault():
    with pytest.raises(InputError, match=r"^[^\n]*Did you mean 'grid'.$"):
        equigrid.load(model="dispatch", gird="ieee14")


@pytest.mark.parametrize("grid", ["absent.m", "absent.nc"])
def test_a_grid_that_cannot_be_read_is_not_said_to_lack_its_tables(grid):
    with pytest.raises(InputError) as caught:
        equigrid.load(model="dispatch", grid=grid, outages=["7"], load_scale=-1)
    first, second = str(caught.value).splitlines()
    assert grid in first
    assert "load_scale" in second


@pytest.mark.parametrize(("right", "typed"), [("buses", "busses"), ("reserves", "reserve")])
def test_a_misspelt_table_is_one_fault(right, typed):
    with pytest.raises(InputError, match=f"^[^\n]*Did you mean '{right}'.$"):
        equigrid.load({typed if key == right else key: value for key, value in SOUND.items()})


def test_a_change_to_a_table_that_cannot_be_read_is_no_further_fault():
    with pytest.raises(InputError, match=r"^absent.csv: no such file.$"):
        equigrid.load(SOUND, generators="absent.csv", **{"generators.g.max_output": 3})


def test_a_key_in_two_spellings_gets_a_note():
    case = equigrid.load(SOUND | {"load_scale": 1, "Load Scale": 2})
    assert case.load_scale == 2
    assert "'load_scale' and 'Load Scale' are one key" in case.notes[0]
    assert "one key" not in str(equigrid.load(SOUND | {"load_scale": 1}, loadscale=2).notes)


def test_bad_cells_and_unknown_names_are_told_for_each_row():
    with pytest.raises(InputError) as caught:
        equigrid.load(
            model="dispatch",
            buses=[{"name": "a", "load": "much"}, {"name": "b", "load": "more"}],
            generators=[{"bus": "c", "marginal_cost": 1}, {"bus": "a", "marginal_cost": "?"}],
            lines=[{"from": "a", "to": "b", "limit": -1}, {"from": "d", "to": "e"}],
        )
    lines = str(caught.value).splitlines()
    places = [f"{t}, row {k}" for t in ("buses", "generators", "lines") for k in "12"]
    assert [sum(place in line for line in lines) for place in places] == [1] * len(lines) == [1] * 6
