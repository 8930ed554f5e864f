"""The synthetic household and workshop are as irregular as metered ones."""

import numpy as np
import pandas as pd
import pytest

from storagegym.data import read_power, synthetic_household, synthetic_workshop

QUARTERS = pd.date_range("2023", "2024", freq="15min", tz="Europe/Berlin", inclusive="left")


def roughness(load):
    """Figures that do not depend on the site's size."""
    load, clock = load / load.mean(), load.index
    usual = load.groupby([clock.day_of_week, clock.hour, clock.minute]).transform("mean")
    return np.array(
        [
            load.std(),
            load.diff().abs().mean(),
            (load - usual).std(),
            load.quantile(0.99),
            load.groupby(clock.date).max().mean(),
            load.groupby(clock.month).max().mean(),
        ]
    )


def test_the_household_is_as_spiky_as_real_ones(real_data):
    file = real_data / "homes_california_2016_2017_hourly.csv"
    real = np.array([roughness(read_power(file, column=f"load_{home}_kw")) for home in "abc"])
    own = roughness(synthetic_household(QUARTERS[::4]))
    assert (real.min(axis=0) < own).all()
    assert (own < 1.3 * real.max(axis=0)).all()


def test_the_workshops_peaks_are_as_irregular_as_a_real_ones(real_data):
    real = roughness(read_power(real_data / "load_metalworks_2018_15min.csv"))
    assert roughness(synthetic_workshop(QUARTERS)) == pytest.approx(real, rel=0.2)


@pytest.mark.parametrize("make", [synthetic_household, synthetic_workshop])
def test_every_step_and_part_shows_the_same_site(make):
    quarters = make(QUARTERS[:2000])
    assert make(QUARTERS[1070:1200]).equals(quarters[1070:1200])
    np.testing.assert_allclose(make(QUARTERS[:2000:4]), quarters.resample("h").mean())
    assert not make(QUARTERS[:2000], seed=1).equals(quarters)
    assert quarters.min() > 0
