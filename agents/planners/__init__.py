"""Agents that plan ahead on a forecast."""
