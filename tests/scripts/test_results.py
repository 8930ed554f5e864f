"""`check` and `publish`, and the published tables."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from storagegym.envs import FINGERPRINTS, REAL_TASKS
from storagegym.scripts.cli import main
from storagegym.scripts.results import store, tables
from storagegym.scripts.results.suite_file import SuiteFile

ROOT = Path(__file__).parents[2]
TASK = "GermanAuction-v0"
PAGE = "Before\n<!-- table: {} -->\nstale\n<!-- end of table -->\nAfter\n"


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """A real `suite.json`, of a task that was cut short and so has another fingerprint."""
    folder = tmp_path_factory.mktemp("suite")
    line = "benchmark --suite --tasks Grid-v0 --agents rule,follower,ppo --steps 1 "
    line += "--period 2024-01:2024-02 --test 2024-02 --out"
    with pytest.raises(SystemExit):
        main([*line.split(), str(folder)])
    return (folder / "suite.json").read_text()


@pytest.fixture
def suite(played):
    """The same, dressed up as a real task's."""
    suite = json.loads(played)
    suite["tasks"] = {TASK: suite["tasks"]["Grid-v0"] | {"fingerprint": FINGERPRINTS[TASK]}}
    return suite


def saved(suite):
    Path("suite.json").write_text(json.dumps(suite))
    return "suite.json"


def test_results_with_the_tasks_fingerprints_compare(run, suite):
    ended = run("check", saved(suite))
    assert (ended.status, "results compare" in ended.out) == (0, True)
    assert "ppo has fewer than 3 seeds" in ended.out


def test_a_changed_task_is_found_and_not_published(run, played):
    ended = run("check --json", saved(json.loads(played)))
    assert ended.status == 1
    assert FINGERPRINTS["Grid-v0"][:16] in json.loads(ended.out)["faults"][0]
    assert run("publish suite.json --to results.json").status == 1
    assert not Path("results.json").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quick": True}, "quick run"),
        ({"warnings": ["ppo has seen it. So its score is too good."]}, "leak"),
        ({"tasks": {}}, "no result"),
        ({"tasks": []}, "no suite.json"),
        ({"format": 99}, "upgrade"),
    ],
)
def test_other_faults_are_named(run, suite, change, message):
    ended = run("check", saved(suite | change))
    assert (ended.status, message in ended.out + ended.err) == (1, True)


def test_a_suite_of_the_last_release_is_read(run):
    ended = run("check", ROOT / "tests/release/0.2.0/results/suite.json")
    assert "rule names no track" in ended.out
    assert "'plant'" in ended.out


def test_publishing_keeps_the_figures_and_fills_the_tables(run, suite):
    Path("page.md").write_text(PAGE.format("headline") + PAGE.format("learning"))
    assert run("publish --to results.json --page page.md", saved(suite)).status == 0
    results = {one.agent: one for one in store.load(Path("results.json"))}
    scores = suite["tasks"][TASK]["agents"]
    ppo = results["ppo"]
    added = scores["ppo"]["savings_share"] - scores["follower"]["savings_share"]
    value, low, high = ppo.leads["follower"]
    assert value == pytest.approx(added, abs=1e-5)
    assert low < value < high
    assert (ppo.seeds, ppo.settings, ppo.fingerprint) == ([0], {"steps": 1}, FINGERPRINTS[TASK])
    assert ppo.cpu_s > 0
    assert "numba" in ppo.machine
    page = Path("page.md").read_text()
    share = f"{100 * scores['follower']['savings_share']:.1f}"
    assert f"| Planner | `follower` | {share} | {share} |" in page
    assert f"| `ppo` | `follower` | {100 * added:+.1f} (" in page
    assert (page.count("Before"), page.count("After"), page.count("stale")) == (2, 2, 0)


def test_a_new_result_replaces_only_its_own(run, suite):
    run("publish --to results.json", saved(suite))
    board = suite["tasks"][TASK]
    board["agents"] = {"rule": board["agents"]["rule"] | {"savings_share": 0.5}}
    run("publish --to results.json", saved(suite))
    results = {one.agent: one.share for one in store.load(Path("results.json"))}
    assert (len(results), results["rule"]) == (3, 0.5)


def test_another_file_is_never_overwritten(run, suite):
    ended = run("publish --to suite.json", saved(suite))
    assert (ended.status, json.loads(Path("suite.json").read_text())) == (1, suite)


def test_a_name_stays_in_its_cell(run, suite):
    board = suite["tasks"][TASK]
    board["agents"] = {"a|b`<i>\nc": board["agents"]["rule"]}
    run("publish --to results.json", saved(suite))
    page = tables.filled(PAGE.format("headline"), store.load(Path("results.json")))
    assert "| `a b  i  c` |" in page


@pytest.mark.parametrize(
    "page", ["Text\n", "<!-- table: headline -->\nText\n" + PAGE.format("compute")]
)
def test_a_page_with_a_missing_mark_is_left_alone(run, suite, page):
    Path("page.md").write_text(page)
    ended = run("publish --to results.json --page page.md", saved(suite))
    assert (ended.status, "page.md: Mark each" in ended.err) == (1, True)
    assert Path("page.md").read_text() == page


def test_a_page_keeps_its_line_ends():
    page = PAGE.format("headline")
    windows = tables.filled(page.replace("\n", "\r\n"), [])
    assert windows == tables.filled(page, []).replace("\n", "\r\n")


def test_the_best_planner_may_be_of_another_run_and_then_has_no_interval(run, suite):
    results = {one.agent: one for one in SuiteFile.read(Path(saved(suite))).results}
    leads = {"follower": [0.1, 0.05, 0.15]}
    learner = replace(results["ppo"], agent="adp", track="model-based", share=0.7, leads=leads)
    paired = replace(results["follower"], share=0.6)

    def row(*planners):
        return tables.TABLES["planners"]([learner, *planners])[1][3:]

    assert row(paired) == ["`follower`", "60.0", "+10.0 (5.0 to 15.0)"]
    assert row(paired, replace(paired, agent="smpc", share=0.75)) == ["`smpc`", "75.0", "-5.0"]
    assert row(replace(paired, share=0.65)) == ["`follower`", "65.0", "+5.0"]


def test_a_reviewer_hears_of_missing_tasks_and_of_one_seed_of_ones_own(run, suite):
    board = suite["tasks"][TASK]
    board["agents"] = {"mine": board["agents"]["rule"] | {"track": "model-based"}}
    out = run("check", saved(suite | {"left_out": {"FontanaHomes-v0": "No data."}})).out
    assert "left out FontanaHomes-v0" in out
    assert "mine has fewer than 3 seeds" in out


def test_a_run_of_some_real_tasks_is_noted(suite, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (note,) = (text for text in SuiteFile.read(Path(saved(suite))).remarks() if "left out" in text)
    assert ("SimBenchPeak-v0" in note, TASK in note) == (True, False)


@pytest.mark.parametrize("page", ["README.md", "docs/results.md"])
def test_our_tables_are_those_of_the_stored_results(page):
    text = (ROOT / page).read_text()
    assert "<!-- table: " in text
    assert tables.filled(text, store.load(ROOT / "docs/results.json")) == text


def test_our_results_are_of_todays_tasks():
    results = store.load(ROOT / "docs/results.json")
    assert {one.task for one in results} >= set(REAL_TASKS)
    assert all(one.fingerprint == FINGERPRINTS[one.task] for one in results)
