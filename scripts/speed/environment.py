"""How fast the environment steps, against Gymnasium's CartPole. Resets are included."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium

from ..timing import Measurement, best_s

_IDS = "CartPole-v1", *(f"storagegym.envs:{name}-v0" for name in ("Storage", "Grid", "Home"))
_SINGLE_STEPS, _BATCH_STEPS, _BATCH = 20_160, 1014, 1024


def measure() -> list[Measurement]:
    rows: list[Measurement] = []
    forms = (
        ("One environment", "CartPole", gymnasium.make, _SINGLE_STEPS, 1, 1),
        (
            f"{_BATCH:,} environments",
            "vector CartPole",
            partial(gymnasium.make_vec, num_envs=_BATCH),
            _BATCH_STEPS,
            _BATCH,
            0.7,
        ),
    )
    for form, pole, make, steps, size, aim in forms:
        pole_s, lots_s, *others_s = best_s(*(_walk(make(name), steps) for name in _IDS), rounds=7)
        rows.append(
            (
                f"{form} ({size * steps / lots_s:,.0f} steps/s) over {pole}",
                pole_s / lots_s,
                f"at least {aim}",
            )
        )
        for name, own_s in zip(("grid", "home"), others_s, strict=True):
            rows.append((f"  without lots over with them, {name}", lots_s / own_s, "at least 0.8"))
    return rows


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
