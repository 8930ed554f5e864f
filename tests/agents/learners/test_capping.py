"""The learnt cap under a demand charge, on synthetic sites."""

import numpy as np
import pandas as pd
import pytest
import torch

from storagegym.agents import evaluate
from storagegym.agents.learners.capping.remix import Remixer
from storagegym.agents.learners.capping.signs import KNOTS
from storagegym.agents.learners.capping.training import peaks_under
from storagegym.agents.site import Site
from storagegym.envs import ScenarioError
from storagegym.envs.core.episodes import Episodes
from storagegym.envs.core.history import Shaver
from tests.agents.planners.test_planners import peak_site

HOURS = pd.date_range("2024-01-01", "2024-07-01", freq="h", tz="Europe/Berlin")[:-1]


def noisy_shifts():
    """Eight busy hours a day, at each day's own height, with spikes on top."""
    random = np.random.default_rng(0)
    daily_kw = random.normal(200, 25, 182)[HOURS.day_of_year - 1]
    spikes_kw = random.exponential(25, HOURS.size)
    return pd.Series(np.where(HOURS.hour.isin(range(8, 16)), daily_kw + spikes_kw, 60.0), HOURS)


def test_the_days_that_are_trained_on_follow_the_environments_physics():
    scenario = peak_site(noisy_shifts(), initial_kwh=175, final_kwh=0)
    site, caps_kw = Site(scenario), np.linspace(260, 190, KNOTS)

    def hold(observation, bounds):
        outlook = site.layout.decode(observation)
        cap_kw = np.interp(outlook.level_kwh / 175, np.linspace(0, 1, KNOTS), caps_kw)
        room_kw = np.maximum(cap_kw, outlook.peak_kw[:, 0]) - outlook.net_load_kw[:, 0]
        return site.toward(outlook, bounds[np.newaxis], room_kw)[0]

    played_kw = np.maximum.accumulate(evaluate(hold, scenario).plan(0).purchase_kwh)
    load = torch.tensor(scenario.episode(scenario.test_steps.start).load_kw) / 50
    for steps in 12, 24, 200, 700:
        caps = torch.tensor(caps_kw / 50).expand(steps, -1)
        peak = peaks_under(caps, load[:steps], 0 * load[:1], Shaver.of(site.blank), 50)
        assert 50 * peak.item() == pytest.approx(played_kw[steps - 1], abs=0.01)


def test_a_remix_is_new_but_keeps_the_spikes_and_leaves_other_days_in_shape():
    load_kw, days = noisy_shifts().to_numpy(), np.arange(80 * 24).reshape(-1, 24)
    remixer, random = Remixer(load_kw, 0 * load_kw, days), np.random.default_rng(0)
    remixes_kw = np.array([remixer.draw(random)[0] for _ in range(50)])
    remixes_kw *= load_kw[-1] / remixes_kw[:, -1:]
    np.testing.assert_allclose(remixes_kw[:, days.size :] / load_kw[days.size :], 1)
    ours_kw, theirs_kw = remixes_kw[:, days[:, 8:16]], load_kw[days[:, 8:16]]
    assert np.abs(ours_kw - theirs_kw).mean() > 10
    assert ours_kw.mean() == pytest.approx(theirs_kw.mean(), rel=0.02)
    assert np.diff(ours_kw).std() == pytest.approx(np.diff(theirs_kw).std(), rel=0.1)


def test_a_variant_is_previewed_as_a_scenario_with_that_load_would_be():
    load = noisy_shifts()
    first, second = peak_site(load), peak_site(load[::-1].set_axis(HOURS))
    ours, theirs, steps = Episodes(first, 1), Episodes(second, 1), np.arange(0, 1400, 37)
    np.testing.assert_allclose(
        ours.previews(steps, 0 * steps + 99, second.problem),
        theirs.previews(steps, 0 * steps + 99),
    )
    with pytest.raises(ScenarioError, match="another length; give one for all the data"):
        ours.previews([0], [1], second.problem.window(0, 9))
