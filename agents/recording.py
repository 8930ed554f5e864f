"""An agent's episodes as a Minari data set, for offline learning."""

import os
import re
from collections.abc import Iterator
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..envs import Layout, Scenario, ScenarioLike, load_scenario
from ..envs.core.actions import real_numbers, whole_numbers
from ..envs.core.simulator import BatchSimulator
from ..envs.errors import unknown
from ..envs.packing import make_env, spec_of
from ..envs.single import StorageEnv
from ..rbdp import Plan, Progress, checks
from ..rbdp.arrays import Floats32, Ints
from ..rbdp.parallel import in_threads
from .catalog import AGENTS, ORACLES
from .contract import AgentError, Limits, Settings
from .dataset_folder import new_dataset_folder
from .optimum import NO_SAVINGS_EUR, solve_episode
from .playing import orders_for, play
from .scoring.evaluation import name_of, resolved, wrapped_of
from .scoring.experiment import why_not
from .scoring.oracles import rbdp_plan
from .scoring.policies import play_wrapped
from .trained import Agent, train

if TYPE_CHECKING:
    from minari import MinariDataset

FORMAT = 1
_SPLITS = "train", "test"
# Minari's loader cuts a longer episode short in this format, and says nothing.
_MOST_PARQUET_STEPS = 2**15 - 1
Actions = NDArray[Any]


def record(
    policy: Any,
    scenario: ScenarioLike = "battery",
    dataset_id: str | None = None,
    *,
    split: str = "train",
    episodes: int | None = None,
    seed: int = 0,
    settings: Settings | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> "MinariDataset":
    """Play the consecutive episodes of a period, and write them as a new Minari data set.

    It holds the scenario with its data, so `recover_environment()` needs no other file. Its
    reference scores are 0 for no storage and the optimum's mean savings an episode, so that
    `minari.get_normalized_score` of the mean return is the share of the optimal savings.

    Args:
        policy: One policy as `evaluate` takes it, or `optimal`. A built-in agent is trained first.
        scenario: A task's id, a preset's name, a TOML file or a `Scenario`.
        dataset_id: By default `storagegym/SCENARIO/AGENT-v0`. It must not exist yet.
        split: The period to play: `train` or `test`.
        episodes: Only the last so many of the period. More than it holds are an error.
        seed: Of an agent that is trained here, and `settings` are changes to its defaults.
        folder: Where data sets are kept. By default where Minari looks for them.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.
    """
    _require("minari", 'Recording needs Minari: pip install ".[minari]" in a clone.')
    import minari

    loaded = load_scenario(scenario, **changes)
    starts = _starts(loaded, split, episodes)
    data_format = _format_for(max(loaded.episode_stop(start) - start for start in starts))
    specs = {"env_spec": spec_of(loaded, split), "eval_env_spec": spec_of(loaded, "test")}
    # Played in the environment that a reader will get, so the rewards are that one's.
    env = make_env(**specs["env_spec"].kwargs)
    is_built_in = isinstance(policy, str) and policy in AGENTS
    is_oracle = is_built_in and policy in ORACLES
    if settings and (is_oracle or not is_built_in):
        raise AgentError("settings are for an agent that is trained here; leave them out.")
    if is_oracle and loaded.action_levels:
        raise AgentError(
            "The optimum does not keep to action_levels, so no actions replay it; "
            'set action_levels = "none".'
        )
    if is_built_in and (reason := why_not(policy, loaded)):
        raise AgentError(reason)
    if not is_built_in:
        policy = resolved(policy, loaded, seed, progress)
    name = name_of(policy)
    if dataset_id is None:
        suffix = "-test" if split == "test" else ""
        dataset_id = f"storagegym/{_slug(loaded.name)}/{_slug(name)}{suffix}-v0"
    with new_dataset_folder(folder, dataset_id) as (draft, target):
        optimal: list[Plan] = []
        if is_oracle:
            plans = _oracle_plans(policy, loaded, starts, progress)
            actions = [_actions_for(loaded, *pair) for pair in zip(starts, plans, strict=True)]
            if policy == "optimal":
                optimal = plans
        else:
            if is_built_in:
                policy = train(policy, loaded, seed=seed, settings=settings, progress=progress)
            actions = _chosen(policy, loaded, starts, progress)
        optimal = optimal or _oracle_plans("optimal", loaded, starts, progress)
        storage = minari.dataset.minari_storage.MinariStorage.new(
            draft / "data", env.observation_space, env.action_space, data_format=data_format
        )
        storage.update_episodes(
            minari.data_collector.EpisodeBuffer(**fields)
            for fields in _replayed(env, starts, actions, progress)
        )
        # Last, as Minari writes its metadata anew with each episode, and a spec can be large.
        storage.update_metadata(
            {key: spec.to_json() for key, spec in specs.items()}
            | {"dataset_id": dataset_id, "minari_version": minari.__version__}
            | _facts(name, loaded, split, starts)
            | _reference_scores(optimal)
        )
    return minari.MinariDataset(target / "data")


def _starts(scenario: Scenario, split: str, episodes: int | None) -> Ints:
    if split not in _SPLITS:
        raise AgentError(unknown("split", split, _SPLITS))
    starts = np.array(scenario.episode_starts(getattr(scenario, f"{split}_steps"), split))
    if episodes is None:
        return starts
    episodes = checks.count("episodes", episodes)
    if episodes > starts.size:
        raise AgentError(
            f"episodes is {episodes:,}, but the {split} period holds only {starts.size:,}; ask for "
            "fewer, give more data or shorter episodes, or record again with another seed and id."
        )
    return starts[-episodes:]


def _require(module: str, message: str) -> None:
    if util.find_spec(module) is None:
        raise AgentError(message)


def _format_for(longest_steps: int) -> str:
    if longest_steps <= _MOST_PARQUET_STEPS:
        return "parquet"
    _require(
        "h5py",
        f"An episode has {longest_steps:,} steps, and beyond {_MOST_PARQUET_STEPS:,} Minari needs "
        'HDF5: pip install "minari[hdf5]", or record shorter episodes.',
    )
    return "hdf5"


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:80].ljust(2, "_")


def _oracle_plans(
    oracle: str, scenario: Scenario, starts: Ints, progress: Progress | None
) -> list[Plan]:
    def one(start: int, watch: Progress) -> Plan:
        if oracle == "rbdp":
            return rbdp_plan(scenario.episode(start))
        return solve_episode(scenario, start, progress=watch).plan

    return in_threads(one, starts.tolist(), oracle, progress)


def _actions_for(scenario: Scenario, start: int, plan: Plan) -> Actions:
    """Those that make the environment execute the plan of an episode."""
    if scenario.market.has_lots:
        return np.asarray(orders_for(scenario, [plan.purchase_kwh])[0], np.int64)
    problem = scenario.episode(start)
    net_load_kw = problem.load_kw - problem.generation_kw
    shares = Layout.of(scenario).action_for(plan.storage_kwh, net_load_kw)
    return shares.astype(np.float32)[:, np.newaxis]


def _chosen(
    policy: Any, scenario: Scenario, starts: Ints, progress: Progress | None
) -> list[Actions]:
    """What the policy asked for in each episode, within the action space."""
    orders = Layout.of(scenario).orders

    def within(given: Any) -> Actions:
        if orders:
            return np.asarray(whole_numbers(given).ravel().clip(0, orders - 1))
        return np.asarray(real_numbers(given).reshape(-1, 1).clip(-1, 1), np.float32)

    asked: list[Actions] = []
    if isinstance(policy, Agent):
        controller = policy.controller(scenario)

        def act(observations: Floats32, limits: Limits) -> Actions:
            asked.append(within(controller(observations, limits)))
            return asked[-1]

        lengths = play(BatchSimulator(scenario, starts.size), act, starts, progress).lengths
        return [row[:length] for row, length in zip(np.stack(asked, axis=1), lengths, strict=True)]

    def noted(action: Any) -> Actions:
        asked.append(within(action))
        return asked[-1]

    lengths = play_wrapped(wrapped_of(policy), scenario, starts, progress, noted).lengths
    return np.split(np.concatenate(asked), np.cumsum(lengths)[:-1])


def _replayed(
    env: StorageEnv, starts: Ints, actions: list[Actions], progress: Progress | None
) -> Iterator[dict[str, Any]]:
    """One episode at a time, as a period's observations may not fit the memory."""
    for done, (start, own) in enumerate(zip(starts.tolist(), actions, strict=True)):
        first, first_info = env.reset(options={"start": start})
        observations, rewards, ended, cut, infos = zip(*map(env.step, own), strict=True)
        yield {
            "options": {"start": start},
            "observations": np.array([first, *observations]),
            "actions": own,
            "rewards": list(rewards),
            "terminations": list(ended),
            "truncations": list(cut),
            "infos": {key: [info[key] for info in (first_info, *infos)] for key in first_info},
        }
        if progress:
            progress("episodes written", done + 1, len(actions))


def _facts(name: str, scenario: Scenario, split: str, starts: Ints) -> dict[str, Any]:
    days = scenario.dates(range(starts[0], scenario.episode_stop(starts[-1])))
    knows = " It knew every price and load in advance." if name in ORACLES else ""
    return {
        "algorithm_name": name,
        "description": (
            f"{name} on the scenario {scenario.name}, {days} ({split}).{knows} Rewards are savings "
            f"in {scenario.currency}. Data: {scenario.provenance}."
        ),
        "requirements": [f"storagegym>={metadata.version('storagegym')}"],
        "storagegym": {
            "format": FORMAT,
            "fingerprint": scenario.fingerprint,
            "split": split,
            "synthetic": scenario.is_synthetic,
        },
    }


def _reference_scores(optimal: list[Plan]) -> dict[str, float]:
    """None where the optimum saves nothing, as a share of that is undefined."""
    savings_eur = float(np.mean([plan.savings_eur for plan in optimal]))
    if savings_eur <= NO_SAVINGS_EUR:
        return {}
    return {"ref_min_score": 0.0, "ref_max_score": savings_eur}
