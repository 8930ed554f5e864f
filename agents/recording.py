"""An agent's episodes as a Minari data set, for offline learning."""

import os
import re
from collections.abc import Iterator, Mapping
from importlib import metadata, util
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..envs import Layout, Portfolio, Scenario, ScenarioLike
from ..envs.core.actions import real_numbers, whole_numbers
from ..envs.core.sharing import as_observed
from ..envs.core.simulator import BatchSimulator
from ..envs.errors import unknown
from ..envs.packing import make_env, spec_of
from ..envs.scenario.files import load_portfolio
from ..envs.single import StorageEnv
from ..rbdp import Plan, Progress, checks
from ..rbdp.arrays import Floats32, Ints
from ..rbdp.parallel import in_threads
from .catalog import NAMES, ORACLES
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

    Of a portfolio, it plays each site of the split in turn, and an episode's `options` name its
    site. The share is then that of all sites' savings together.

    Args:
        policy: One policy as `evaluate` takes it, or `optimal`. A built-in agent is trained first.
        scenario: A task's id, a preset's name, a TOML file, a `Scenario` or a `Portfolio`.
        dataset_id: By default `storagegym/SCENARIO/AGENT-v0`. It must not exist yet.
        split: The period to play: `train` or `test`.
        episodes: Only the last so many of the period, at each site. More are an error.
        seed: Of an agent that is trained here, and `settings` are changes to its defaults.
        folder: Where data sets are kept. By default where Minari looks for them.
        progress: Called with a label, the work done and all work.
        changes: Settings of the scenario, such as `prices` and `test`.
    """
    _require("minari", 'Recording needs Minari: pip install ".[minari]" in a clone.')
    import minari

    loaded = load_portfolio(scenario, **changes)
    starts = _starts_by_site(loaded, split, episodes)
    sites = loaded.with_role(split)
    lengths = [sites[site].episode_stop(start) - start for site in sites for start in starts[site]]
    data_format = _format_for(max(lengths))
    specs = {"env_spec": spec_of(loaded.given, split)}
    if loaded.test:
        specs["eval_env_spec"] = spec_of(loaded.given, "test")
    # Played in the environment that a reader will get, so the rewards are that one's.
    env = make_env(**specs["env_spec"].kwargs)
    is_built_in = isinstance(policy, str) and policy in NAMES
    is_oracle = is_built_in and policy in ORACLES
    if settings and (is_oracle or not is_built_in):
        raise AgentError("settings are for an agent that is trained here; leave them out.")
    if is_oracle and loaded.first.action_levels:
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
        if is_built_in and not is_oracle:
            policy = train(policy, loaded, seed=seed, settings=settings, progress=progress)
        actions: dict[str, list[Actions]] = {}
        optimal: list[Plan] = []
        for site, observed in as_observed(loaded).with_role(split).items():
            with loaded.naming(site):
                own = sites[site] if isinstance(policy, str | Agent) else observed
                actions[site], plans = _played(
                    policy, own, starts[site], progress, loaded.label(site)
                )
            optimal += plans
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


def _played(
    policy: Any, scenario: Scenario, starts: Ints, progress: Progress | None, site: str | None
) -> tuple[list[Actions], list[Plan]]:
    """The policy's actions in each episode of one site, and the optimal plans."""
    if not isinstance(policy, str):
        actions = _chosen(policy, scenario, starts, progress, site)
        return actions, _oracle_plans("optimal", scenario, starts, progress)
    plans = _oracle_plans(policy, scenario, starts, progress)
    actions = [_actions_for(scenario, *pair) for pair in zip(starts, plans, strict=True)]
    if policy != "optimal":
        plans = _oracle_plans("optimal", scenario, starts, progress)
    return actions, plans


def _starts_by_site(portfolio: Portfolio, split: str, episodes: int | None) -> dict[str, Ints]:
    if split not in _SPLITS:
        raise AgentError(unknown("split", split, _SPLITS))
    starts = {}
    for site, scenario in portfolio.with_role(split).items():
        with portfolio.naming(site):
            starts[site] = _starts(scenario, split, episodes)
    return starts


def _starts(scenario: Scenario, split: str, episodes: int | None) -> Ints:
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
    policy: Any, scenario: Scenario, starts: Ints, progress: Progress | None, site: str | None
) -> list[Actions]:
    """What the policy asked for in each episode, within the action space."""
    orders = Layout.of(scenario).orders

    def within(given: Any) -> Actions:
        if orders:
            return np.asarray(whole_numbers(given).ravel().clip(0, orders - 1))
        return np.asarray(real_numbers(given).reshape(-1, 1).clip(-1, 1), np.float32)

    asked: list[Actions] = []
    if isinstance(policy, Agent):
        scenario = policy.observed(scenario)
        controller = policy.for_site(scenario, progress).controller(scenario)

        def act(observations: Floats32, limits: Limits) -> Actions:
            asked.append(within(controller(observations, limits)))
            return asked[-1]

        lengths = play(BatchSimulator(scenario, starts.size), act, starts, progress).lengths
        return [row[:length] for row, length in zip(np.stack(asked, axis=1), lengths, strict=True)]

    def noted(action: Any) -> Actions:
        asked.append(within(action))
        return asked[-1]

    lengths = play_wrapped(wrapped_of(policy), scenario, starts, progress, noted, site).play.lengths
    return np.split(np.concatenate(asked), np.cumsum(lengths)[:-1])


def _replayed(
    env: StorageEnv,
    starts: Mapping[str, Ints],
    actions: Mapping[str, list[Actions]],
    progress: Progress | None,
) -> Iterator[dict[str, Any]]:
    """One episode at a time, as a period's observations may not fit the memory."""
    episodes = [
        ({"start": start} | ({"site": site} if env.sites else {}), own)
        for site in starts
        for start, own in zip(starts[site].tolist(), actions[site], strict=True)
    ]
    for done, (options, own) in enumerate(episodes):
        first, first_info = env.reset(options=options)
        observations, rewards, ended, cut, infos = zip(*map(env.step, own), strict=True)
        columns = {key: [info[key] for info in (first_info, *infos)] for key in first_info}
        # Minari stores numbers only.
        columns.pop("site", None)
        columns["time_s"] = [int(time.timestamp()) for time in columns.pop("time")]
        yield {
            "options": options,
            "observations": np.array([first, *observations]),
            "actions": own,
            "rewards": list(rewards),
            "terminations": list(ended),
            "truncations": list(cut),
            "infos": columns,
        }
        if progress:
            progress("episodes written", done + 1, len(episodes))


def _facts(
    name: str, scenario: Portfolio, split: str, starts: Mapping[str, Ints]
) -> dict[str, Any]:
    days = f"{len(starts)} sites"
    if scenario.is_single:
        (own,) = starts.values()
        days = str(scenario.first.dates(range(own[0], scenario.first.episode_stop(own[-1]))))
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
