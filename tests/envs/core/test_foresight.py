"""What an agent sees, and that it sees nothing else."""

from datetime import timedelta

import numpy as np
import pytest

from tests.envs.helpers import make, price_series


def visible(times, step, foresight):
    """Which prices a site knows in a step, worked out from the calendar."""
    now = times[step]
    if foresight == "published":
        return times.date <= now.date() + timedelta(days=now.hour >= 13)
    return (times <= now) | (times < now + timedelta(hours=0 if foresight == "none" else foresight))


def seen_up_to(step, prices, **arguments):
    env = make(prices=prices, episode_hours=120, render_mode="rgb_array", **arguments)
    first = len(prices) // 3
    seen = [env.reset(options={"start": first})]
    seen += [env.step(played % 8) for played in range(step - first)]
    return [repr(np.asarray(part).tolist()) for parts in seen for part in parts], env


# Each period holds a clock change: days of 23 or 25 hours, and of 92 or 100 quarter-hours.
@pytest.mark.parametrize("first_day", ["2024-03-25", "2024-10-21"])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("foresight", ["published", "none", 6, 60])
def test_hidden_prices_change_nothing_and_known_ones_are_shown(first_day, minutes, foresight):
    prices, random = price_series(12, first_day, minutes), np.random.default_rng(minutes)
    hour = 60 // minutes
    around_noon = (5 * 24 + np.array([12, 13])) * hour
    for step in [*around_noon, around_noon[1] - 1, *random.integers(96 * hour, 150 * hour, 2)]:
        known = visible(prices.index, step, foresight)
        other = prices.where(known, random.uniform(-500, 4000, len(prices)))
        seen, env = seen_up_to(step, prices, foresight=foresight)
        other_seen, other_env = seen_up_to(step, other, foresight=foresight)
        assert seen == other_seen
        assert env.observation_space == other_env.observation_space
        assert (env.render() == other_env.render()).all()

        outlook = env.unwrapped.layout.decode(env.step(2)[0])
        ahead = prices[visible(prices.index, step + 1, foresight)].to_numpy()[step + 1 :]
        assert outlook.known_steps[0] == len(ahead)
        assert outlook.ahead_eur_per_mwh[0, : len(ahead)] == pytest.approx(ahead, abs=1e-3)


def test_the_first_days_have_no_history_to_leak_from():
    prices = price_series(7)
    other = prices.where(np.arange(168) <= 30, 999)
    envs = [make(prices=series, foresight="none") for series in (prices, other)]
    seen = [[env.reset(seed=0)[0]] + [env.step(2)[0] for _ in range(30)] for env in envs]
    assert np.array_equal(*seen)


def test_decode_names_the_parts():
    prices = price_series(20)
    env = make(prices=prices, load=prices * 0 + np.arange(480) % 300, foresight="none")
    observation, _ = env.reset(options={"start": "2024-01-10 14:00"})
    outlook, step, values = env.unwrapped.layout.decode(observation), 9 * 24 + 14, prices.to_numpy()
    assert outlook.level_kwh == pytest.approx([100])
    assert (outlook.hour[0], outlook.weekday[0], outlook.steps_left[0]) == (14, 2, 168)
    assert outlook.past_eur_per_mwh[0] == pytest.approx(values[step - 24 : step], abs=1e-3)
    usual = values[step - 168 : step].reshape(7, 24).mean(axis=0)
    assert outlook.usual_eur_per_mwh[0] == pytest.approx(usual, abs=1e-3)
    assert outlook.net_load_kw[0] == pytest.approx(np.arange(step, step + 36), abs=1e-3)


def test_prices_beyond_the_episode_are_not_shown():
    prices = price_series(9)
    other = prices.where(np.arange(len(prices)) < 168, 999)
    envs = [make(prices=series) for series in (prices, other)]
    seen = [
        [env.reset(options={"start": 0})[0]] + [env.step(2)[0] for _ in range(168)] for env in envs
    ]
    assert np.array_equal(*seen)
