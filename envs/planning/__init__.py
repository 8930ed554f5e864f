"""The dynamic program and the plain forecasts that the shaping and the planners share."""
