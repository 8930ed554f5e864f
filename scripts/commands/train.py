"""`storagegym train`: one agent, saved."""

from pathlib import Path
from typing import Annotated

import typer

from ...agents import AgentError, save_agent
from ...agents import train as train_agent
from ...agents.catalog import METHODS, settings_of, why_not_method
from ...envs import Portfolio
from .. import console
from ..options import shared as options
from ..options.flags import option
from ..options.scenario import EXPERIMENT, Given, with_options
from ..output import Output


@with_options(EXPERIMENT)
def train(
    context: typer.Context,
    given: Given,
    agent: Annotated[
        str,
        option(
            "NAME",
            "adp, ppo, dqn, sac, imitation, mpc, smpc, sdp, rule, threshold, or learned (a "
            "planner with learnt parts).",
            "--agent",
            "--agents",
        ),
    ] = "ppo",
    seed: Annotated[int, option("N", "The same seed gives the same agent.")] = 0,
    steps: options.Steps = None,
    settings: options.SettingsFile = None,
    tensorboard: options.TensorBoard = None,
    out: Annotated[
        Path | None, option("DIR", "The agent's folder.", default="results/NAME")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Train one agent on the training period, and save it for `evaluate`."""
    scenario = given.sites()
    changes = options.agent_settings([agent], settings, steps, tensorboard).get(agent)
    settings_of(agent, changes)  # before a folder is made for a mistyped name
    if reason := why_not_method(agent, Portfolio.of(scenario).first):
        raise AgentError(reason)
    out = out or Path("results", agent)
    output = Output.of(context, as_json, out)
    with console.progress_bars() as progress:
        trained = train_agent(agent, scenario, seed=seed, settings=changes, progress=progress)
    save_agent(trained, out)
    share = max((point.validation_share for point in trained.curve), default=float("nan"))
    if not trained.is_for_portfolio:
        lines = [f"Trained {agent} on {trained.trained_on['train']} ({scenario.provenance})."]
    elif METHODS[agent].pools:
        lines = [f"Trained {agent} on {scenario.name} ({scenario.provenance})."]
    else:
        lines = [
            f"{agent} is fitted on each site's history when it plays there; its settings are kept."
        ]
    if trained.curve:
        lines.append(
            f"On the validation period it takes {console.figure(share, '.1%')} of the savings of "
            "the perfect-foresight optimum."
        )
    summary = {"agent": agent, "seed": seed, "folder": str(out), "validation_share": share}
    summary["scenario"] = trained.trained_on
    output.show(summary, scenario.notes, *lines, f"Saved to {out}")
