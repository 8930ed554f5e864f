"""Trains and restores a Stable-Baselines3 algorithm, for `ppo`, `dqn` and `sac`.

They learn under the public `Shaping`, whose plan uses the ridge forecast of the prices.
"""

import importlib.util
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from ...envs import Shaping
from ...envs.core.layout import PUBLISHED_HOURS
from ...envs.site_model import SiteModel, cheapest
from ...envs.wrappers.shaping import Shaper
from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ..contract import AgentError, Controller, Fit, Limits, Settings, Weights
from ..forecasting import prices as forecast
from ..planners.follower import plan_options
from ..training_data import TrainingData
from ..vec_env import ShapedVecEnv, StorageVecEnv
from . import networks
from .features import FeatureExtractor
from .validation import Validator

# Saved with the weights. A change to what a policy sees, or to what its action means, needs a
# new version. Agents of release 0.1.0 have none.
VERSION_KEY = "shaping_version"
VERSION = 1
_OWN_SETTINGS = ("steps", "num_envs", "checkpoints", "anneal", "plan_hours", "learn")
# A file names these classes. Only those of torch are looked up, so it can run no other code.
_NAMED_CLASSES = {
    "activation_fn": (torch.nn, torch.nn.Module),
    "optimizer_class": (torch.optim, torch.optim.Optimizer),
}


@dataclass(frozen=True)
class Learner:
    """An algorithm, and how to read its policy.

    Attributes:
        outputs: From a policy and its inputs to each action's preference, or to the action.
        actions: What stands for a continuous action; see `Shaping`.
    """

    name: str
    algorithm: type[BaseAlgorithm]
    outputs: Callable[[Any, torch.Tensor], torch.Tensor]
    actions: str = "menu"
    own_defaults: ClassVar[Settings] = {"plan_hours": float(PUBLISHED_HOURS)}

    def defaults(self, **tuned: Any) -> Settings:
        """Every argument of the algorithm is a setting. None leaves it to Stable-Baselines3."""
        names = inspect.signature(self.algorithm).parameters.keys() - {"policy", "env", "seed"}
        arguments = dict.fromkeys(sorted(name for name in names if not name.startswith("_")))
        own = {"checkpoints": 8, "anneal": True, **self.own_defaults}
        return own | arguments | {"device": "cpu"} | tuned

    def environment(self, data: TrainingData, settings: Settings) -> tuple[VecEnv, Weights]:
        """What the algorithm learns in, and the weights that were fitted to make it."""
        fitted = {VERSION_KEY: np.array([VERSION])}
        if settings["plan_hours"]:
            fitted |= _fit_forecast(data)
        env = StorageVecEnv(*data.pooled_episodes(settings["num_envs"]))
        return ShapedVecEnv(env, **self._shaping(data.model, settings, fitted)), fitted

    def fit(self, data: TrainingData, settings: Settings) -> Fit:
        """Train, and keep the checkpoint that does best on the validation episodes."""
        if settings["tensorboard_log"] and not importlib.util.find_spec("tensorboard"):
            raise AgentError('Logging needs TensorBoard: pip install ".[tensorboard]" in a clone.')
        env, fitted = self.environment(data, settings)
        spaces = env.observation_space, env.action_space
        with networks.reproducible(data.seed):
            with _refused(AssertionError, TypeError, ValueError, RuntimeError):
                run = self.algorithm("MlpPolicy", env, seed=data.seed, **_arguments(settings))
                # A policy that cannot be restored and played must not cost a training first.
                policy = self._restore(*spaces, settings, networks.weights_of(run.policy))
                policy(np.zeros((1, gymnasium.spaces.flatdim(env.observation_space)), np.float32))
            _warn_if_unsavable(settings)
            if not settings.get("learn", True):
                return Fit(fitted | networks.weights_of(run.policy))
            if not (settings["tensorboard_log"] or settings["verbose"]):
                run.set_logger(Logger(None, []))  # the default makes a folder for each run
            validator = Validator(data)

            def validate() -> None:
                weights = fitted | networks.weights_of(run.policy)
                acts = [
                    self.controller(one.model, settings, weights, data.seed) for one in data.sites
                ]
                share = validator.offer(run.num_timesteps, acts, weights)
                run.logger.record("validation/share", share)

            callback = _Callback(data, self.name, settings, validate)
            with _refused(AssertionError):  # some settings are checked at the first rollout
                run.learn(settings["steps"], callback, tb_log_name=f"{self.name}_seed{data.seed}")
            validate()
            run.logger.dump(run.num_timesteps)
            run.logger.close()
        return validator.best()

    def controller(
        self, model: SiteModel, settings: Settings, weights: Weights, seed: int
    ) -> Controller:
        """The deterministic policy, held to the allowed actions."""
        if VERSION_KEY not in weights:
            return self._first_release(FeatureExtractor(model, weights), settings, weights)
        shaper = Shaper(model, Shaping(**self._shaping(model, settings, weights)))
        policy = self._restore(shaper.observation_space, shaper.action_space, settings, weights)

        def act(observations: Floats32, limits: Limits) -> Any:
            outputs = policy(shaper.begin(observations))
            if not shaper.changes_actions:
                return cheapest(-outputs, limits)
            return shaper.actions(outputs.argmax(1) if shaper.has_menu else outputs, limits)[:, 0]

        return act

    def _first_release(
        self, features: FeatureExtractor, settings: Settings, weights: Weights
    ) -> Controller:
        """An agent that release 0.1.0 saved, on the features that it learnt."""
        inputs = gymnasium.spaces.Box(-np.inf, np.inf, (features.size_with_level,))
        policy = self._restore(inputs, features.layout.action_space(), settings, weights)

        def act(observations: Floats32, masks: Bools) -> Ints:
            return cheapest(-policy(features.with_level(observations, masks)), masks)

        return act

    def _shaping(self, model: SiteModel, settings: Settings, weights: Weights) -> dict[str, Any]:
        if (version := int(weights[VERSION_KEY].item())) != VERSION:
            raise AgentError(
                f"The agent's shaping has version {version}, and this release knows {VERSION}; "
                "upgrade storagegym."
            )
        return {"actions": self.actions, **plan_options(model, settings, weights)}

    def _restore(
        self, observation_space: Any, action_space: Any, settings: Settings, weights: Weights
    ) -> Callable[[Floats32], Floats]:
        """The policy as the algorithm builds it, as a function from inputs to `outputs`."""
        options = _policy_options(settings)
        # The one argument that the algorithms pass on to their policy.
        if "use_sde" in settings:
            options["use_sde"] = bool(settings["use_sde"])
        build: Any = self.algorithm.policy_aliases["MlpPolicy"]
        policy = networks.restore(
            lambda: build(observation_space, action_space, lambda _: 0.0, **options), weights
        )

        def outputs(inputs: Floats32) -> Floats:
            with networks.inference():
                return self.outputs(policy, torch.from_numpy(inputs)).numpy().astype(np.float64)

        return outputs


def _fit_forecast(data: TrainingData) -> Weights:
    """Of several sites, the mean of their fits: it is linear, in units of the prices' spread."""
    fits = [forecast.fit_ridge(forecast.history(site)) for site in data.sites]
    linear = np.mean([fit["forecast"] for fit in fits], axis=0)
    return fits[0] if data.model.layout.foresight == "auction" else fits[0] | {"forecast": linear}


def _arguments(settings: Settings) -> dict[str, Any]:
    """The settings as the algorithm's constructor takes them."""
    given = {k: v for k, v in settings.items() if k not in _OWN_SETTINGS and v is not None}
    if settings["anneal"] and not callable(rate := given["learning_rate"]):
        given["learning_rate"] = lambda remaining: rate * max(remaining, 0.0)
    if isinstance(given.get("train_freq"), list):
        given["train_freq"] = tuple(given["train_freq"])
    return given | {"policy_kwargs": _policy_options(settings)}


def _policy_options(settings: Settings) -> dict[str, Any]:
    options = dict(settings["policy_kwargs"])
    for key, (module, base) in _NAMED_CLASSES.items():
        if isinstance(name := options.get(key), str):
            options[key] = getattr(module, name, None)
            if not (isinstance(options[key], type) and issubclass(options[key], base)):
                raise AgentError(f"{key} is {name!r}; name a class of {module.__name__}.")
    return options


def _warn_if_unsavable(settings: Settings) -> None:
    for key, value in settings["policy_kwargs"].items():
        if callable(value) and not str(value.__module__).startswith(("torch.nn.", "torch.optim.")):
            warnings.warn(
                f"{key} holds Python code, so this agent can be scored but not saved. To save "
                "it, use plain values and the classes of torch.",
                stacklevel=4,
            )


@contextmanager
def _refused(*kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except AgentError:
        raise
    except kinds as error:
        raise AgentError(f"Stable-Baselines3 refuses the settings: {error}") from error


class _Callback(BaseCallback):
    """Before each rollout: reports progress, anneals the entropy bonus, and validates if due."""

    def __init__(
        self, data: TrainingData, label: str, settings: Settings, validate: Callable[[], None]
    ) -> None:
        super().__init__()
        self._data = data
        self._label = label
        self._validate = validate
        self._steps = settings["steps"]
        self._entropy = settings.get("ent_coef") if settings["anneal"] else None
        self._due = self._interval = settings["steps"] / settings["checkpoints"]

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps
        self._data.report(self._label, done, self._steps)
        if isinstance(self._entropy, float):
            self.model.ent_coef = self._entropy * (1 - done / self._steps)  # type: ignore[attr-defined]
        if done >= self._due:
            self._due = done + self._interval
            self._validate()

    def _on_step(self) -> bool:
        return True
