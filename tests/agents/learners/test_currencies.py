"""One site in two currencies: the learners see the same, and so learn the same."""

import numpy as np
import pytest

from storagegym.agents import evaluate, train
from storagegym.agents.learners.features import FeatureExtractor
from storagegym.envs import load_scenario
from storagegym.envs.core.simulator import BatchSimulator
from storagegym.envs.site_model import SiteModel
from tests.agents.conftest import TOKEN
from tests.envs.helpers import price_series


@pytest.fixture(scope="module")
def sites():
    site = {"episode_hours": 24, "foresight": "none", "wear_eur_per_mwh": 0}
    return [
        load_scenario("grid", prices=rate * price_series(20), currency=currency, **site)
        for currency, rate in (("USD", 1), ("IDR", 10_000))
    ]


def test_the_features_do_not_depend_on_the_currency(sites):
    steps = np.arange(48, 300, 7)
    dollars, rupiah = (
        FeatureExtractor(SiteModel.of(site), train("mpc", site, settings=TOKEN["mpc"]).weights)(
            BatchSimulator(site, 1).previews(steps, np.full(steps.size, 24))
        )
        for site in sites
    )
    np.testing.assert_allclose(rupiah.context, dollars.context, atol=1e-3)


@pytest.mark.parametrize("name", ["imitation", "learned"])
def test_the_share_does_not_depend_on_the_currency(sites, name):
    dollars, rupiah = (train(name, site, settings=TOKEN[name]) for site in sites)
    np.testing.assert_allclose(rupiah.curve, dollars.curve, atol=0.005)
    share = evaluate(dollars, sites[0]).savings_share
    assert share > 0.05
    assert evaluate(rupiah, sites[1]).savings_share == pytest.approx(share, abs=0.005)
