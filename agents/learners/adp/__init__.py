"""`adp`: approximate dynamic programming. It decides in one pass, with no plan.

    action = argmin  cost of the step - V(level after it)    with  purchase <= cap(level)

One ensemble gives the slope of V, the marginal value of stored energy (`value_training`). Under a
demand charge another gives the cap (`cap_training`). Playing needs no torch.
"""

from functools import partial

import numpy as np

from ....envs.site_model import SiteModel
from ...contract import AgentError, Fit, Settings, Weights
from ...training_data import TrainingData
from ..validation import Validator
from .inference import CAP, VALUE, has_network
from .policy import HURDLE, Policy
from .settings import DEFAULTS, settings_for
from .value_features import signature

__all__ = ["DEFAULTS", "controller", "fit"]

_HURDLES, _HURDLE_STEPS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0), 30_000
_SIGNATURE = "signature"
# A later checkpoint is dropped only if it loses by more than this on the validation episodes.
_STANDARD_ERRORS = 2.0


def fit(data: TrainingData, settings: Settings) -> Fit:
    """Train the caps where there is a demand charge, and then the values if trading can pay."""
    from .. import networks
    from .cap_training import free_purchase_kw, train_caps
    from .value_training import train_values

    settings = settings_for(data, settings)
    layout, validator = data.model.layout, Validator(data)
    fixed: Weights = {}

    def offer(samples: int, learnt: Weights) -> None:
        weights = fixed | learnt
        policies = [Policy(site.model, weights) for site in data.sites]
        validator.offer(samples, policies, weights, _STANDARD_ERRORS)

    with networks.reproducible(data.seed):
        if layout.charges:
            train_caps(data, settings, offer)
            fixed = validator.best().weights
        if not layout.charges or any(map(_can_trade, data.sites)):
            free = partial(free_purchase_kw, fixed) if layout.charges else None
            fixed = fixed | {_SIGNATURE: np.array(list(signature(layout).values()), np.float64)}
            train_values(data, settings, free, offer)
    best = validator.best()
    if layout.budgets and settings["learn"] and has_network(best.weights, VALUE):
        fixed = _with_best_hurdle(data, best.weights)
        offer(best.curve[-1].samples, {})
    return validator.best()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> Policy:
    """The policy for any site whose observation holds what the networks read."""
    if model.layout.charges and not has_network(weights, CAP):
        raise AgentError("The agent was trained with no demand charge; train it on this site.")
    if not has_network(weights, VALUE):
        if not model.layout.charges:
            raise AgentError(
                "The agent only shaves peaks, and this site has no demand charge; add one to the "
                "tariff, or train adp on this site."
            )
        return Policy(model, weights)
    shown = signature(model.layout).items()
    for (name, own), trained in zip(shown, weights[_SIGNATURE], strict=True):
        if own != trained:
            raise AgentError(
                f"The agent was trained on another kind of scenario: {name} was {trained:g} and "
                f"is {own:g}. Use such a scenario, or train on this one."
            )
    return Policy(model, weights)


def _with_best_hurdle(data: TrainingData, weights: Weights) -> Weights:
    """The networks know no cycle limit, so a price on cycling is picked by replaying."""
    trials = [(site.model, site.trial(_HURDLE_STEPS // len(data.sites))) for site in data.sites]
    return min(
        (weights | {HURDLE: np.array([hurdle])} for hurdle in _HURDLES),
        key=lambda own: sum(trial(Policy(model, own)).sum() for model, trial in trials),
    )


def _can_trade(site: TrainingData) -> bool:
    """Whether prices vary, or there is a surplus to store."""
    problem, steps = site.scenario.problem, site.fit_steps
    has_surplus = (problem.generation_kw > problem.load_kw)[steps].any()
    return bool(has_surplus or np.ptp(problem.prices_eur_per_mwh[steps]))
