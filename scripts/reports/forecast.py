"""The part of a scoreboard's report that scores a price forecast."""

from ...agents import ForecastScore, Scoreboard
from ..console import Table, figure
from ..plots.forecast import FORECAST_NAMES, plot_forecast
from .common import interval
from .page import Section


def forecast_answer(score: ForecastScore, board: Scoreboard) -> str:
    given, built_in, gain = score.given, score.built_in, score.gain
    money = f"{built_in.cost_eur - given.cost_eur:+z,.2f} {board.yardstick.scenario.currency}"
    return (
        f"With your forecast mpc takes {figure(given.savings_share, '.1%')} of the optimal "
        f"savings, and with the built-in one {figure(built_in.savings_share, '.1%')}: {money}, or "
        f"{figure(100 * gain.value, '+z.2f')} points (paired 95% interval: "
        f"{interval(gain, board, spec='+z.2f')})."
    )


def forecast_table(score: ForecastScore, board: Scoreboard) -> Table:
    rows = []
    for name, own in score.scores.items():
        mae, rmse, bias, correlation = score.errors[name]
        errors = figure(mae), figure(rmse), figure(bias, "+z,.2f"), figure(correlation, ".3f")
        shares = figure(own.savings_share, ".1%"), interval(own.share_estimate, board)
        rows.append((FORECAST_NAMES[name], *errors, *shares))
    header = f"Errors in {board.yardstick.scenario.currency}/MWh", "MAE", "RMSE", "Bias"
    return Table((*header, "Rank correlation", "Share", "95% interval"), rows)


def forecast_sections(score: ForecastScore, board: Scoreboard) -> list[Section]:
    text = (
        "An error is the forecast minus the market price. The built-in forecast of a day is made "
        "at the day's start. The rank correlation is Spearman's, within each day and then "
        "averaged. The share is what mpc saves with each forecast, over what the "
        "perfect-foresight optimum saves."
    )
    shown = "A week from the middle of the test period, and the errors over all of it."
    return [
        Section("The price forecast", text, forecast_table(score, board)),
        Section("Forecast errors", shown, plot_forecast(score)),
    ]
