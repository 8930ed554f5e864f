"""`sdp`: stochastic dynamic programming over the level and the forecast's error.

A hidden price is the ridge forecast plus an error. On the training period, the errors at each
lead are sorted into equally likely states, and the moves between states are counted. The
policy for that chain is worked out anew at each step, so it values being able to react.
"""

import numpy as np

from ...envs import Outlook, Scenario
from ...rbdp import checks
from ...rbdp.jit import Floats
from ..contract import AgentError, Controller, Fit, Settings, Weights
from ..forecasting import prices as forecast
from ..task import Task
from .lookahead import planner

DEFAULTS: Settings = {"levels": 1001, "states": 7}
_MAX_STATES = 50


def fit(task: Task, settings: Settings) -> Fit:
    states = checks.count("states", settings["states"], at_most=_MAX_STATES)
    past = forecast.history(task)
    weights = forecast.fit_ridge(past)
    outlook, steps = past.outlook, past.prices_eur_per_mwh.shape[1]
    guess = forecast.predict(forecast.ridge_forecaster(weights), outlook, steps)
    errors = (past.prices_eur_per_mwh - guess) / forecast.spread_eur_per_mwh(outlook)

    # Leads count from the first hidden step.
    leads = np.arange(steps) - outlook.known_steps[:, np.newaxis]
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
    return Fit(weights | {"offsets": offsets, "chain": counts / counts.sum(axis=1, keepdims=True)})


def controller(scenario: Scenario, settings: Settings, weights: Weights, seed: int) -> Controller:
    forecaster, offsets = forecast.ridge_forecaster(weights), weights["offsets"]
    chain = np.array(weights["chain"], np.float64)
    if chain.shape != offsets.shape[1:] * 2 or not chain.size:
        raise AgentError("The chain does not match its states; train the agent again.")

    def prices(outlook: Outlook, steps: int) -> Floats:
        leads = np.arange(steps) - outlook.known_steps[:, np.newaxis]
        errors = np.where(leads[..., np.newaxis] >= 0, offsets[leads.clip(0)], 0.0)
        spread = forecast.spread_eur_per_mwh(outlook)[..., np.newaxis]
        mean = forecast.predict(forecaster, outlook, steps)[..., np.newaxis]
        return np.asarray(mean + spread * errors)

    return planner(scenario, prices, chain, settings["levels"])
