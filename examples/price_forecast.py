"""What a day-ahead forecast is worth in money. This one repeats the same hour a week before."""

from storagegym.agents import score_forecast
from storagegym.envs import load_task

scenario = load_task("Auction-v0", train="2022", test="2023-03")  # synthetic prices
last_week = scenario.frame["price_eur_per_mwh"].shift(7 * 24).dropna()

score = score_forecast(last_week, scenario)
print(score)
gain = score.gain
print(f"Lead over the built-in forecast: {gain.value:.1%} ({gain.low:.1%} to {gain.high:.1%})")
