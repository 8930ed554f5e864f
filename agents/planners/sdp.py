"""`sdp`: stochastic dynamic programming over the level and the forecast's error.

A hidden price is the ridge forecast plus an error. On the training period, the errors at each
lead are sorted into equally likely states, and the moves between states are counted. The
policy for that chain is worked out anew at each step, so it values being able to react.

That holds with lots, and for real-time prices at a known load. Elsewhere, each step's price and
load are drawn anew from past errors, whatever came before.
"""

from functools import partial

import numpy as np

from ...envs import Outlook
from ...envs.site_model import SiteModel
from ...rbdp import checks
from ...rbdp.arrays import Floats
from ..contract import AgentError, Controller, Fit, Settings, Weights
from ..forecasting import prices as forecast
from ..forecasting import real_time
from ..forecasting.forecaster import FORECASTERS, SiteForecaster
from ..forecasting.samples import history
from ..training_data import TrainingData
from . import smpc
from .planner import MarkovChain, Planner
from .risk_parameters import RiskParameters
from .tuning import fit_planner, hides_peak, search_space, tuned

DEFAULTS: Settings = {"levels": 1001, "states": 7, "paths": 20, "tune": True, **FORECASTERS}
_HEDGES = (-0.4, -0.2, 0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_INDEPENDENT = RiskParameters(mixing_per_hour=1.0)
_UNDER_CHARGE = RiskParameters(hedge=0.2, mixing_per_hour=1.0, caution=0.2)
_MAX_STATES = 50


def fit(data: TrainingData, settings: Settings) -> Fit:
    model, layout = data.model, data.model.layout
    is_real_time = real_time.suits(layout) and model.site.needs_market
    has_chain = model.has_lots or (is_real_time and not (layout.hides_load or layout.charges))
    with_price_paths = model.site.needs_market and not (has_chain or layout.charges)
    weights = fit_planner(data, settings, with_price_paths)
    if has_chain:
        weights |= _fit_chain(data, settings, weights)
    space = search_space(layout, _HEDGES) if settings["tune"] else {}
    first = _UNDER_CHARGE if hides_peak(layout) else _INDEPENDENT
    return Fit(tuned(data, weights, partial(controller, model, settings, seed=0), first, space))


def _fit_chain(data: TrainingData, settings: Settings, weights: Weights) -> Weights:
    states = checks.count("states", settings["states"], at_most=_MAX_STATES)
    forecaster = SiteForecaster(data.model, settings, weights)
    if real_time.KEY in weights:
        past = history(data, most_values=real_time.SAMPLE_VALUES)
    else:
        past = history(data)
    outlook, stages = past.outlook, forecaster.stages
    guess = forecaster.buy_eur_per_mwh(outlook)
    errors = (past.prices_eur_per_mwh - guess) / forecast.spread_eur_per_mwh(outlook, past.euro)
    errors, steps = stages.means(errors), stages.starts.size

    # Leads count from the first hidden stage.
    leads = np.arange(steps) - stages.within(forecaster.settled_steps(outlook))[:, np.newaxis]
    offsets, state = np.zeros((steps, states)), np.full(errors.shape, -1)
    for lead in range(steps):
        here = leads == lead
        if (count := int(here.sum())) >= states:
            state[here] = errors[here].argsort().argsort() * states // count
            means = np.bincount(state[here], errors[here]) / np.bincount(state[here])
            offsets[lead] = means - means.mean()
    moved = (state[:, :-1] >= 0) & (state[:, 1:] >= 0)
    counts = np.ones((states, states))
    np.add.at(counts, (state[:, :-1][moved], state[:, 1:][moved]), 1)
    return {"offsets": offsets, "chain": counts / counts.sum(axis=1, keepdims=True)}


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Controller:
    if not (model.has_lots or "chain" in weights):
        return smpc.controller(model, settings, weights, seed)
    layout, offsets = model.layout, weights["offsets"]
    chain = np.array(weights["chain"], np.float64)
    if chain.shape != offsets.shape[1:] * 2 or not chain.size:
        raise AgentError("The chain does not match its states; train the agent again.")
    stages = SiteForecaster(model, settings, weights).stages

    def errors(outlook: Outlook, guess: Floats) -> Floats:
        settled = stages.within(forecast.settled_steps(outlook, layout))
        leads = np.arange(len(offsets)) - settled[:, np.newaxis]
        shares = np.where(leads[..., np.newaxis] >= 0, offsets[leads.clip(0)], 0.0)
        spread = forecast.spread_eur_per_mwh(outlook, layout.euro)
        return np.asarray(spread[..., np.newaxis] * shares)

    return Planner(model, settings, weights, chain=MarkovChain(errors, chain))
