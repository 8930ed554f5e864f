"""`[[sites]]` in a scenario file, and the commands on a portfolio."""

import json
from pathlib import Path

import pandas as pd
import pytest

from storagegym.envs import ScenarioError, load_scenario
from storagegym.envs.scenario import sources
from tests.envs.helpers import price_series

SHARED = """
preset = "grid"
episode_hours = 48
[storage]
capacity_kwh = 100
[data]
prices = "prices.csv"
test = "2024-02-01:2024-02-08"
load = { file = "meters.csv", unit = "kW" }
"""
SITES = """
[[sites]]
name = "bakery"
role = "train"
data.load.column = "bakery"

[[sites]]
name = "<farm>"
role = "Both"
storage.capacity_kwh = 40
[sites.data.load]
column = "farm"
scale = 2

[[sites]]
name = "school"
role = "test"
site.load_kw = 7
"""


@pytest.fixture
def write(run):
    prices = price_series(40)
    meters = pd.DataFrame({"bakery": prices.abs() / 9, "farm": prices.abs()[::-1].to_numpy() / 7})
    meters.to_csv("meters.csv")

    def write(sites=SITES):
        Path("sites.toml").write_text(SHARED + sites)
        return "sites.toml"

    return write


def test_each_site_is_the_rest_of_the_file_with_its_changes(write, monkeypatch):
    read, roles = sources._read, []
    monkeypatch.setattr(sources, "_read", lambda *given: roles.append(given[0]) or read(*given))
    portfolio = load_scenario(write(), max_charge_kw=9)
    assert roles == ["prices", "load", "load"]
    assert portfolio.name == "sites"
    assert [*portfolio.train, *portfolio.test] == ["bakery", "<farm>", "<farm>", "school"]
    storages = [site.storage for site in portfolio.sites.values()]
    assert [(one.capacity_kwh, one.max_charge_kw) for one in storages] == [
        (100, 9),
        (40, 9),
        (100, 9),
    ]
    farm_kw = pd.read_csv("meters.csv")["farm"]
    assert portfolio.test["<farm>"].problem.load_kw == pytest.approx(2 * farm_kw)
    alone = load_scenario(write(""), load=7, max_charge_kw=9)
    assert portfolio.test["school"].fingerprint == alone.fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name = "school"', "", "Site 3 needs a name"),
        ('name = "school"', 'name = "bakery"', "Two sites are called 'bakery'"),
        ('role = "test"', "", "Site school needs a role"),
        ('role = "test"', 'role = "tset"', "Site school: Unknown role 'tset'; did you mean 'test'"),
        ("site.load_kw = 7", 'preset = "home"', "preset is for the whole file"),
        ("site.load_kw = 7", "capacity_kwh = 7", r"Site school: .* belongs in \[storage\]"),
        ('column = "farm"', 'column = "barn"', "Site <farm>: .*barn"),
        (SITES, "[sites]\nname = 'a'", r"each written \[\[sites\]\]"),
    ],
)
def test_a_fault_in_a_site_is_named(write, old, new, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(write(SITES.replace(old, new)))


def test_sites_may_each_give_their_own_storage(tmp_path):
    site = '[[sites]]\nname = "{}"\nrole = "test"\n{}\n'.format
    path, sized = tmp_path / "own.toml", "storage.capacity_kwh = 5"
    top = '[market]\nlot_kw = "none"\n[data]\nperiod = "2024-06"\n'
    path.write_text(top + site("a", sized) + site("b", sized))
    assert len(load_scenario(path).test) == 2
    path.write_text(top + site("a", sized) + site("b", ""))
    with pytest.raises(ScenarioError, match="needs capacity_kwh"):
        load_scenario(path)


def test_the_report_shows_each_site(run, write):
    ended = run(f"benchmark --scenario {write()} --agents idle,threshold --out out")
    assert ended.status == 0, ended.err
    assert "<farm>" in ended.out
    page = Path("out/report.html").read_text()
    assert "&lt;farm&gt;" in page
    assert "<farm>" not in page
    sites = pd.read_csv("out/sites.csv").query("agent == 'threshold'")
    summary = json.loads(Path("out/scores.json").read_text())["agents"]["threshold"]
    assert sites["site"].tolist() == list(summary["by_site"]) == ["<farm>", "school"]
    assert sites["savings_share"].mean() == pytest.approx(summary["savings_share"])


def test_a_saved_agent_plays_the_portfolio_or_one_site_of_it(run, write):
    assert run(f"train --scenario {write()} --agent threshold --out agent").status == 0
    assert "name that again (--scenario)" in " ".join(run("evaluate agent").err.split())
    whole, one = (
        json.loads(run(f"evaluate agent --scenario sites.toml --json {more}").out)["agents"]
        for more in ("", "--site school")
    )
    assert whole["threshold"]["by_site"]["school"] == one["threshold"]["by_site"]["school"]


def test_a_command_for_one_site_asks_for_one(run, write):
    assert "--site" in run(f"solve --scenario {write()}").err
    assert "did you mean 'school'" in run("solve --scenario sites.toml --site shool").err
    assert run("solve --scenario sites.toml --site school").status == 0


def test_an_accent_in_a_name_has_one_spelling(write):
    sites = load_scenario(write(SITES.replace("school", "e\\u0301cole")))
    assert "\u00e9cole" in sites.test
