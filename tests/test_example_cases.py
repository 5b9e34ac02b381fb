"""Each model's example displays what the model is about. The numbers are worked out by hand."""

import pytest

import equigrid
from equigrid.models.model import get_model


def solved(model, **changes):
    return equigrid.solve(get_model(model).example, **changes)


def test_a_full_line_parts_the_prices():
    assert equigrid.solve("two-towns").tables["buses"]["price"].tolist() == pytest.approx([30, 60])
    wide = equigrid.solve("two-towns", **{"lines.tie.limit": 400})
    assert wide.tables["buses"]["price"].tolist() == pytest.approx([44, 44])


def test_a_full_plant_earns_a_scarcity_rent():
    result = solved("dispatch")
    assert result.tables["buses"]["price"].tolist() == pytest.approx([40, 70])
    assert result.tables["generators"]["output"].tolist() == pytest.approx([150, 100, 150, 100])


def test_the_auction_clears_where_its_curves_cross():
    s = equigrid.solve("auction").summary
    assert (s["volume"], s["mean_price"]) == pytest.approx((400, 45))
    assert (s["consumer_surplus"], s["welfare"]) == pytest.approx((26_000, 37_500))


def test_a_loop_prices_the_city_above_every_running_plant():
    prices = equigrid.solve("three-towns").tables["buses"]["price"]
    assert prices.tolist() == pytest.approx([20, 50, 2 * 50 - 20])


def test_the_large_grid_is_congested():
    summary = equigrid.solve("ieee118-congested").summary
    assert summary["max_price"] > 2 * summary["min_price"] > 0


def test_the_lone_seller_gains_the_gap_between_the_prices():
    gains = solved("nash").tables["generators"]["deviation_gain"]
    assert gains.tolist() == pytest.approx([(60 - 25) * 150, 0, 0])


def test_fair_prices_drive_the_flat_out():
    assert solved("vpp", alpha=0).tables["consumers"]["energy"].tolist() == pytest.approx([1, 5, 6])
    assert solved("vpp").tables["consumers"]["state"].tolist() == ["idle", "partial", "partial"]


def test_only_memory_lets_the_village_catch_up():
    assert solved("fairplay").summary["allocation"] == pytest.approx(30 - 0.3 * 40)
    town, village = equigrid.simulate(get_model("fairplay").example).tables["nodes"].itertuples()
    assert abs(town.delivery_ratio - village.delivery_ratio) < 0.03
    assert town.delivery_ratio_off - village.delivery_ratio_off > 0.12


@pytest.mark.parametrize(
    ("model", "regime"), [("sce", "cap binding"), ("mpc", "ramps bind"), ("oligopoly", "congested")]
)
def test_the_other_examples_are_in_their_telling_regime(model, regime):
    assert solved(model).summary["regime"] == regime
