"""How fast the environment steps, against Gymnasium's CartPole. Resets are included."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium

from ...envs import Portfolio, Shaped, load_scenario
from ..timing import Measurement, best_s, peak_memory_mb

_IDS = "CartPole-v1", *(f"storagegym.envs:{name}-v0" for name in ("Storage", "Grid", "Home"))
_SINGLE_STEPS = 20_160
_SHAPED_STEPS = 3360
_BATCH_STEPS = 1014
_BATCH = 1024
_SITES = 100
_PORTFOLIO_STEPS = 338
_ROUNDS = 7


def measure() -> list[Measurement]:
    singles = [gymnasium.make(name).unwrapped for name in _IDS]
    batches = [gymnasium.make_vec(name, _BATCH) for name in _IDS]
    return [
        *_ratios("One unwrapped environment", "unwrapped CartPole", singles, _SINGLE_STEPS, 3),
        *_ratios(f"{_BATCH:,} environments", "vector CartPole", batches, _BATCH_STEPS, 0.7),
        _shaped_over_plain(_IDS[1]),
    ]


def measure_portfolio() -> list[Measurement]:
    """Each case in a new process, whose peak memory is then that of its portfolio alone."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return [row for rows in pool.map(_portfolio_over_one, ("home", "peak")) for row in rows]


def _portfolio_over_one(preset: str) -> list[Measurement]:
    """The sites share a year of market prices. Each has its own storage, load and PV."""
    base = load_scenario(preset, period="2023")
    frame, sites = base.frame, {}
    for number in range(_SITES):
        scale = 1 + number / _SITES
        sites[f"site {number}"] = load_scenario(
            preset,
            prices=frame["market_price_eur_per_mwh"],
            load=scale * frame["load_kw"],
            generation=frame["generation_kw"] / scale,
            capacity_kwh=scale * base.storage.capacity_kwh,
        )
    portfolios = Portfolio(sites), Portfolio({"site 0": sites["site 0"]})
    envs = [gymnasium.make_vec(_IDS[1], _BATCH, scenario=one) for one in portfolios]
    many_s, one_s = best_s(*(_walk(env, _PORTFOLIO_STEPS) for env in envs), rounds=_ROUNDS)
    rate = _BATCH * _PORTFOLIO_STEPS / many_s
    what = f"{_BATCH:,} environments on {_SITES} sites like {preset} ({rate:,.0f} steps/s)"
    return [
        (f"{what} over those on one", one_s / many_s, "at least 0.7"),
        ("  peak memory of the process in MB", peak_memory_mb(), "under 1,500"),
    ]


def _ratios(form: str, pole: str, envs: list[Any], steps: int, target: float) -> list[Measurement]:
    """`envs` are those of `_IDS`."""
    pole_s, lots_s, grid_s, home_s = best_s(*(_walk(env, steps) for env in envs), rounds=_ROUNDS)
    rate = getattr(envs[0], "num_envs", 1) * steps / lots_s
    return [
        (f"{form} ({rate:,.0f} steps/s) over {pole}", pole_s / lots_s, f"at least {target}"),
        ("  without lots over with them, grid", lots_s / grid_s, "at least 0.8"),
        ("  without lots over with them, home", lots_s / home_s, "at least 0.8"),
    ]


def _shaped_over_plain(name: str) -> Measurement:
    envs = gymnasium.make(name).unwrapped, Shaped(gymnasium.make(name).unwrapped)
    plain_s, shaped_s = best_s(*(_walk(env, _SHAPED_STEPS) for env in envs), rounds=_ROUNDS)
    what = f"One Shaped environment ({_SHAPED_STEPS / shaped_s:,.0f} steps/s) over the plain one"
    return what, plain_s / shaped_s, "at least 0.1"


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
