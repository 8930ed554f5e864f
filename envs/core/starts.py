"""Which site and episode come next: the seed's choice, or the caller's."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import quoted
from ...rbdp.arrays import Ints
from ..errors import ScenarioError, unknown
from ..scenario.definition import Scenario
from ..scenario.files import ScenarioLike, load_portfolio
from ..scenario.portfolio import Portfolio
from .actions import whole_numbers
from .sharing import as_observed
from .simulator import BatchSimulator

SPLITS = ("train", "test", "all")
_WHOLE = range(2**62)


StopsOf = Callable[[Ints], Ints]


class Starts:
    """Where a simulator's episodes may start. Each site is as likely as any other.

    Args:
        by_site: For each site, the steps that a seed may draw.
        stops_of: For each site, a function that ends its episodes sooner than the scenario does.
    """

    def __init__(
        self,
        simulator: BatchSimulator,
        by_site: Sequence[Sequence[int] | Ints],
        stops_of: Sequence[StopsOf] = (),
    ) -> None:
        self._simulator = simulator
        self._by_site = by_site
        self._stops_of = stops_of
        self._rows = {name: row for row, name in enumerate(simulator.sites)}
        self._scenarios = list(simulator.sites.values()) or [simulator.scenario]

    @cached_property
    def drawn(self) -> dict[Scenario, range]:
        """For each site, the steps of its data that lie in the episodes which may be drawn."""
        sites = enumerate(zip(self._scenarios, self._by_site, strict=True))
        return {one: self._simulator.steps_covered(starts, row) for row, (one, starts) in sites}

    def requested(self, options: dict[str, Any] | None) -> tuple[int | None, Any]:
        """The row of `options["site"]`, and `options["start"]`."""
        if not options:
            return None, None
        known = ["start", "site"] if self._rows else ["start"]
        if others := [key for key in options if key not in known]:
            raise ScenarioError(unknown("option", others[0], known))
        if (name := options.get("site")) is None:
            return None, options.get("start")
        if not isinstance(name, str) or name not in self._rows:
            raise ScenarioError(f"{unknown('site', name, self._rows)} `split` picks the sites.")
        return self._rows[name], options.get("start")

    def draw(
        self, random: np.random.Generator, site: int | None = None, start: Any = None
    ) -> tuple[int | None, int]:
        """A site's row and a start, each unless it is requested. One scenario has no row."""
        # `random` is several times as fast as `integers`, which counts with a thousand episodes.
        if site is None and self._rows:
            site = int(random.random() * len(self._rows))
        if start is not None:
            return site, _step_of(self._scenarios[site or 0], start)
        starts = self._by_site[site or 0]
        return site, int(starts[int(random.random() * len(starts))])

    def draw_each(self, randoms: Sequence[np.random.Generator]) -> tuple[Ints | None, Ints]:
        """`draw` from each of many generators, with nothing requested."""
        count, sites, choices = len(self._rows), None, [self._by_site[0]] * len(randoms)
        if count:
            sites = (np.array([random.random() for random in randoms]) * count).astype(np.int64)
            choices = [self._by_site[site] for site in sites.tolist()]
        shares = [random.random() for random in randoms]
        starts = [own[int(share * len(own))] for own, share in zip(choices, shares, strict=True)]
        return sites, np.array(starts, np.int64)

    def stops(self, sites: Ints | None, starts: Ints) -> Ints | None:
        if not self._stops_of:
            return None
        if sites is None:
            return self._stops_of[0](starts)
        stops = np.empty_like(starts)
        for site in np.unique(sites):
            stops[sites == site] = self._stops_of[site](starts[sites == site])
        return stops


def make_simulator(
    scenario: ScenarioLike, num_envs: int, split: str | None, changes: dict[str, Any]
) -> tuple[BatchSimulator, Starts]:
    """An environment's simulator, and where a seed may start an episode."""
    if split is not None and split not in SPLITS:
        raise ScenarioError(unknown("split", split, SPLITS))
    portfolio = load_portfolio(scenario, **changes)
    if not portfolio.is_single:
        return _for_portfolio(
            portfolio, num_envs, split or ("train" if portfolio.train else "test")
        )
    loaded = portfolio.first
    if split is None:
        has_periods = loaded.train is not None or loaded.test is not None
        is_own = changes.get("prices") is not None
        split = "train" if has_periods or (not is_own and _can_train(loaded)) else "all"
    starts, first_step = _starts_in(loaded, split)
    if first_step:  # the second row serves an earlier start by request
        simulator = BatchSimulator([loaded, loaded], num_envs, [first_step, 0])
    else:
        simulator = BatchSimulator(loaded, num_envs, within=_WHOLE if split == "all" else None)
    return simulator, Starts(simulator, [starts])


def _for_portfolio(
    portfolio: Portfolio, num_envs: int, split: str
) -> tuple[BatchSimulator, Starts]:
    sites = as_observed(portfolio).with_role(split)
    by_site, first_steps = [], []
    for name, site in sites.items():
        with portfolio.naming(name):
            starts, first_step = _starts_in(site, split)
        by_site.append(starts)
        first_steps.append(first_step)
    within = _WHOLE if split == "all" else None
    simulator = BatchSimulator(list(sites.values()), num_envs, first_steps, within, list(sites))
    return simulator, Starts(simulator, by_site)


def _starts_in(scenario: Scenario, split: str) -> tuple[Sequence[int], int]:
    """Those of a period, and the first step to show: test data is no history for training."""
    everything = range(scenario.problem.steps)
    steps = everything if split == "all" else getattr(scenario, f"{split}_steps")
    follows_test = split == "train" and scenario.test_steps.start < steps.start
    return scenario.draw_starts(steps, split), steps.start if follows_test else 0


def _can_train(scenario: Scenario) -> bool:
    try:
        return bool(scenario.episode_starts(scenario.train_steps, "train"))
    except ScenarioError:
        return False


def _step_of(scenario: Scenario, start: Any) -> int:
    """The step that is named by its number or its time."""
    if not isinstance(start, str | date | np.datetime64):
        return int(whole_numbers([start], "start").item())
    times = scenario.times
    try:
        time = pd.Timestamp(start)
        time = time.tz_localize(scenario.timezone, ambiguous=True) if time.tz is None else time
        return int(np.flatnonzero(times == time)[0])
    except (ValueError, IndexError):
        raise ScenarioError(
            f"start is {quoted(start)}; give the number or the time of a step from {times[0]} "
            f"to {times[-1]}."
        ) from None
