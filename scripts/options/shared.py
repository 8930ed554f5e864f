"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ...agents import AGENTS, read_settings
from ...envs import Scenario
from ..console import UsageError

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Seeds = Annotated[
    int, typer.Option(metavar="N", help="Runs of each stochastic agent, a seed each.")
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Runs at once on this machine.")]
SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", metavar="FILE", help="TOML with a table for each agent to change."),
]
Policy = Annotated[
    str | None,
    typer.Option(
        metavar="MODULE:NAME",
        help="Your function of observation and mask, or SB3 model. Or a saved agent's folder.",
    ),
]
Wrappers = Annotated[
    str | None,
    typer.Option(
        metavar="MODULE:NAME",
        help="What the policy was trained under, such as storagegym.envs:Shaped.",
    ),
]
Normalizer = Annotated[
    str | None,
    typer.Option(metavar="MODULE:NAME", help="Its VecNormalize, which your module loads. Or none."),
]
Steps = Annotated[
    int | None, typer.Option(metavar="N", help="Training steps for ppo, dqn and sac.")
]
TensorBoard = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write TensorBoard logs of ppo, dqn and sac here."),
]
Method = Annotated[
    str, typer.Option(metavar="NAME", help="exact, rbdp, milp, or lp for a bound only.")
]
Gap = Annotated[
    float, typer.Option(metavar="SHARE", help="exact: the gap to prove, as a share of the savings.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", help="For exact, milp and lp.")
]
GridKwh = Annotated[
    float, typer.Option(metavar="KWH", help="rbdp: the spacing of its grid of charge.")
]
Simultaneous = Annotated[
    bool,
    typer.Option(
        "--simultaneous",
        help="milp: a bound that may charge and discharge at once, as the paper's.",
    ),
]


def agent_names(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",") if name.strip()]
    if not names:
        raise UsageError(f"--agents is empty; name some of {', '.join(AGENTS)}, or all.")
    return list(AGENTS) if names == ["all"] else names


def with_forecast_agent(names: list[str], scenario: Scenario) -> list[str]:
    """A price forecast is scored by what `mpc` earns with it, so `mpc` must play."""
    return names if scenario.price_forecast is None else [*names, "mpc"]


def agent_settings(
    names: Sequence[str], file: Path | None, steps: int | None, tensorboard: Path | None
) -> dict[str, dict[str, Any]]:
    """The file's settings, with the options laid over them."""
    settings = {} if file is None else read_settings(file)
    given = {"steps": steps, "tensorboard_log": str(tensorboard) if tensorboard else None}
    changes = {key: value for key, value in given.items() if value is not None}
    stepping = [name for name in ("ppo", "dqn", "sac") if name in names]
    return settings | {name: settings.get(name, {}) | changes for name in stepping}
