"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from ...agents import AGENTS, read_settings
from ...agents.catalog import base_of
from ...envs import Portfolio, Scenario
from ..console import UsageError
from .flags import flag, option

AsJson = Annotated[bool, flag("--json", "Print the result as one JSON object.")]
Out = Annotated[Path, option("DIR", "The folder to write to.")]
Seeds = Annotated[int, option("N", "Runs of each stochastic agent.")]
Jobs = Annotated[int, option("N", "Runs at once on this machine.")]
SettingsFile = Annotated[
    Path | None, option("FILE", "TOML with a table for each agent to change.", "--settings")
]
Policy = Annotated[
    str | None,
    option(
        "MODULE:NAME",
        "Your function of observation and mask, or SB3 model. Or a saved agent's folder.",
    ),
]
Wrappers = Annotated[
    str | None,
    option("MODULE:NAME", "What the policy was trained under, such as storagegym.envs:Shaped."),
]
Normalizer = Annotated[
    str | None, option("MODULE:NAME", "Its VecNormalize, which your module loads. Or none.")
]
Track = Annotated[
    str | None,
    option("NAME", "What the policy uses: planner, model-based, model-free or baseline."),
]
Steps = Annotated[int | None, option("N", "Training steps for ppo, dqn, sac and variants.")]
TensorBoard = Annotated[
    Path | None, option("DIR", "Write TensorBoard logs of ppo, dqn and sac here.")
]
Method = Annotated[str, option("NAME", "exact, rbdp, milp, or lp for a bound only.")]
Gap = Annotated[float, option("SHARE", "exact: the gap to prove, as a share of the savings.")]
TimeLimit = Annotated[float | None, option("SECONDS", "For exact, milp and lp.", "--time-limit")]
GridKwh = Annotated[float, option("KWH", "rbdp: its state-of-charge resolution.")]
Simultaneous = Annotated[
    bool,
    flag("--simultaneous", "milp: a bound that may charge and discharge at once, as the paper's."),
]


def agent_names(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",") if name.strip()]
    if not names:
        raise UsageError(f"--agents is empty; name some of {', '.join(AGENTS)}, or all.")
    return list(AGENTS) if names == ["all"] else names


def with_forecast_agent(names: list[str], scenario: Scenario | Portfolio) -> list[str]:
    """A price forecast is scored by what `mpc` earns with it, so `mpc` must play."""
    return names if Portfolio.of(scenario).first.price_forecast is None else [*names, "mpc"]


def agent_settings(
    names: Sequence[str], file: Path | None, steps: int | None, tensorboard: Path | None
) -> dict[str, dict[str, Any]]:
    """The file's settings, with the options laid over them."""
    settings = {} if file is None else read_settings(file)
    given = {"steps": steps, "tensorboard_log": str(tensorboard) if tensorboard else None}
    changes = {key: value for key, value in given.items() if value is not None}
    stepping = [name for name in names if base_of(name) in ("ppo", "dqn", "sac", "ppo-plain")]
    return settings | {name: settings.get(name, {}) | changes for name in stepping}
