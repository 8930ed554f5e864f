import json
from pathlib import Path

import pandas as pd
import pytest

from storagegym.rbdp import simulate, solve
from storagegym.scripts.speed import environment as speed_environment
from storagegym.scripts.speed import solvers as speed_solvers
from tests.envs.helpers import price_series
from tests.rbdp.reference import paper_problem

PAPER = "--scenario paper --prices prices.csv"


def test_solve_writes_a_plan_that_replays_to_its_cost(run):
    status, out, _ = run(f"solve {PAPER} --period 2024-01-03:2024-01-04 --json")
    problem, result = paper_problem(price_series(40)[48:96]), json.loads(out)
    plan = pd.read_csv("results/solve/plan.csv")
    assert status == 0
    assert result["cost_eur"] == result["lower_bound_eur"] == solve(problem).cost_eur
    assert simulate(problem, plan["purchase_kwh"]).cost_eur == pytest.approx(plan["cost_eur"].sum())
    assert plan["time"][0] == "2024-01-03T00:00:00+01:00"
    assert Path("results/solve/plan.png").read_bytes().startswith(b"\x89PNG")
    assert "synthetic, seed" not in out


@pytest.mark.parametrize(
    ("method", "claim"),
    [
        ("exact", "proven optimal"),
        ("rbdp", "off by less than"),
        ("lp", "not a plan"),
        ("milp", "optimal"),
    ],
)
def test_solve_says_what_each_method_proves(run, method, claim):
    _, out, _ = run(f"solve --scenario paper --period 2024-10-27 --method {method}")
    assert claim in out
    assert "02:00 CEST" in out
    assert "02:00 CET" in out
    assert "synthetic" in out
    assert "synthetic" in Path("results/solve/plan.csv").read_text()


def test_options_reach_the_scenario(run):
    meter = price_series(14, "2018-01-01", minutes=15) * 0 + 10
    meter.to_csv("meter.csv", header=["value"])
    line = f"solve {PAPER} --period 2024-01-02 --load meter.csv --reuse-profile --json"
    assert "--load-unit" in run(line).err
    _, out, _ = run(f"{line} --load-unit kWh --generation 5 --lot-kw 10 --set capacity_kwh=300")
    rules = json.loads(out)["scenario"]["rules"]
    assert (rules["capacity_kwh"], rules["lot_kw"], rules["step_minutes"]) == (300, 10, 15)
    assert set(pd.read_csv("results/solve/plan.csv").eval("load_kw - generation_kw")) == {35}


def test_solve_runs_on_the_papers_workbook_with_a_real_load(run, real_data):
    files = (
        real_data / "formats/workbook_day_per_row_2018.xlsx",
        real_data / "load_metalworks_2018_15min.csv",
    )
    _, out, _ = run("solve --gap 0.05 --json --prices", files[0], "--load", files[1])
    result = json.loads(out)
    assert result["steps"] == 35_040
    assert result["no_storage_eur"] == pytest.approx(48712.85, abs=0.01)
    assert result["savings_eur"] > 6000


def test_benchmark_prints_one_json_object_and_writes_its_files(run):
    status, out, err = run(f"benchmark {PAPER} --agents optimal,idle,random --seeds 2 --json")
    result = json.loads(out)
    assert status == 0
    assert "runs: " in err
    assert result == json.loads(Path("results/benchmark/scores.json").read_text())
    assert result["lower_bound_eur"] <= result["optimum_eur"] < result["no_storage_eur"]
    for score in result["agents"].values():
        assert score["regret_eur"] == pytest.approx(score["cost_eur"] - result["optimum_eur"])
        possible_eur = result["no_storage_eur"] - result["optimum_eur"]
        assert score["savings_share"] == pytest.approx(1 - score["regret_eur"] / possible_eur)
    assert len(pd.read_csv("results/benchmark/decisions.csv")) == 4 * 168


def test_an_undefined_share_is_shown_as_such(run):
    (price_series(10) * 0 + 50).to_csv("prices.csv", header=["EUR/MWh"])
    line = f"benchmark {PAPER} --agents idle,mpc --episode-hours 24"
    assert "undefined" in run(line).out
    assert json.loads(run(line, "--json").out)["agents"]["idle"]["savings_share"] is None


def test_train_then_evaluate(run):
    assert run(f"train --agent mpc {PAPER} --test 2024-01-27:2024-02-09 --out mine").status == 0
    _, out, err = run("evaluate mine --prices prices.csv --json")
    assert json.loads(out)["episodes"] == 2
    assert json.loads(out)["agents"]["mpc"]["savings_share"] > 0.98
    assert "Warning" not in err
    assert "overlaps the test period" in run("evaluate mine --prices prices.csv --test 2024-01").err
    assert "another scenario" in run("evaluate mine --scenario battery --prices prices.csv").err


def test_evaluate_imports_a_policy_and_compares_it(run):
    Path("my_rule.py").write_text("def never(observation, mask):\n    return 2\n")
    _, out, _ = run(f"evaluate --policy my_rule:never {PAPER} --agents idle --out found --json")
    agents = json.loads(out)["agents"]
    assert agents["my_rule:never"]["cost_eur"] == agents["idle"]["cost_eur"]
    assert agents["my_rule:never"]["corrected_orders"] > 0
    assert Path("found/report.html").is_file()
    assert "has no ever; it has never" in run("evaluate --policy my_rule.py:ever").err


def test_size_names_the_best_capacity_and_those_with_no_plan(run):
    line = f"size {PAPER} --load 130 --capacities 0:1000:500 --investment 100"
    _, out, _ = run(line)
    result = json.loads(run(line, "--json").out)
    values_eur = [size["net_present_value_eur"] for size in result["sizes"]]
    assert "no plan" in out
    assert values_eur[0] is None
    assert result["best_capacity_kwh"] == 500 * values_eur.index(max(values_eur[1:]))
    assert f"{result['best_capacity_kwh']:,g} kWh pays best" in out


def test_size_explains_lots_that_are_too_large_for_the_site(run):
    line = f"size {PAPER} --period 2024-01-02 --load 30 --spill --capacities 0,100"
    assert "lower --lot-kw" in run(line).out
    assert "lower --lot-kw" not in run(f"{line} --lot-kw 10").out


def test_paper_recomputes_the_table_and_draws_each_figure(run, real_data):
    prices = real_data / "prices_de_2018_2024_hourly.csv"
    _, out, _ = run("paper --time-limit 0.3 --sweep-step-kwh 1000 --prices", prices)
    (week,) = (line for line in out.splitlines() if "2,500" in line)
    for cell in "1,294.48 (12,954)", ">=", "(12,985)", "1,298.48":
        assert cell in week
    table = pd.read_csv("results/paper/table.csv").set_index(["period", "capacity_kwh"])
    assert table["rbdp_eur"]["2018-06-15:2018-06-21", 2500] == pytest.approx(1299.175)
    assert len(list(Path("results/paper").glob("*.png"))) == 5


def test_paper_downloads_its_year_and_explains_a_failure(run, service):
    service.answers += [(503, {}, b"")] * 9
    status, _, err = run("paper")
    assert status == 1
    assert "name the file with --prices" in err
    assert "2018" in str(service.requests[0])


def test_speed_reports_ratios(run, monkeypatch):
    for name in "_SINGLE_STEPS", "_SHAPED_STEPS", "_BATCH_STEPS":
        monkeypatch.setattr(speed_environment, name, 200)
    rows = json.loads(run("speed --only environment --json").out)["measurements"]
    assert [row["target"] for row in rows] == [
        f"at least {n}" for n in (3, 0.8, 0.8, 0.7, 0.8, 0.8, 0.1)
    ]
    assert all("CartPole" in row["what"] for row in rows[:6:3])
    assert all(row["measured"] > 0 for row in rows)


def test_the_plain_loops_that_speed_compares_with_are_rbdp():
    problem = paper_problem(price_series(3))
    assert speed_solvers.plain_rbdp_eur(problem) == pytest.approx(solve(problem, "rbdp").cost_eur)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --prices nothing.csv", "does not exist"),
        ("solve --scenario batery", "did you mean 'battery'"),
        ("solve --period 2031", "not covered"),
        ("solve --period soon", "is not a period"),
        ("solve --method best --period 2024-01-01", "choose one of"),
        ("solve --method rbdp", "Use a finer grid"),
        ("solve --set capacity=5", "did you mean 'capacity_kwh'"),
        ("solve --set capacity_kwh", "has no value"),
        ("solve --set scenario=paper", "name it with --scenario"),
        ("solve --set capacity_kwh=nan", "capacity_kwh is nan"),
        ("solve --set storage=5 --lot-kw 5 --set capacity_kwh=5", "give a Storage"),
        ("solve --unit kW", "is for the file in --prices"),
        ("solve --period 2024-01-01 --set max_purchase_kw=100", "raise max_purchase_kw"),
        ("solve --period 2024-01-01 --out prices.csv/plan", "Cannot write to the folder"),
        ("benchmark --agents pop", "did you mean 'ppo'"),
        ("benchmark --agents ,", "--agents is empty"),
        ("benchmark --seeds 0", "seeds is 0"),
        ("benchmark --foresight all", "foresight is 'all'"),
        ("benchmark --agents mpc --train 2019:2023 --test 2023", "overlaps"),
        ("benchmark --prices prices.csv --train 2024-01-01:2024-02-08", "less than one episode"),
        ("benchmark --agents mpc --settings prices.csv", "not valid TOML"),
        ("train --agent optimal", "needs no training"),
        ("evaluate", "Name either"),
        ("evaluate nowhere", "holds no agent.json"),
        ("evaluate --policy nowhere:act", "Cannot import nowhere"),
        ("size --capacities 5:1:1", "write it like"),
        ("size --capacities 0:1e9:1", "10,000 capacities at most"),
        ("size --investment 300 --interest 5", "5% is 0.05"),
        ("paper --prices prices.csv", "not covered"),
        ("speed --only all", "choose from"),
    ],
)
def test_bad_input_ends_with_one_message(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert err.splitlines()[-1].startswith("Error: ")
    assert message in err
