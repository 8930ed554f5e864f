"""A portfolio: named sites to learn from, and named sites to be scored on."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ...data.errors import quoted
from ..errors import ScenarioError, naming
from .definition import Scenario
from .identity import DEFAULT_RULES

MAX_SITES = 10_000
# The rules that all sites share: the step, the action, what is known when, and the money.
SHARED_RULES = (
    "step_minutes",
    "control",
    "action_levels",
    "foresight",
    "published_at",
    "load_foresight",
    "signals",
    "currency",
)
_LISTED_NAMES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """Many sites, each a `Scenario` with its own data, tariff and storage.

    It goes wherever a scenario does. The sites have no lots, and share the step, the action, the
    currency and what is known when. A site may have both roles.

    Attributes:
        train: By name, the sites on whose training periods a learner trains.
        test: By name, the sites whose test periods are scored. A test site's own training
            period is its history, on which a planner fits and any agent may adapt.
        name: What reports call it.
    """

    train: Mapping[str, Scenario] = field(default_factory=dict)
    test: Mapping[str, Scenario] = field(default_factory=dict)
    name: str = "portfolio"
    is_single: bool = field(default=False, kw_only=True)
    """It stands for one plain scenario, whose observation and fingerprint it keeps."""

    def __post_init__(self) -> None:
        if self.is_single:
            return
        for role in "train", "test":
            object.__setattr__(self, role, _checked_sites(role, getattr(self, role)))
        if not 0 < len(self.sites) <= MAX_SITES:
            raise ScenarioError(
                f"The portfolio has {len(self.sites):,} sites; give from 1 to {MAX_SITES:,}, as in "
                'Portfolio(train={"bakery": a}, test={"farm": b}).'
            )
        for name, site in self.train.items():
            other = self.test.get(name, site)
            if other is not site and other.fingerprint != site.fingerprint:
                raise ScenarioError(
                    f"The training site and the test site {quoted(name)} differ; give one "
                    "scenario for both roles, or two names."
                )
        _check_alike(self.sites)

    @classmethod
    def of(cls, scenario: "Scenario | Self") -> Self:
        """A portfolio as it is, or one scenario as a portfolio of one site with both roles."""
        if not isinstance(scenario, Scenario):
            return scenario
        sites = {scenario.name or "site": scenario}
        return cls(sites, sites, scenario.name, is_single=True)

    @cached_property
    def sites(self) -> dict[str, Scenario]:
        """All of them by name, the training sites first."""
        return {**self.train, **self.test}

    @property
    def first(self) -> Scenario:
        """The first site. It tells what all share, such as the step."""
        return next(iter(self.sites.values()))

    @property
    def given(self) -> "Scenario | Self":
        """The inverse of `of`."""
        return self.first if self.is_single else self

    @property
    def currency(self) -> str:
        return self.first.currency

    @property
    def is_synthetic(self) -> bool:
        """Whether any site has synthetic data."""
        return any(site.is_synthetic for site in self.sites.values())

    @property
    def provenance(self) -> str:
        """One line on the data. It calls synthetic data synthetic."""
        if self.is_single:
            return self.first.provenance
        origins = _names_by_text({name: [site.provenance] for name, site in self.sites.items()})
        train, test = len(self.train), len(self.test)
        head = f"{train} of {len(self.sites)} sites to train on and {test} to test on"
        if len(origins) == 1:
            return f"{head}; {self.first.provenance}"
        synthetic = sum(site.is_synthetic for site in self.sites.values())
        if synthetic:
            head += f"; synthetic data at {synthetic} of them"
        return f"{head}; at {next(iter(self.sites))}, {self.first.provenance}"

    @property
    def notes(self) -> list[str]:
        """The sites' notes, each once."""
        notes = _names_by_text({name: site.notes for name, site in self.sites.items()})
        return [
            note if len(names) == len(self.sites) else f"{_listed(names)}: {note}"
            for note, names in notes.items()
        ]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two portfolios only if their names, roles and sites are, in any order."""
        if self.is_single:
            return self.first.fingerprint
        roles = [
            {name: site.fingerprint for name, site in sites.items()}
            for sites in (self.train, self.test)
        ]
        return hashlib.sha256(json.dumps(roles, sort_keys=True).encode()).hexdigest()

    def with_role(self, role: str) -> Mapping[str, Scenario]:
        """The sites of `train`, `test` or `all`, of which there must be one."""
        sites: Mapping[str, Scenario] = self.sites if role == "all" else getattr(self, role)
        if not sites:
            raise ScenarioError(
                f"The portfolio has no site with the role {role}; give one. A site may have both."
            )
        return sites

    def map(self, change: Callable[[Scenario], Scenario]) -> Self:
        """The portfolio with each site changed."""
        sites = {}
        for name, site in self.sites.items():
            with self.naming(name):
                sites[name] = change(site)
        return replace(
            self,
            train={name: sites[name] for name in self.train},
            test={name: sites[name] for name in self.test},
        )

    def label(self, site: str) -> str | None:
        """What a message calls a site: nothing, where there is one plain scenario."""
        return None if self.is_single else site

    def naming(self, site: str) -> AbstractContextManager[None]:
        """Say at which site an error arose, unless there is one plain scenario."""
        return naming(None if self.is_single else f"Site {site}")

    def __repr__(self) -> str:
        train, test = (_listed(list(sites)) or "none" for sites in (self.train, self.test))
        return f"<Portfolio {self.name}: trains on {train}; tests on {test}>"


def _checked_sites(role: str, sites: Any) -> dict[str, Scenario]:
    if not isinstance(sites, Mapping):
        raise ScenarioError(
            f'{role} is a {type(sites).__name__}; give scenarios by name, as in {{"farm": a}}.'
        )
    for name, site in sites.items():
        if not isinstance(name, str) or not name.strip():
            raise ScenarioError(f"A site is called {quoted(name)}; give it a name in quotes.")
        if not isinstance(site, Scenario):
            raise ScenarioError(
                f"The site {quoted(name)} is a {type(site).__name__}; give one Scenario, as "
                "load_scenario makes it."
            )
    return dict(sites)


def _check_alike(sites: Mapping[str, Scenario]) -> None:
    first = next(iter(sites))
    shared = _shared_rules(sites[first])
    for name, site in sites.items():
        if site.market.has_lots:
            raise ScenarioError(
                f"The site {quoted(name)} buys in lots, which a portfolio does not take; set "
                'lot_kw = "none".'
            )
        for key, value in _shared_rules(site).items():
            if value != shared[key]:
                raise ScenarioError(
                    f"{key} is {shared[key]} at the site {quoted(first)} and {value} at "
                    f"{quoted(name)}; the sites of a portfolio share it, so give both the same."
                )


def _shared_rules(site: Scenario) -> dict[str, Any]:
    rules = DEFAULT_RULES | site.rules
    return {key: rules[key] for key in SHARED_RULES} | {
        role: "absent" if getattr(site, role) is None else "given"
        for role in ("price_forecast", "day_ahead")
    }


def _names_by_text(texts: Mapping[str, list[str]]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, own in texts.items():
        for text in own:
            names.setdefault(text, []).append(name)
    return names


def _listed(names: list[str]) -> str:
    more = len(names) - _LISTED_NAMES
    return ", ".join(names[:_LISTED_NAMES]) + (f" and {more} more" if more > 0 else "")
