"""Forecasts of what is hidden, from observations alone."""
