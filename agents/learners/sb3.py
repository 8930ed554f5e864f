"""Trains and rebuilds a Stable-Baselines3 algorithm, for `ppo`, `dqn` and `sac`."""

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

from ...envs import Shaping
from ...envs.core.layout import PUBLISHED_HOURS
from ...envs.site_model import SiteModel, cheapest
from ...envs.wrappers.shaping import Shaper
from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ..contract import AgentError, Controller, Fit, Limits, Settings, Weights
from ..forecasting import prices as forecast
from ..training_data import TrainingData
from ..vec_env import ShapedVecEnv, StorageVecEnv
from . import networks
from .features import Features
from .shaping import VERSION, VERSION_KEY, shaping_options
from .validation import Validator

_OWN_SETTINGS = ("steps", "num_envs", "checkpoints", "anneal", "plan_hours")


@dataclass(frozen=True)
class Learner:
    """An algorithm, and how to read its policy.

    Attributes:
        outputs: For a batch of features, the preference for each action, or the dial's place.
        actions: What stands for a continuous action; see `Shaping`.
    """

    name: str
    algorithm: type[BaseAlgorithm]
    outputs: Callable[[Any, torch.Tensor], torch.Tensor]
    actions: str = "menu"

    def defaults(self, **tuned: Any) -> Settings:
        """Every argument of the algorithm is a setting. None leaves it to Stable-Baselines3."""
        names = inspect.signature(self.algorithm).parameters.keys() - {"policy", "env", "seed"}
        arguments = dict.fromkeys(sorted(name for name in names if not name.startswith("_")))
        own = {"checkpoints": 8, "anneal": True, "plan_hours": float(PUBLISHED_HOURS)}
        return own | arguments | {"device": "cpu"} | tuned

    def fit(self, data: TrainingData, settings: Settings) -> Fit:
        if settings["tensorboard_log"] and not importlib.util.find_spec("tensorboard"):
            raise AgentError('Logging needs TensorBoard: pip install ".[tensorboard]" in a clone.')
        fitted = forecast.fit_ridge(forecast.history(data)) | {VERSION_KEY: np.array([VERSION])}
        validator, shaper = (
            Validator(data),
            self._shaper(SiteModel.of(data.scenario), settings, fitted),
        )
        stops_of = None if data.scenario.episode_rule.is_fixed else data.stops_of
        env = ShapedVecEnv(
            StorageVecEnv(data.episodes(settings["num_envs"]), data.fit_starts, stops_of),
            **shaping_options(shaper.view.layout, settings, fitted, self.actions),
        )
        with networks.reproducible(data.seed):
            try:
                model = self.algorithm("MlpPolicy", env, seed=data.seed, **_arguments(settings))
            except (AssertionError, TypeError, ValueError, RuntimeError) as error:
                raise AgentError(f"Stable-Baselines3 refuses the settings: {error}") from error
            if not (settings["tensorboard_log"] or settings["verbose"]):
                model.set_logger(Logger(None, []))  # the default makes a folder for each run

            def validate() -> None:
                weights = fitted | networks.weights_of(model.policy)
                validator.offer(model.num_timesteps, self._act(model.policy, shaper), weights)
                model.logger.record("validation/share", validator.best().curve[-1][1])

            watcher = _Watcher(data, self.name, settings, validate)
            model.learn(settings["steps"], watcher, tb_log_name=f"{self.name}_seed{data.seed}")
            validate()
            model.logger.dump(model.num_timesteps)
            model.logger.close()
        return validator.best()

    def controller(
        self, model: SiteModel, settings: Settings, weights: Weights, seed: int
    ) -> Controller:
        if VERSION_KEY not in weights:
            return self._released(Features(model, weights), settings, weights)
        shaper = self._shaper(model, settings, weights)
        spaces = shaper.observation_space, shaper.action_space
        return self._act(self._policy(spaces, settings, weights), shaper)

    def _shaper(self, model: SiteModel, settings: Settings, weights: Weights) -> Shaper:
        options = shaping_options(model.layout, settings, weights, self.actions)
        return Shaper(model, Shaping(**options))

    def _policy(self, spaces: tuple[Any, Any], settings: Settings, weights: Weights) -> BasePolicy:
        build: Any = self.algorithm.policy_aliases["MlpPolicy"]
        with networks.reproducible(0):
            policy = build(*spaces, lambda _: 0.0, **_arguments(settings).get("policy_kwargs", {}))
        networks.restore(policy, weights)
        return policy  # type: ignore[no-any-return]

    def _run(self, policy: BasePolicy, inputs: Floats32) -> Floats:
        with networks.inference():
            outputs = self.outputs(policy, torch.from_numpy(inputs).to(policy.device))
        return outputs.cpu().numpy().astype(np.float64)

    def _act(self, policy: BasePolicy, shaper: Shaper) -> Controller:
        def act(observations: Floats32, limits: Limits) -> Any:
            outputs = self._run(policy, shaper.begin(observations))
            if not shaper.changes_actions:
                return cheapest(-outputs, limits)
            return shaper.actions(outputs.argmax(1) if shaper.has_menu else outputs, limits)[:, 0]

        return act

    def _released(self, features: Features, settings: Settings, weights: Weights) -> Controller:
        """An agent that release 0.1.0 saved, on the features that it learnt."""
        seen = gymnasium.spaces.Box(-np.inf, np.inf, (features.size,))
        policy = self._policy((seen, features.layout.action_space()), settings, weights)

        def act(observations: Floats32, masks: Bools) -> Ints:
            inputs = features.with_level(features.see(observations), masks)
            return cheapest(-self._run(policy, inputs), masks)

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
        self, data: TrainingData, label: str, settings: Settings, validate: Callable[[], None]
    ) -> None:
        super().__init__()
        self._data, self._label, self._validate = data, label, validate
        self._steps = settings["steps"]
        self._entropy = settings.get("ent_coef") if settings["anneal"] else None
        self._next = self._interval = settings["steps"] / settings["checkpoints"]

    def _on_rollout_start(self) -> None:
        self._data.report(self._label, self.model.num_timesteps, self._steps)
        if isinstance(self._entropy, float):
            remaining = 1 - self.model.num_timesteps / self._steps
            self.model.ent_coef = self._entropy * remaining  # type: ignore[attr-defined]
        if self.model.num_timesteps >= self._next:
            self._next = self.model.num_timesteps + self._interval
            self._validate()

    def _on_step(self) -> bool:
        return True
