"""How fast the environment steps, against Gymnasium's CartPole. Resets are included."""

from collections.abc import Callable
from typing import Any

import gymnasium

from ..timing import Measurement, best_s

_IDS = "CartPole-v1", "storagegym.envs:Storage-v0"
_SINGLE_STEPS, _BATCH_STEPS, _BATCH = 20_160, 1014, 1024


def measure() -> list[Measurement]:
    pole_s, own_s = best_s(*(_walk(gymnasium.make(name), _SINGLE_STEPS) for name in _IDS), rounds=7)
    batches = (_walk(gymnasium.make_vec(name, _BATCH), _BATCH_STEPS) for name in _IDS)
    poles_s, batch_s = best_s(*batches, rounds=7)
    single, batched = _SINGLE_STEPS / own_s, _BATCH * _BATCH_STEPS / batch_s
    return [
        (f"One environment ({single:,.0f} steps/s) over CartPole", pole_s / own_s, "at least 1"),
        (
            f"{_BATCH:,} environments ({batched:,.0f} steps/s) over vector CartPole",
            poles_s / batch_s,
            "at least 0.4",
        ),
    ]


def _walk(env: Any, steps: int) -> Callable[[], None]:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    resets_itself = isinstance(env, gymnasium.vector.VectorEnv)

    def walk() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return walk
