"""Results as a reader sees them: sentences first, then labelled and rounded figures."""

import math
import re

import pytest

import equigrid
from equigrid.data.figures import percent, rounded, rounded_column
from equigrid.data.result import excerpt
from equigrid.models import CATALOGUE
from equigrid.models.model import get_model
from support import cli

TWO_BUSES = {
    "buses": {"name": ["north", "south"], "load": [0, 100]},
    "lines": {"name": ["tie"], "from": ["north"], "to": ["south"], "limit": [60]},
}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (9637.7487, "9,637.75"),
        (177177.84, "177,178"),
        (4.000000001, "4"),
        (0.902812, "0.9028"),
        (0.99999, "1"),
        (-0.0, "0"),
        (3.2e-7, "3.2e-07"),
        (math.inf, "unlimited"),
        ({"a": 1.0, "b": [0.5, None]}, "a 1; b 0.5, -"),
    ],
)
def test_rounding(value, text):
    assert rounded(value) == text


def test_a_column_hides_noise_but_no_small_number():
    assert rounded_column([120.0, 0.5, -1e-13, 0.002]) == ["120.00", "0.50", "0.00", "0.002"]
    assert [percent(share) for share in (0.9996, 0.0004, 1.0, 0.82)] == [
        "99.96%",
        "0.04%",
        "100%",
        "82%",
    ]


def test_a_congested_market_in_words(tmp_path):
    generators = {"bus": ["north", "south"], "marginal_cost": [11, 47]}
    result = equigrid.solve({"model": "dispatch"}, generators=generators, **TWO_BUSES)
    assert result.story == (
        "Supplying 100 MW costs 2,540 an hour. One more MWh would cost from 11 at bus north to 47 "
        "at bus south. Line tie is full, which keeps cheaper power from where it is wanted."
    )
    result.save(tmp_path)
    assert equigrid.read_result(tmp_path).to_html() == result.to_html()


def test_market_power_in_words():
    generators = {"name": ["hydro", "gas"], "bus": ["north", "south"], "marginal_cost": [11, 47]}
    result = equigrid.solve({"model": "nash"}, generators=generators, **TWO_BUSES)
    assert "no equilibrium: generator gas has output that must be bought" in result.story


@pytest.mark.parametrize("model", CATALOGUE)
def test_each_example_opens_with_sentences(model):
    run = cli("solve", get_model(model).example, "--model", model)
    opening = " ".join(run.out.partition(f"{model}: optimal")[0].split())
    assert len(re.findall(r"\.( |$)", opening)) in (2, 3)
    assert not re.search(r"[{}]|\bnan\b|\d\.\d{7}", run.out)


def test_the_extremes_of_a_series_stay_in_time_order():
    rows, caption = excerpt(equigrid.solve("mpc-three-suppliers"), "periods", 20, 10)
    assert "lowest efficiency" in caption
    assert rows["period"].is_monotonic_increasing
