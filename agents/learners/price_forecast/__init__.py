"""The part of `learned` that forecasts hidden prices, by decision-focused learning."""
