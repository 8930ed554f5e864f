"""The learnt cap under a demand charge, on synthetic sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from storagegym.agents import evaluate, load_agent, save_agent, train
from storagegym.agents.catalog import settings_of
from storagegym.agents.learners import learned, networks
from storagegym.agents.learners.peak_cap import features, guard
from storagegym.agents.learners.peak_cap.dataset import DayAugmenter, PeakDays
from storagegym.agents.learners.peak_cap.features import FEATURES, KNOTS
from storagegym.agents.learners.peak_cap.network import CapNetwork, simulate_peaks, train_caps
from storagegym.agents.playing import play
from storagegym.agents.training_data import TrainingData
from storagegym.data import synthetic_generation, synthetic_load, synthetic_prices
from storagegym.envs import ScenarioError, load_scenario
from storagegym.envs.core.peaks import LinearBattery
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.envs.site_model import SiteModel
from tests.agents.conftest import TOKEN
from tests.agents.planners.test_planners import FLAT, peak_site

HOURS = pd.date_range("2024-01-01", "2024-07-01", freq="h", tz="Europe/Berlin")[:-1]


def noisy_shifts():
    """Eight busy hours a day, at each day's own height, with spikes on top."""
    random = np.random.default_rng(0)
    daily_kw = random.normal(200, 25, 182)[HOURS.day_of_year - 1]
    spikes_kw = random.exponential(25, HOURS.size)
    return pd.Series(np.where(HOURS.hour.isin(range(8, 16)), daily_kw + spikes_kw, 60.0), HOURS)


def test_the_days_that_are_trained_on_follow_the_environments_physics():
    scenario = peak_site(noisy_shifts(), initial_kwh=175, final_kwh=0)
    site, caps_kw = SiteModel.of(scenario), np.linspace(260, 190, KNOTS)

    def hold(observation, bounds):
        outlook = site.layout.decode(observation)
        cap_kw = np.interp(outlook.level_kwh / 175, np.linspace(0, 1, KNOTS), caps_kw)
        room_kw = np.maximum(cap_kw, outlook.peak_kw[:, 0]) - outlook.net_load_kw[:, 0]
        return site.toward(outlook, bounds[np.newaxis], room_kw)[0]

    played_kw = np.maximum.accumulate(evaluate(hold, scenario).plan(0).purchase_kwh)
    load = torch.tensor(scenario.episode(scenario.test_steps.start).load_kw) / 50
    for steps in 12, 24, 200, 700:
        caps = torch.tensor(caps_kw / 50).expand(steps, -1)
        peak = simulate_peaks(caps, load[:steps], 0 * load[:1], LinearBattery.of(site.problem), 50)
        assert 50 * peak.item() == pytest.approx(played_kw[steps - 1], abs=0.01)


def test_an_augmented_load_is_new_but_keeps_the_spikes_and_leaves_other_days_in_shape():
    load_kw, days = noisy_shifts().to_numpy(), np.arange(80 * 24).reshape(-1, 24)
    augmenter, random = DayAugmenter(load_kw, 0 * load_kw, days), np.random.default_rng(0)
    draws_kw = np.array([augmenter.draw(random)[0] for _ in range(50)])
    draws_kw *= load_kw[-1] / draws_kw[:, -1:]
    np.testing.assert_allclose(draws_kw[:, days.size :] / load_kw[days.size :], 1)
    ours_kw, theirs_kw = draws_kw[:, days[:, 8:16]], load_kw[days[:, 8:16]]
    assert np.abs(ours_kw - theirs_kw).mean() > 10
    assert ours_kw.mean() == pytest.approx(theirs_kw.mean(), rel=0.02)
    assert np.diff(ours_kw).std() == pytest.approx(np.diff(theirs_kw).std(), rel=0.1)


def test_a_variant_is_previewed_as_a_scenario_with_that_load_would_be():
    load = noisy_shifts()
    first, second = peak_site(load), peak_site(load[::-1].set_axis(HOURS))
    ours, theirs, steps = (
        BatchSimulator(first, 1),
        BatchSimulator(second, 1),
        np.arange(0, 1400, 37),
    )
    np.testing.assert_allclose(
        ours.previews(steps, 0 * steps + 99, second.problem),
        theirs.previews(steps, 0 * steps + 99),
    )
    with pytest.raises(ScenarioError, match="another length; give one for all the data"):
        ours.previews([0], [1], second.problem.window(0, 9))


def long_site(load, **changes):
    return load_scenario(peak_site(load), test="2024-04:2024-06", **changes)


def caps_of(scenario, **changes):
    """The planner's weights with the caps, whether or not `learned` would keep them."""
    data, settings = TrainingData(scenario), settings_of("learned", TOKEN["learned"] | changes)
    planned = train("smpc", scenario, settings=TOKEN["smpc"]).weights
    weights = planned | guard.fit_caps(data, settings, planned)
    return weights, learned.controller(SiteModel.of(scenario), settings, weights, 0)


def test_training_finds_the_lowest_cap_that_holds_on_each_kind_of_day():
    # Four hours at 10 or 11 kW, told apart by one feature: 4 kWh hold them at 9 or 10 kW.
    battery = LinearBattery(4.0, 9.0, 9.0, 1.0, 1.0)
    days = PeakDays(
        inputs=torch.zeros(2, 4, FEATURES),
        baseline=torch.tensor([9.3, 10.8]).view(2, 1, 1).expand(2, 4, KNOTS),
        net_load=torch.tensor([[10.0], [11.0]]).expand(2, 4),
        before=torch.zeros(2, 30),
        after=torch.zeros(2, 30),
    )
    days.inputs[1, :, 0] = 2
    with networks.reproducible(0):
        network = CapNetwork(1)
        train_caps(network, days, battery, 1.0, 300)
    corrections = network(days.inputs.flatten(0, 1), torch.full((8,), 9.0))
    caps = days.baseline + corrections.view(2, 4, KNOTS)
    peaks = simulate_peaks(caps, days.net_load, torch.zeros(2, 1), battery, 1.0).flatten().tolist()
    assert peaks == pytest.approx([9, 10], abs=0.1)


def test_the_caps_learn_nothing_from_the_validation_or_the_test_period():
    # May is for validation. Of a shorter history, the planner's forecast would take all months.
    load = noisy_shifts()
    loads = load, load.mask(load.index.month >= 5, 1.3 * load)
    first, second = (load_scenario(peak_site(one), test="2024-06") for one in loads)
    ours, theirs = (
        {name: array for name, array in caps_of(one)[0].items() if name.startswith("cap")}
        for one in (first, second)
    )
    assert len(ours) > 1
    for name, array in ours.items():
        np.testing.assert_allclose(array, theirs[name], atol=1e-4)


YEARLY = {
    "tariff": FLAT | {"demand": [{"per_kw": 90, "every": "year"}]},
    "load": synthetic_load(synthetic_prices().index),
}
TWO_CHARGES = [{"per_kw": 5}, {"per_kw": 9, "hours": "12:00-15:00"}]


@pytest.mark.parametrize(
    "changes",
    [
        {"tariff": FLAT | {"demand": TWO_CHARGES}, "generation": synthetic_generation(HOURS) / 5},
        YEARLY | {"period": "2023:2024", "test": "2024", "step_minutes": 360},
        {"action_levels": 21, "control": "storage"},
        {"step_minutes": 480},
    ],
    ids=["two-charges-and-pv", "yearly", "levels", "long-steps"],
)
@pytest.mark.filterwarnings("ignore:Steps of")
def test_caps_are_learnt_and_played_on_other_kinds_of_site(changes):
    scenario = load_scenario(peak_site(noisy_shifts()), **{"period": "2024-01:2024-03"} | changes)
    weights, act = caps_of(scenario)
    played = play(BatchSimulator(scenario, 1), act, [scenario.test_steps.start])
    assert weights[guard.UNITS_KEY].size == len(scenario.tariff.demand)
    assert played.corrected_orders == 0
    assert played.plans(scenario)[0].savings_eur > 0


def test_no_cap_is_learnt_where_the_storage_cannot_shave():
    assert guard.UNITS_KEY not in caps_of(peak_site(0 * noisy_shifts()))[0]


def test_a_saved_agent_keeps_its_caps(tmp_path):
    scenario = peak_site(noisy_shifts())
    agent = replace(
        train("learned", scenario, settings=TOKEN["learned"]), weights=caps_of(scenario)[0]
    )
    save_agent(agent, tmp_path / "agent")
    loaded = load_agent(tmp_path / "agent")
    assert guard.UNITS_KEY in loaded.weights
    assert evaluate(loaded, scenario).cost_eur == evaluate(agent, scenario).cost_eur


@pytest.mark.parametrize(("forecast_steps", "billed_steps"), [(72, 36), (36, 5), (5, 36), (1, 1)])
def test_the_baseline_reads_no_step_beyond_either_array(monkeypatch, forecast_steps, billed_steps):
    # As plain Python, the kernels check their bounds.
    for name in "_lowest_caps_kw", "lowest_peak_kw":
        monkeypatch.setattr(features, name, getattr(features, name).py_func)
    simulator = BatchSimulator(peak_site(noisy_shifts()), 1)
    outlook = simulator.layout.decode(simulator.previews([1000], [99]))
    found = features.cap_features(
        LinearBattery(4.0, 9.0, 9.0, 1.0, 1.0),
        outlook,
        np.full((1, forecast_steps), 10.0),
        np.ones((1, billed_steps), np.float32),
        outlook.needed_peaks_kw[:, 0],
        unit_kw=1.0,
    )
    hours = min(forecast_steps, billed_steps, 18)
    assert found.baseline_kw[0] == pytest.approx(10 - np.linspace(0, 4, KNOTS) / hours, abs=0.01)
