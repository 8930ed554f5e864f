"""Trains and rebuilds a Stable-Baselines3 algorithm, for `ppo` and `dqn`."""

import importlib.util
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy

from ...envs import Scenario
from ...rbdp.jit import Bools, Floats32, Ints
from ..contract import AgentError, Controller, Fit, Settings, Weights
from ..forecasting import prices as forecast
from ..site import cheapest
from ..task import Task
from . import networks
from .features import Features
from .shaping import ShapedVecEnv, feature_space
from .validation import Validator

_OWN_SETTINGS = ("steps", "num_envs", "checkpoints", "anneal")


@dataclass(frozen=True)
class Learner:
    """`scores` gives a policy's preference for each action, from a batch of features."""

    name: str
    algorithm: type[BaseAlgorithm]
    scores: Callable[[Any, torch.Tensor], torch.Tensor]

    def defaults(self, **tuned: Any) -> Settings:
        """Every argument of the algorithm is a setting. None leaves it to Stable-Baselines3."""
        names = inspect.signature(self.algorithm).parameters.keys() - {"policy", "env", "seed"}
        arguments = dict.fromkeys(sorted(name for name in names if not name.startswith("_")))
        return {"checkpoints": 12, "anneal": True} | arguments | {"device": "cpu"} | tuned

    def fit(self, task: Task, settings: Settings) -> Fit:
        if settings["tensorboard_log"] and not importlib.util.find_spec("tensorboard"):
            raise AgentError("Logging needs TensorBoard: pip install 'storagegym[tensorboard]'.")
        ridge, validator = forecast.fit_ridge(forecast.history(task)), Validator(task)
        features = Features(task.scenario, ridge)
        env = ShapedVecEnv(task, features, settings["num_envs"])
        with networks.reproducible(task.seed):
            try:
                model = self.algorithm("MlpPolicy", env, seed=task.seed, **_arguments(settings))
            except (AssertionError, TypeError, ValueError, RuntimeError) as error:
                raise AgentError(f"Stable-Baselines3 refuses the settings: {error}") from error
            if not (settings["tensorboard_log"] or settings["verbose"]):
                model.set_logger(Logger(None, []))  # the default makes a folder for each run

            def validate() -> None:
                weights = ridge | networks.weights_of(model.policy)
                validator.offer(model.num_timesteps, self._act(model.policy, features), weights)
                model.logger.record("validation/share", validator.best().curve[-1][1])

            watcher = _Watcher(task, self.name, settings, validate)
            model.learn(settings["steps"], watcher, tb_log_name=f"{self.name}_seed{task.seed}")
            validate()
            model.logger.dump(model.num_timesteps)
            model.logger.close()
        return validator.best()

    def controller(
        self, scenario: Scenario, settings: Settings, weights: Weights, seed: int
    ) -> Controller:
        features = Features(scenario, weights)
        spaces = feature_space(features), gymnasium.spaces.Discrete(features.layout.orders)
        build: Any = self.algorithm.policy_aliases["MlpPolicy"]
        with networks.reproducible(seed):
            policy = build(*spaces, lambda _: 0.0, **_arguments(settings).get("policy_kwargs", {}))
        networks.restore(policy, weights)
        return self._act(policy, features)

    def _act(self, policy: BasePolicy, features: Features) -> Controller:
        def act(observations: Floats32, masks: Bools) -> Ints:
            inputs = features.with_level(features.see(observations), masks)
            with networks.inference():
                scores = self.scores(policy, torch.from_numpy(inputs).to(policy.device))
            return cheapest(-scores.cpu().numpy().astype(np.float64), masks)

        return act


def _arguments(settings: Settings) -> dict[str, Any]:
    given = {k: v for k, v in settings.items() if k not in _OWN_SETTINGS and v is not None}
    if settings["anneal"] and not callable(rate := given["learning_rate"]):
        given["learning_rate"] = lambda remaining: rate * max(remaining, 0.0)
    if isinstance(given.get("train_freq"), list):
        given["train_freq"] = tuple(given["train_freq"])
    # A file names a class; only those of torch are looked up, so it can run no other code.
    options = given["policy_kwargs"] = dict(given.get("policy_kwargs", {}))
    homes = (
        ("activation_fn", torch.nn, torch.nn.Module),
        ("optimizer_class", torch.optim, torch.optim.Optimizer),
    )
    for key, home, base in homes:
        if isinstance(name := options.get(key), str):
            options[key] = getattr(home, name, None)
            if not (isinstance(options[key], type) and issubclass(options[key], base)):
                raise AgentError(f"{key} is {name!r}; name a class of {home.__name__}.")
    return given


class _Watcher(BaseCallback):
    def __init__(
        self, task: Task, label: str, settings: Settings, validate: Callable[[], None]
    ) -> None:
        super().__init__()
        self._task, self._label, self._validate = task, label, validate
        self._steps = settings["steps"]
        self._entropy = settings.get("ent_coef") if settings["anneal"] else None
        self._next = self._interval = settings["steps"] / settings["checkpoints"]

    def _on_rollout_start(self) -> None:
        self._task.report(self._label, self.model.num_timesteps, self._steps)
        if self._entropy:
            remaining = 1 - self.model.num_timesteps / self._steps
            self.model.ent_coef = self._entropy * remaining  # type: ignore[attr-defined]
        if self.model.num_timesteps >= self._next:
            self._next = self.model.num_timesteps + self._interval
            self._validate()

    def _on_step(self) -> bool:
        return True
