"""`storagegym record`: an agent's episodes as a Minari data set."""

from pathlib import Path
from typing import Annotated

import typer

from ...agents import record as record_episodes
from ...agents.scoring.experiment import checked_names
from .. import console
from ..console import UsageError
from ..options import shared as options
from ..options.flags import option
from ..options.policy import named_policy, scenario_for
from ..options.scenario import EXPERIMENT, Given, with_options
from ..output import Output


@with_options(EXPERIMENT)
def record(
    context: typer.Context,
    given: Given,
    agent: Annotated[
        str | None,
        option(
            "NAME",
            "A built-in agent, which is trained first.",
            "--agent",
            "--agents",
            default="optimal",
        ),
    ] = None,
    policy: options.Policy = None,
    wrappers: options.Wrappers = None,
    normalizer: options.Normalizer = None,
    dataset_id: Annotated[
        str | None,
        option("ID", "A new data set's name.", "--id", default="storagegym/SCENARIO/AGENT-v0"),
    ] = None,
    split: Annotated[str, option("PERIOD", "train or test.")] = "train",
    episodes: Annotated[int | None, option("N", "Only the period's last N episodes.")] = None,
    seed: Annotated[int, option("N", "The seed of a stochastic agent.")] = 0,
    steps: options.Steps = None,
    settings: options.SettingsFile = None,
    out: Annotated[
        Path | None, option("DIR", "The folder of data sets.", default="where Minari looks")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write an agent's episodes as a Minari data set, for offline reinforcement learning."""
    if agent and policy:
        raise UsageError("Name either --agent or --policy.")
    name = (agent or "optimal").strip().lower()
    own, subject = named_policy(policy, wrappers, normalizer)
    if not own:
        (subject,) = checked_names(name, None, None)
    scenario = scenario_for(subject, given)
    changes = None if policy else options.agent_settings([name], settings, steps, None).get(name)
    with console.progress_bars() as progress:
        dataset = record_episodes(
            subject,
            scenario,
            dataset_id,
            split=split,
            episodes=episodes,
            seed=seed,
            settings=changes,
            folder=out,
            progress=progress,
        )
    stored = dataset.storage.metadata
    folder = Path(dataset.spec.data_path).parent
    facts = {"dataset_id": dataset.id, "folder": str(folder), "agent": stored["algorithm_name"]}
    sizes = {"episodes": dataset.total_episodes, "steps": dataset.total_steps}
    where = "" if out is None else f", with MINARI_DATASETS_PATH set to {out}"
    Output.of(context, as_json).show(
        facts | sizes | stored["storagegym"],
        scenario.notes,
        stored["description"],
        f"Wrote {dataset.total_episodes:,} episodes with {dataset.total_steps:,} steps to {folder}",
        f'Open it with minari.load_dataset("{dataset.id}"){where}.',
    )
