"""A price forecast's score, as the part of a scoreboard's text and page that tells of it."""

from ...agents import ForecastScore
from .. import plots
from ..console import Table, figure
from ..plots.forecast import FORECAST_NAMES
from .estimates import interval
from .page import Section


def forecast_answer(score: ForecastScore) -> str:
    given, built_in, gain = score.given, score.built_in, score.gain
    money = f"{built_in.cost_eur - given.cost_eur:+z,.2f} {given.yardstick.scenario.currency}"
    return (
        f"With your forecast mpc takes {figure(given.savings_share, '.1%')} of the optimal "
        f"savings, and with the built-in one {figure(built_in.savings_share, '.1%')}: {money}, or "
        f"{figure(100 * gain.value, '+z.2f')} points (paired 95% interval: "
        f"{interval(gain, '+z.2f', given.yardstick)})."
    )


def forecast_table(score: ForecastScore) -> Table:
    yardstick, rows = score.given.yardstick, []
    for name, own in score.scores.items():
        mae, rmse, bias, correlation = score.errors[name]
        errors = figure(mae), figure(rmse), figure(bias, "+z,.2f"), figure(correlation, ".3f")
        shares = figure(own.savings_share, ".1%"), interval(own.share_estimate, "z.1f", yardstick)
        rows.append((FORECAST_NAMES[name], *errors, *shares))
    header = f"Errors in {yardstick.scenario.currency}/MWh", "MAE", "RMSE", "Bias"
    return Table((*header, "Rank correlation", "Share", "95% interval"), rows)


def forecast_sections(score: ForecastScore) -> list[Section]:
    text = (
        "An error is the forecast less the market price. The built-in forecast of a day is what it "
        "says at the day's start. The rank correlation is Spearman's within a day, as a mean. "
        "The share is what mpc saves with each, over what the proven optimum saves with everything "
        "known."
    )
    shown = "A week from the middle of the test period, and the errors over all of it."
    return [
        Section("The price forecast", text, forecast_table(score)),
        Section("Where it misses", shown, plots.plot_forecast(score)),
    ]
