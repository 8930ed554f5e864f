"""One observation for all sites of a portfolio: each shows every part that any of them has."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from ..errors import ScenarioError
from ..scenario.definition import Scenario
from ..scenario.portfolio import Portfolio
from .layout import Layout

# The fields of `Layout` that take their largest value over the sites.
WIDENED = (
    "ahead_steps",
    "load_steps",
    "hides_load",
    "shows_sell_price",
    "shows_generation",
    "charges",
    "shows_site",
    "shows_power_limits",
    "shows_level_limits",
    "shows_purchase_limits",
    "budgets",
)
# Those that only set a site's own units.
OWN_SCALES = ("capacity_kwh", "charge_kw", "discharge_kw")


def as_observed(portfolio: Portfolio) -> Portfolio:
    """The portfolio with each site's observation widened to the one that all share."""
    if portfolio.is_single:
        return portfolio
    layouts = [asdict(Layout.of(site)) for site in portfolio.sites.values()]
    widest = {key: max(one[key] for one in layouts) for key in (*WIDENED, "episode_steps")}
    observed = portfolio.map(lambda site: widened(site, widest | {"shows_site": True}))
    common_layout(observed.sites)
    return observed


def widened(scenario: Scenario, fields: Mapping[str, Any]) -> Scenario:
    """The same site, data and fingerprint, showing at least the parts of a layout's `fields`."""
    task = replace(
        scenario.task,
        shared=tuple((key, fields[key]) for key in WIDENED if key in fields),
        episode_steps=max(scenario.task.episode_steps, fields["episode_steps"]),
    )
    _ = scenario.physics  # worked out first, so that both use the same arrays
    wider = copy.copy(scenario)
    vars(wider)["task"] = task
    return wider


def common_layout(sites: Mapping[str, Scenario]) -> Layout:
    """The first site's, from which the others may differ by the size of their storage alone."""
    (first_name, first), *others = ((name, Layout.of(site)) for name, site in sites.items())
    fields = {key: value for key, value in asdict(first).items() if key not in OWN_SCALES}
    for name, layout in others:
        own = asdict(layout)
        for key, value in fields.items():
            if own[key] != value:
                raise ScenarioError(
                    "The sites of a batch must share the step, the action and the parts of the "
                    f"observation, but {key} is {value} at site {first_name} and {own[key]} at "
                    f"site {name}; give both the same."
                )
    return first
