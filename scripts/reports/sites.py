"""What a report says about each site of a portfolio."""

import numpy as np

from ...agents import Score, Scoreboard
from ...envs import Portfolio
from .. import plots
from ..console import Table, figure
from . import common
from .page import Section

MEAN_OF_SITES = "A share is the mean over the test sites, which each weigh the same; money adds up."


def portfolio_heading(portfolio: Portfolio) -> str:
    minutes = portfolio.first.problem.step_hours * 60
    return f"Portfolio {portfolio.name}, in steps of {minutes:g} min\nData: {portfolio.provenance}"


def site_share_table(board: Scoreboard, names: list[str], title: str = "Site") -> Table:
    """A row for each test site, and a column for each of some agents."""
    rows = []
    for site, optimum in board.yardstick.sites.items():
        saved = common.money(optimum.no_storage_eur - optimum.optimum_eur, optimum.site)
        shares = (board.scores[name].sites[site].savings_share for name in names)
        rows.append((site, saved, *(figure(share, ".1%") for share in shares)))
    return Table((title, "Optimum saves", *names), rows)


def site_sections(board: Scoreboard, portfolio: Portfolio, ranked: list[Score]) -> list[Section]:
    names = [score.name for score in ranked]
    periods = "A test site's training period is its history, on which planners are fitted."
    return [
        Section("Shares by site", MEAN_OF_SITES, site_share_table(board, names)),
        Section(
            "The leading agents by site", "Shares are cut off at -10%.", plots.plot_sites(board)
        ),
        Section("The sites", periods, _site_table(portfolio)),
    ]


def hardest_site(score: Score) -> str:
    """Where an agent's share is least."""
    shares = score.by_site["savings_share"]
    return str(shares.fillna(np.inf).idxmin())


def _site_table(portfolio: Portfolio) -> Table:
    rows = []
    for name, site in portfolio.sites.items():
        roles = [role for role in ("train", "test") if name in getattr(portfolio, role)]
        tested = site.test_steps if name in portfolio.test else range(0)
        periods = [site.dates(steps) if steps else None for steps in (site.train_steps, tested)]
        rows.append(
            (
                name,
                ", ".join(roles),
                figure(site.storage.capacity_kwh, ",.6g"),
                figure(site.problem.load_kw.mean(), ",.1f"),
                *(f"{one.first_day} to {one.last_day}" if one else "" for one in periods),
            )
        )
    return Table(("Site", "Role", "Storage kWh", "Mean load kW", "Training", "Test"), rows)
