"""The settings of `adp`. The less a task shows of the future, the noisier the targets are."""

from typing import Any

from ....rbdp import ProblemError, checks
from ...contract import AgentError, Settings
from ...training_data import TrainingData

# None stands for the value in the table below.
DEFAULTS: Settings = {
    "learn": True,
    "networks": None,
    "width": None,
    "layers": None,
    "updates": None,
    "batch_size": None,
    "learning_rate": None,
    "weight_decay": None,
    "trace_hours": None,
    "focus": None,
    "cap_networks": 3,
    "cap_updates": 600,
    "remixes": 140,
    "storage_spread": 0.4,
}
# For real-time prices, for a hidden load or an auction, and where prices and load are known.
_BY_TASK = {
    "networks": (3, 2, 1),
    "width": (96, 96, 160),
    "layers": (2, 2, 3),
    "updates": (5000, 5000, 10_000),
    "batch_size": (768, 256, 256),
    "learning_rate": (3e-3, 4e-3, 4e-3),
    "weight_decay": (2.2, 1.0, 0.1),
    "trace_hours": (2.5, 6.0, 24.0),
    "focus": (0.3, 0.1, 0.05),
}
_KNOWN_HOURS = 6
# With hidden prices, the weight decay above is for so many hours of data. It grows as this power of
# how much less there is, up to a limit.
_AMPLE_HOURS, _SCARCITY_POWER, _MOST_DECAY_FACTOR = 60_000, 0.4, 3.0
_MOST = {"networks": 64, "cap_networks": 64, "width": 4096, "layers": 16, "batch_size": 65_536}
_MOST_SPREAD = 3.0


def settings_for(data: TrainingData, settings: Settings) -> dict[str, Any]:
    """The settings, checked, and with those that were left open filled in."""
    model, layout = data.model, data.model.layout
    is_short = layout.ahead_steps * layout.step_hours < _KNOWN_HOURS
    is_auction = layout.foresight == "auction"
    hides_prices = model.site.needs_market and (is_short or layout.foresight == "none")
    column = 0 if hides_prices else 1 if layout.hides_load or is_auction else 2
    chosen = dict(settings)
    try:
        for key, defaults in _BY_TASK.items():
            if chosen[key] is None:
                chosen[key] = defaults[column]
            elif isinstance(defaults[column], int):
                chosen[key] = checks.count(key, chosen[key], at_most=10**8)
            else:
                least = 1e-3 if key in ("trace_hours", "focus") else 0
                chosen[key] = checks.number(key, chosen[key], at_least=least)
        if hides_prices and settings["weight_decay"] is None:
            hours = sum(site.fit_steps.sum() for site in data.sites) * layout.step_hours
            factor = float(_AMPLE_HOURS / hours) ** _SCARCITY_POWER
            chosen["weight_decay"] *= min(factor, _MOST_DECAY_FACTOR)
        for key, most in _MOST.items():
            checks.count(key, chosen[key], at_most=most)
        if chosen["storage_spread"] > _MOST_SPREAD:
            raise ProblemError(f"storage_spread is a logarithm; give {_MOST_SPREAD:g} or less.")
    except ProblemError as error:
        raise AgentError(f"For adp, {error}") from None
    return chosen
