"""Plots and reports of every model, and the report in a real browser."""

import base64
import hashlib
import json
import os
import re
import subprocess
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest

import equigrid
from equigrid.models import CATALOGUE
from equigrid.models.charts import Map, Panel
from equigrid.models.model import get_model
from equigrid.views import reports, sliders
from equigrid.views.plots import charts_of
from support import ROOT, cli, matpower_file, program

HOSTILE = ["<script>document.title='run'</script>", '"><img src=x> & $a_b$ {{ 7*7 }}']
PROBE = """addEventListener("load", () => { document.body.textContent = JSON.stringify({
  text: document.body.innerText,
  scripts: document.scripts.length,
  pictures: [...document.images].map(image => image.naturalWidth),
  sums: [...document.querySelectorAll("munder, msub")].map(e => e.getBoundingClientRect().height),
  fetched: performance.getEntriesByType("resource").length,
  overflow: document.documentElement.scrollWidth - innerWidth,
}) })"""
DRAG = """addEventListener("load", () => {
  const text = id => document.getElementById(id).innerText, seen = [];
  for (const place of PLACES) {
    document.querySelectorAll("input[type=range]").forEach((slider, k) => {
      slider.stepUp(place[k] - slider.valueAsNumber);
      slider.dispatchEvent(new Event("input", {bubbles: true}));
    });
    const picture = document.getElementById("picture");
    seen.push({
      text: text("explore"), regime: text("regime"), first: text("figure-0"),
      picture: picture.style.visibility == "visible" && picture.src,
    });
  }
  document.body.textContent = JSON.stringify(seen);
})"""


def in_browser(page, probe=PROBE):
    """What Chromium makes of a page, under its own policy widened by the probe alone."""
    probed, html = page.with_name("probed.html"), page.read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(probe.encode()).digest()).decode()
    html, count = re.subn(
        '(; script-src ([^"]*))?(">\n<title>)',
        rf"; script-src \2 'sha256-{digest}'\3",
        html,
        count=1,
    )
    assert count == 1
    probed.write_text(f"{html}<script>{probe}</script>", encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=1200,900 --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    browser = program("chromium", "chromium-browser", "google-chrome")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [
        browser,
        *flags.split(),
        offline,
        f"--user-data-dir={page.parent / 'profile'}",
        probed.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))


def test_a_report_in_chromium_keeps_names_as_text(tmp_path):
    case = equigrid.load(
        model="dispatch",
        title=HOSTILE[0],
        buses={"name": HOSTILE, "load": [0, 90]},
        generators={"name": HOSTILE, "bus": HOSTILE, "marginal_cost": [11, 47]},
        lines={"from": HOSTILE[:1], "to": HOSTILE[1:], "limit": [60]},
    )
    equigrid.report(case, equigrid.solve(case), tmp_path / "report.html")
    seen = in_browser(tmp_path / "report.html")
    for words in (*HOSTILE, "2,070", "Certificate", "Inputs", "(4b)", "dispatch/kkt\tholds"):
        assert words in seen["text"]
    assert (seen["scripts"], seen["fetched"]) == (1, 0)
    assert seen["pictures"][0] > 500
    assert min(seen["sums"]) > 5
    assert seen["overflow"] <= 0


def test_sliders_move_the_figures_the_regime_and_the_picture(tmp_path, monkeypatch):
    monkeypatch.setattr(sliders, "MOST_PICTURES", 4)
    case = equigrid.load(
        model="dispatch",
        buses={"name": HOSTILE, "load": [0, 100]},
        generators={"bus": HOSTILE, "marginal_cost": [11, 47], "max_output": [500, 50]},
        lines={"from": HOSTILE[:1], "to": HOSTILE[1:], "limit": [60]},
    )
    over = {"load_scale": [1, 0.5, 2], "generators.1.marginal_cost": [11, 20]}
    equigrid.report(case, equigrid.sweep(case, over, jobs=1), tmp_path / "sweep.html")
    drag = DRAG.replace("PLACES", "[[0, 0], [0, 1], [1, 1], [2, 1]]")
    low, dearer, full, beyond = in_browser(tmp_path / "sweep.html", drag)
    assert [(at["regime"], at["first"]) for at in (low, dearer, full, beyond)] == [
        ("one price", "550"),
        ("one price", "1,000"),
        ("congested", f"{60 * 20 + 40 * 47:,}"),
        ("infeasible", "-"),
    ]
    assert low["picture"] != dearer["picture"] == full["picture"]
    assert not beyond["picture"]
    assert "Supplying 50 MW costs 1,000 an hour." in dearer["text"]
    assert "The nearest point that is drawn: load_scale = 0.5," in full["text"]
    assert "Supplying" not in full["text"]


def test_the_report_of_verify_lists_the_claims(tmp_path):
    run = cli("verify", "two-towns", "--json", "--report", tmp_path / "claims.html")
    text = in_browser(tmp_path / "claims.html")["text"]
    assert all(f"{claim['id']}\t{claim['verdict']}" in text for claim in run.json["claims"])


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_is_drawn_with_labelled_axes(name):
    case = equigrid.load(get_model(name).example, model=name)
    result = equigrid.solve(case)
    for panel in (chart for chart in charts_of(case, result) if isinstance(chart, Panel)):
        assert panel.x_label
        assert panel.y_label
    assert equigrid.plot(case, result)._repr_png_().startswith(b"\x89PNG")
    assert f"{name}: optimal" in result._repr_html_()


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plot_formats(tmp_path, suffix, start):
    assert cli("solve", "six-bus", "--plot", tmp_path / f"a.{suffix}").status == 0
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_an_infeasible_case_has_a_report_and_no_plot(tmp_path):
    files = ["--plot", tmp_path / "a.png", "--report", tmp_path / "a.html"]
    assert cli("solve", "six-bus", "--set", "load_scale=9", *files).status == 3
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]
    assert "cannot be delivered" in (tmp_path / "a.html").read_text("utf-8")


def test_a_sweep_over_two_keys_maps_the_regimes():
    case = equigrid.load("six-bus")
    result = equigrid.sweep(case, {"load_scale": [1, 1.5, 2], "shed_cost": ["none", 150]})
    regimes = charts_of(case, result)[0]
    assert isinstance(regimes, Map)
    assert regimes.values.tolist() == [
        ["one price", "one price"],
        ["congested", "load shed"],
        ["infeasible", "load shed"],
    ]
    assert equigrid.plot(case, result).axes


def test_a_result_shows_itself_without_the_front_door():
    code = (
        "import sys; from equigrid.data.result import Result\n"
        "result = Result.read(sys.argv[1])\n"
        "assert result._repr_html_() == result.to_html() == Result.to_html(result)\n"
        "assert 'equigrid.api' not in sys.modules\n"
        "print(result.to_html())"
    )
    saved = ROOT / "tests" / "saved" / "dispatch"
    shown = subprocess.check_output([sys.executable, "-c", code, saved], text=True)
    assert "dispatch: optimal" in shown
    assert "<h4>buses</h4>" in shown


def test_a_long_table_shows_its_extremes_also_when_read_back(tmp_path):
    result = equigrid.solve(matpower_file("case30"))
    result.save(tmp_path)
    for shown in (result, equigrid.read_result(tmp_path)):
        assert "10 of 30 rows, highest and lowest price" in shown.to_html()


def test_a_week_s_report_has_its_totals_on_two_screens_and_its_rows_folded(tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "_CLAIM_SECONDS", 1)
    grid = equigrid.load("ieee118-congested", shed_cost=1000)
    hours = pd.date_range("2030-07-01", periods=168, freq="h")
    shape = 0.8 - 0.2 * np.cos(np.arange(168) * np.pi / 12)
    loads = pd.DataFrame(np.outer(shape, grid.buses.load), hours, list(grid.buses.name))
    case = grid.replace(load_series=loads)
    equigrid.report(case, equigrid.solve(case), tmp_path / "week.html")
    probe = """addEventListener("load", () => { document.body.textContent = JSON.stringify({
        totals: document.querySelector(".totals").getBoundingClientRect().bottom,
        height: document.documentElement.scrollHeight,
        overflow: document.documentElement.scrollWidth - innerWidth,
        open: document.querySelectorAll("details[open]").length,
        text: document.body.innerText}) })"""
    seen = in_browser(tmp_path / "week.html", probe)
    assert (seen["totals"] < 1800, seen["height"] < 3600) == (True, True), seen
    assert (seen["open"], seen["overflow"] <= 0) == (0, True)
    for words in ("capture_price", "hours_congested", "Mean price"):
        assert words in seen["text"]
    assert "not-applicable" not in (tmp_path / "week.html").read_text("utf-8")
