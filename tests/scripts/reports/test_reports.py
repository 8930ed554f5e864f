import json
import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

from storagegym.agents import Scoreboard, benchmark, evaluate, train
from storagegym.envs import load_scenario
from storagegym.rbdp import CostToGo, Investment, size, solve
from storagegym.scripts import plots
from storagegym.scripts.output import Output
from storagegym.scripts.plots import drawing
from storagegym.scripts.reports.scores import present_scores
from tests.agents.conftest import TOKEN

NAME = r"=1+1 <img src=x id=injected> $\frac{$ [bold]"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# The report may run no script, so a page around it does the measuring.
PROBE = """<iframe src="report.html" style="width: {width}px; border: 0" onload="
  const page = this.contentDocument, images = [...page.images];
  document.title = JSON.stringify({{
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    drawn: images.map(image => image.naturalWidth > 0 && image.src.startsWith('data:')),
    injected: page.getElementById('injected') !== null,
    text: page.body.innerText,
  }})"></iframe>"""


@pytest.fixture(scope="module")
def board():
    scenario = load_scenario(name=NAME, period="2024-01:2024-02", episode_hours=48)
    own = evaluate(train("imitation", scenario, settings=TOKEN["imitation"]), scenario, name=NAME)
    return Scoreboard(own.yardstick, {NAME: own} | benchmark(scenario, ["optimal", "idle"]).scores)


@pytest.fixture(scope="module")
def folder(board, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    present_scores(board, Output(f"storagegym benchmark --scenario '{NAME}'", folder=out))
    return out


def in_browser(folder, width):
    (folder / "probe.html").write_text(PROBE.format(width=width))
    quiet = "gpu", "quic", "background-networking", "component-update", "sync"
    command = [BROWSER, "--headless", "--no-first-run", *(f"--disable-{part}" for part in quiet)]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    command += ["--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    command += ["--dump-dom", (folder / "probe.html").resolve().as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(unescape(re.search("<title>(.*)</title>", dom)[1]))


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [360, 1200])
def test_the_pages_fit_answer_first_and_keep_text_as_text(board, folder, run, width):
    page = in_browser(folder, width)
    assert (page["overflows"], page["injected"], page["drawn"]) == (False, False, [True] * 4)
    answer = f"{NAME} takes {board.scores[NAME].savings_share:.1%} of the optimal savings"
    order = (
        answer,
        "synthetic data",
        "Scores",
        "Settings",
        f"storagegym benchmark --scenario '{NAME}'",
    )
    assert sorted(order, key=page["text"].index) == list(order)

    run("size --scenario paper --prices prices.csv --investment 50")
    page = in_browser(Path("results/size"), width)
    assert (page["overflows"], page["drawn"]) == (False, [True] * 2)
    assert re.search(r"pays best.*prices\.csv.*storagegym size --scenario", page["text"], re.DOTALL)


@pytest.mark.parametrize("table", ["scores", "decisions"])
def test_no_cell_is_a_formula_and_synthetic_data_is_named(folder, table):
    cells = pd.read_csv(folder / f"{table}.csv")
    assert cells["agent"][0] == f"'{NAME}"
    assert set(cells["data"]) == {"synthetic"}


def test_plots_show_the_plan_in_market_time():
    scenario = load_scenario("paper", period="2024-06-01")
    plan = solve(scenario.problem)
    picture = plots.plot_plan(scenario.problem, plan, scenario.times)
    drawing.png(picture)
    _, purchase, level = picture.axes
    assert purchase.patches[0].get_data().values.tolist() == plan.purchase_kwh.tolist()
    assert level.lines[0].get_ydata().tolist() == [100, *plan.level_kwh]
    assert level.get_xticklabels()[0].get_text() == "Jun-01"
    assert level.get_xticks()[0] == pytest.approx(level.get_xlim()[0])


def test_a_fixed_sell_price_stands_clear_of_the_axis_in_a_long_plan():
    tariff = {"buy": {"market_factor": 0, "per_kwh": 0.3}}
    problem = load_scenario("home", period="2024", tariff=tariff).problem
    price = plots.plot_plan(problem, solve(problem)).axes[0]
    assert price.get_ylim()[0] < problem.sell_prices_eur_per_mwh.min() - 1


def test_plots_show_the_sites_clock_currency_and_peaks():
    scenario = load_scenario("peak", period="2024-06-03", timezone="UTC-8", currency="USD")
    problem, plan = scenario.problem, solve(scenario.problem)
    picture = plots.plot_plan(problem, plan, scenario.times)
    drawing.png(picture)
    price, purchase, level = picture.axes
    assert (price.get_ylabel(), level.get_xlabel()) == ("Price (USD/MWh)", "Time (UTC-08:00)")
    assert level.get_xticklabels()[0].get_text() == "Jun-03"
    assert level.get_xticks()[0] == pytest.approx(level.get_xlim()[0], abs=1e-6)
    assert price.patches[1].get_data().values == pytest.approx(problem.sell_prices_eur_per_mwh)
    assert purchase.lines[0].get_ydata() == pytest.approx([plan.peak_kw[0][0]] * 2)
    assert purchase.get_ylabel() == "Grid power (kW)"
    assert purchase.patches[0].get_data().values == pytest.approx(4 * plan.purchase_kwh)
    assert purchase.patches[1].get_data().values == pytest.approx(problem.load_kw)
    before, after = plots.plot_duration_curve(problem, plan).axes[0].lines
    assert before.get_ydata()[1:] == pytest.approx(sorted(problem.load_kw, reverse=True))
    assert (after.get_xdata()[-1], after.get_ydata()[0]) == (24, plan.peak_kw[0][0])
    day = plots.plot_usual_day(problem, plan, scenario.times).axes[0]
    assert day.patches[2].get_data().values == pytest.approx(4 * plan.storage_kwh)


def test_a_month_of_quarter_hours_shows_the_state_of_charge_by_local_day_and_hour():
    scenario = load_scenario("grid", period="2024-03", step_minutes=15)
    plan = solve(scenario.problem)
    _, power, charge = plots.plot_plan(scenario.problem, plan, scenario.times).axes
    levels_kwh = charge.collections[0].get_array()
    assert levels_kwh.shape == (96, 31)
    assert levels_kwh[:, 1].tolist() == plan.level_kwh[96:192].tolist()
    assert levels_kwh[-1, -1] == plan.level_kwh[-1]
    assert levels_kwh.mask[:, -1].nonzero()[0].tolist() == [8, 9, 10, 11]  # 02:00 is skipped
    assert power.patches[0].get_data().values.max() == pytest.approx(4 * plan.purchase_kwh.max())


def test_a_report_on_months_shows_the_peaks_and_solves_nothing_again(tmp_path, monkeypatch, capsys):
    settings = {"period": "2024-01:2024-03", "test": "2024-02:2024-03", "step_minutes": 60}
    scenario = load_scenario("peak", currency="CHF", **settings)
    board = benchmark(scenario, ["idle"])
    monkeypatch.setattr(CostToGo, "__init__", lambda *_: pytest.fail("solved again"))
    present_scores(board, Output(folder=tmp_path))
    out = capsys.readouterr().out
    assert "2 test episodes of a month, foresight published, load and PV hidden" in out
    page = re.sub(r"<[^>]*>", " ", (tmp_path / "report.html").read_text())
    load_kw, best_kw = scenario.frame["load_kw"]["2024-03"].max(), board.yardstick.plans[1].peak_kw
    assert re.search(rf"2024-03 +{load_kw:.1f} +{best_kw[0][0]:.1f} +{load_kw:.1f}", page)
    for text in out, page:
        assert "perfect-foresight optimum" in text
        assert ("CHF" in text, "EUR" in text) == (True, False)


def test_every_axis_names_its_unit(board):
    week = board.yardstick.scenario.episode(0)
    pictures = [
        plots.plot_plan(week, solve(week)),
        plots.plot_against_optimum(board.scores[NAME]),
        plots.plot_regret_by_hour(board.decisions()),
        plots.plot_sizing(size(week, [0, 500], Investment(100))),
    ]
    for picture in pictures:
        assert all(
            re.search(r"\((EUR|kW|kWh|EUR/MWh)\)", axis.get_ylabel()) for axis in picture.axes
        )
        assert picture.axes[-1].get_xlabel()
