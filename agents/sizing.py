"""Sizing for what a controller keeps of the optimum's savings."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..envs import Scenario, ScenarioLike
from ..envs.scenario.files import load_site
from ..rbdp import Investment, Market, Plan, Problem, Progress, Sizing, checks, size
from ..rbdp.sizing import HOURS_PER_YEAR, default_capacities_kwh
from .catalog import settings_of
from .contract import AgentError, Settings
from .optimum import NO_SAVINGS_EUR, scored_steps
from .saving import is_pretrained, load_agent
from .scoring.evaluation import evaluate
from .trained import check_periods, train


def size_for(
    agent: str,
    scenario: ScenarioLike,
    capacities_kwh: ArrayLike | None = None,
    investment: Investment | None = None,
    *,
    settings: Settings | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sizing:
    """`rbdp.size` for the savings that a built-in agent keeps, with the optimum's beside them.

    For each size, the agent is trained on the training period and scored on the test period.
    Its share there is then taken of the optimum's savings over all of the data. Where the
    scenario names neither period, they are those of `learning_first`.

    Args:
        agent: Its name. A pretrained one, such as `pretrained:peak`, is only scored.
        settings: Changes to the agent's defaults.
        options: Those of `rbdp.size`, such as `powers_kw`.
    """
    pretrained = load_agent(agent) if is_pretrained(agent) else None
    if pretrained is None:
        settings_of(agent, settings)
    elif settings:
        raise AgentError(f"{agent} is trained already, so it takes no settings; leave them out.")
    if options.get("method") == "lp" or options.get("simultaneous"):
        raise AgentError("A controller keeps no share of a relaxation; use the method 'exact'.")
    loaded = learning_first(load_site(scenario))
    check_periods(loaded)
    share_of_data = len(scored_steps(loaded)) / loaded.problem.steps

    def kept_eur(problem: Problem, optimum: Plan, watch: Progress) -> float:
        if not problem.storage.capacity_kwh:
            return optimum.savings_eur
        sized = load_site(
            loaded,
            storage=problem.storage,
            min_purchase_kw=problem.market.min_purchase_kw,
            initial_kwh=problem.initial_kwh,
            final_kwh=problem.final_kwh,
        )
        own = pretrained or train(agent, sized, settings=settings, progress=watch)
        score = evaluate(own, sized)
        possible_eur = score.yardstick.no_storage_eur - score.yardstick.optimum_eur
        if min(possible_eur, optimum.savings_eur) <= NO_SAVINGS_EUR:  # so there is no share
            return optimum.savings_eur - score.regret_eur / share_of_data
        return optimum.savings_eur * min(score.savings_share, 1.0)

    if capacities_kwh is None:
        capacities_kwh = default_capacities_kwh(loaded.problem)
    problem = problem_to_size(loaded, capacities_kwh, options.get("powers_kw"))
    options["jobs"] = 1  # torch seeds itself for the whole process
    sizing = size(
        problem, capacities_kwh, investment, kept_eur=kept_eur, progress=progress, **options
    )
    return replace(sizing, agent=agent)


def learning_first(scenario: Scenario) -> Scenario:
    """Unless it names a period: learn on the first quarter of the data, and score all the rest.

    The usual test period, the last fifth, would show one season of a single year.
    """
    if scenario.train is not None or scenario.test is not None:
        return scenario
    if scenario.tariff.billing_period in ("quarter", "year"):
        return scenario  # whose default keeps the billing periods apart
    in_months = scenario.tariff.demand or scenario.episode_rule.kind == "month"
    edges = scenario.calendar.edges("month" if in_months else "day")
    if edges.size < 3:
        unit = "calendar months" if in_months else "days"
        raise AgentError(
            f"An agent needs at least two whole {unit}, one to learn on and one to be scored on; "
            "give more data."
        )
    cut = edges[max(edges.size // 4, 1)]
    periods = {"train": range(edges[0], cut), "test": range(cut, edges[-1])}
    return load_site(scenario, **{name: scenario.dates(one) for name, one in periods.items()})


def problem_to_size(
    scenario: Scenario, capacities_kwh: ArrayLike, powers_kw: ArrayLike | None
) -> Problem:
    """The problem whose savings may be scaled to a year, and that suits every size."""
    problem = replace(scenario.problem, market=_market(scenario, capacities_kwh, powers_kw))
    if not has_part_years(scenario):
        scenario.episode_rule.warn_of_part_periods()
        return problem
    # Data from July to June would pay two yearly charges, and so would a half year that is doubled.
    years = problem.steps * problem.step_hours / HOURS_PER_YEAR
    charges = list(problem.demand_charges)
    for place, (rate, charge) in enumerate(zip(scenario.tariff.demand, charges, strict=True)):
        if rate.every == "year":
            periods = max(int(charge.numbered(problem.steps).max()) + 1, 1)
            charges[place] = replace(charge, eur_per_kw=charge.eur_per_kw * years / periods)
    return replace(problem, demand_charges=tuple(charges))


def has_part_years(scenario: Scenario) -> bool:
    """Whether there is a yearly demand charge, and the data begins or ends within a year."""
    calendar = scenario.calendar
    is_whole = calendar.is_edge("year", 0) and calendar.is_edge("year", calendar.steps)
    return scenario.tariff.billing_period == "year" and not is_whole


def _market(scenario: Scenario, capacities_kwh: ArrayLike, powers_kw: ArrayLike | None) -> Market:
    """With an export limit that fits the largest size, as lots need a finite one."""
    own = scenario.storage
    if not scenario.market.has_lots or not own.capacity_kwh:
        return scenario.market
    most_kwh = checks.series("capacities_kwh", capacities_kwh).max()
    most_kw = 0.0 if powers_kw is None else checks.series("powers_kw", powers_kw).max()
    factor = max(most_kwh / own.capacity_kwh, 1.0)
    largest = load_site(
        scenario,
        capacity_kwh=own.capacity_kwh * factor,
        max_discharge_kw=max(own.max_discharge_kw * factor, most_kw),
    )
    return largest.market
