"""`imitation`: DAgger with cost-to-go labels (AggreVaTe).

In each round the policy plays the training episodes, the perfect-foresight optimum gives the regret
of every action at the states that it visited, and the value network learns from those. A round's
data replaces the last one's. The labels hold hindsight, so they teach no hedging.
"""

from collections.abc import Iterator
from functools import partial

import torch
from torch import Tensor

from ....envs.site_model import SiteModel
from ...contract import AgentError, Fit, Settings, Weights
from ...forecasting.peaks import fit_peaks
from ...forecasting.prices import fit_ridge, history
from ...training_data import TrainingData
from .. import networks, training
from ..features import FeatureExtractor
from ..validation import Validator
from .dataset import Collector, Dataset
from .policy import GreedyPolicy, MyopicPlanner, ValueNetwork

DEFAULTS: Settings = {
    "rounds": 4,
    "epochs": 14,
    "batch_size": 256,
    "learning_rate": 2e-3,
    "weight_decay": 0.05,
    "width": 256,
    "knots": 101,
    "random_levels": 6,
    "max_steps": 60_000,
    "temperature": 0.01,
    "fit_weight": 1.0,
}
# An action with a regret of this many units is plainly wrong, and teaches nothing finer.
_MAX_REGRET = 20.0


def fit(data: TrainingData, settings: Settings) -> Fit:
    """The checkpoint that does best on the validation episodes, which may be the untrained one."""
    if not settings["temperature"]:
        raise AgentError("For imitation, temperature is 0; give a number above 0.")
    model = SiteModel.of(data.scenario)
    fitted = fit_ridge(history(data))
    if model.layout.charges:
        fitted |= fit_peaks(data)
    features = FeatureExtractor(model, fitted)
    validator = Validator(data)
    schedule = training.Schedule(
        epochs=settings["rounds"] * settings["epochs"],
        learning_rate=settings["learning_rate"],
        weight_decay=settings["weight_decay"],
        validate_every=max(settings["epochs"] // 2, 1),
    )
    with networks.reproducible(data.seed):
        network = ValueNetwork(features.context_size, settings)
        policy = GreedyPolicy(MyopicPlanner(model, settings, fitted), features, network)

        def validate(samples: int) -> None:
            validator.offer(samples, policy, fitted | networks.weights_of(network))

        training.train(
            network,
            partial(_loss, network, settings),
            _epochs(Collector(data, policy, settings), settings),
            schedule,
            validate=validate,
            report=partial(data.report, "imitation"),
        )
    return validator.best()


def controller(model: SiteModel, settings: Settings, weights: Weights, seed: int) -> GreedyPolicy:
    """The greedy policy on the trained network."""
    features = FeatureExtractor(model, weights)
    network = networks.restore(lambda: ValueNetwork(features.context_size, settings), weights)
    return GreedyPolicy(MyopicPlanner(model, settings, weights), features, network)


def _epochs(collector: Collector, settings: Settings) -> Iterator[Iterator[Dataset]]:
    for _ in range(settings["rounds"]):
        dataset = collector.collect()
        for _ in range(settings["epochs"]):
            yield training.shuffled(dataset, settings["batch_size"])


def _loss(network: ValueNetwork, settings: Settings, batch: Dataset) -> Tensor:
    """The expected regret of a softmax policy, plus a Huber loss on the regrets to steady it."""
    corrections = networks.interpolate(network(batch.context), batch.shares.flatten(1))
    estimates = batch.myopic_regrets + corrections.view_as(batch.shares)
    counts = (batch.regrets < _MAX_REGRET) & (batch.myopic_regrets < _MAX_REGRET)
    regrets = torch.where(counts, batch.regrets, 0.0)
    chances = torch.where(counts, -estimates / settings["temperature"], -1e9).softmax(2)
    # An error that all actions share changes no decision.
    errors = (estimates - regrets) * counts
    shared = errors.sum(2, keepdim=True) / counts.sum(2, keepdim=True).clamp(min=1)
    errors = (errors - shared) * counts
    misfit = torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.5)
    return (chances * regrets).sum(2).mean() + float(settings["fit_weight"]) * misfit
