"""Trains a `GreedyPolicy`: it plays, a teacher prices its choices, and it learns from them (DAgger)."""

import numpy as np
import torch

from ...contract import AgentError, Fit, Settings, Weights
from ...training_data import TrainingData
from .. import networks
from ..validation import Validator
from .dataset import Dataset, Teacher, lessons_of, played
from .policy import GreedyPolicy

# A choice that loses this many units is plainly wrong, and teaches nothing finer.
_RUINOUS = 20.0


def dagger(
    data: TrainingData, student: GreedyPolicy, teacher: Teacher, settings: Settings, fitted: Weights
) -> Fit:
    """The checkpoint that does best on the validation slice, which may be the untrained one."""
    if not settings["temperature"]:
        raise AgentError("For imitation, temperature is 0; give a number above 0.")
    rounds, epochs = settings["rounds"], settings["epochs"]
    starts, storage = data.fit_episodes(settings["max_steps"]), data.scenario.storage
    random, validator, valuer = np.random.default_rng(data.seed), Validator(data), student.valuer
    for parameter in valuer.layers[-1].parameters():
        torch.nn.init.zeros_(parameter)
    optimizer = torch.optim.AdamW(valuer.parameters(), weight_decay=settings["weight_decay"])
    validator.offer(0, student, fitted | networks.weights_of(valuer))
    for epoch in range(rounds * epochs):
        if epoch % epochs == 0:
            parts = []
            for episode in played(data, student, starts):
                shape = episode.problem.steps, settings["random_levels"]
                drawn_kwh = random.uniform(storage.min_level_kwh, storage.capacity_kwh, shape)
                levels_kwh = np.column_stack([drawn_kwh, *[episode.outlook.level_kwh] * 2])
                parts.append(lessons_of(student, episode, levels_kwh, teacher))
            lessons = Dataset(*map(torch.cat, zip(*parts, strict=True)))
        optimizer.param_groups[0]["lr"] = settings["learning_rate"] * (
            1 - epoch / (rounds * epochs)
        )
        for rows in torch.randperm(len(lessons.context)).split(settings["batch_size"]):  # type: ignore[no-untyped-call]
            batch = Dataset(*(part[rows] for part in lessons))
            optimizer.zero_grad()
            _loss(batch, valuer(batch.context), settings).backward()  # type: ignore[no-untyped-call]
            optimizer.step()
        if (epoch + 1) % max(epochs // 2, 1) == 0 or epoch + 1 == rounds * epochs:
            validator.offer(
                (epoch + 1) * len(lessons.context), student, fitted | networks.weights_of(valuer)
            )
        data.report("imitation", epoch + 1, rounds * epochs)
    return validator.best()


def _loss(batch: Dataset, corrections: torch.Tensor, settings: Settings) -> torch.Tensor:
    """The regret of a soft choice, plus the error of the estimates, which steadies it."""
    knots = corrections.shape[1] - 1
    places = batch.shares.flatten(1) * knots
    below = places.long().clamp(max=knots - 1)
    read = corrections.gather(1, below).lerp(corrections.gather(1, below + 1), places - below)
    estimates = batch.estimates + read.view_as(batch.shares)
    allowed = (batch.regrets < _RUINOUS) & (batch.estimates < _RUINOUS)
    regrets = torch.where(allowed, batch.regrets, 0.0)
    chances = torch.where(allowed, -estimates / settings["temperature"], -1e9).softmax(2)
    errors = (estimates - regrets) * allowed
    errors = (
        errors - errors.sum(2, keepdim=True) / allowed.sum(2, keepdim=True).clamp(1)
    ) * allowed
    misfit = torch.nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.5)
    return (chances * regrets).sum(2).mean() + settings["fit_weight"] * misfit  # type: ignore[no-any-return]
