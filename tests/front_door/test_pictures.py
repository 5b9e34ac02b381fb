"""The rules that every picture follows."""

import numpy as np
import pytest

import equigrid
from equigrid import NetworkMap, Panel, Series
from equigrid.views.plots import charts_of
from equigrid.views.plots.drawing import draw
from equigrid.views.plots.networks import corridors


def drawn(chart):
    figure = draw([chart])
    figure.draw_without_rendering()
    return figure.axes[0]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_legend_stands_clear_of_the_data_the_marks_and_the_title():
    series = [Series(f"a rather long name, number {k}", [0, 1], [k, 9 - k]) for k in range(9)]
    marks = {"first": 0.5, "second": 0.51}
    axes = drawn(Panel("Title", "x", "y", series, marks, {"low": 1, "near": 1.01}))
    texts = [text for text in axes.get_children() if getattr(text, "get_text", str)() == "Title"]
    boxes = [each.get_window_extent() for each in (axes, axes.get_legend(), *texts, *axes.texts)]
    assert len(boxes) == 7
    assert not any(a.overlaps(b) for k, a in enumerate(boxes) for b in boxes[:k])
    assert boxes[1].x1 < axes.figure.bbox.x1


@pytest.mark.parametrize("style", ["bars", "line"])
def test_an_infinite_value_is_an_arrow_at_the_top(style):
    axes = drawn(Panel("", "x", "y", [Series("gain", [0, 1, 2], [1, np.inf, 2], style)]))
    axes.set_ylim(0, 50)  # as a report's sliders do
    arrow = axes.lines[-1]
    assert arrow.get_transform().transform(arrow.get_xydata()[0])[1] == pytest.approx(axes.bbox.y1)
    assert legend(axes) == ["gain", "no limit"]


def test_a_pivotal_generator_s_gain_reaches_the_chart_as_infinite():
    case = equigrid.load("nash-lone-seller", **{"buses.valley.load": 200})
    gains = charts_of(case, equigrid.solve(case))[-1].series[1]
    assert list(gains.y) == [np.inf, 0, 0]


def test_long_figures_on_narrow_bars_are_abridged():
    gains = 1_234_567 - 1000 * np.arange(10)
    figure = draw([Panel("", "x", "y", [Series("", list("abcdefghij"), gains, "bars")])] * 3)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert figure.axes[0].texts[0].get_text() == "1.23m"
    assert not any(a.overlaps(b) for k, a in enumerate(boxes) for b in boxes[:k])


def test_the_load_over_a_stack_has_what_bids_buy():
    case = equigrid.load("market-day", bids=[{"bus": "mine", "quantity": 30, "price": 999}])
    *layers, load = charts_of(case, equigrid.solve(case))[0].series
    assert load.y == pytest.approx(sum(layer.y for layer in layers))


def test_a_comparison_over_time_has_its_dates():
    change = charts_of(None, equigrid.compare("market-day", changes={"carbon_price": 60}))[-1]
    assert np.ptp(change.series[0].x) == np.timedelta64(24, "h")


def test_rounding_is_not_magnified():
    low, high = drawn(Panel("", "x", "y", [Series("", [0, 1], [40, 40 + 1e-9])])).get_ylim()
    assert high - low > 1


def test_a_map_names_the_dearest_buses_and_sets_negative_prices_apart():
    prices, ring = np.r_[-500, np.full(36, 30), 70, 80, 90], np.arange(40)
    edges = ring, np.roll(ring, 1), ring == 0, "full"
    axes = drawn(NetworkMap("", "price (per MWh)", [*map(str, ring)], prices, *edges))
    assert {text.get_text() for text in axes.texts} == {
        "bus 39: 90",
        "bus 38: 80",
        "bus 37: 70",
        "bus 0: -500",
    }
    assert legend(axes) == ["full", "price below 0"]
    assert [dots.get_clim() for dots in axes.collections if dots.colorbar] == [(30, 90)]


def test_parallel_lines_are_one_arrow_that_points_with_their_flow():
    edges = [0, 1, 1], [1, 0, 2], [False, True, False], ""
    pairs, flows, full = corridors(NetworkMap("", "", "abc", [], *edges, flows=[-3, 4, 5]))
    assert (pairs.tolist(), flows.tolist(), full.tolist()) == ([[1, 0], [1, 2]], [7, 5], [1, 0])


def test_a_sweep_is_drawn_in_order_and_in_words():
    case = equigrid.load("two-towns")
    _, *panels = charts_of(case, equigrid.sweep(case, {"lines.tie.limit": [400, 0, 150]}, jobs=1))
    highest = next(panel for panel in panels if panel.title == "Highest price")
    assert highest.x_label == "limit of line tie (MW)"
    assert list(highest.series[0].x) == [0, 150, 400]
    assert list(highest.series[0].y) == pytest.approx([70, 60, 44])
    assert "Load" not in [panel.title for panel in panels]


@pytest.mark.parametrize(("name", "cites"), [("two-node", True), ("cold-spell", False)])
def test_only_the_paper_s_cases_cite_its_figures(name, cites):
    case = equigrid.load(f"fairplay-{name}", intervals=5)
    titles = [chart.title for chart in charts_of(case, equigrid.simulate(case))]
    assert any("Figure" in title for title in titles) == cites
