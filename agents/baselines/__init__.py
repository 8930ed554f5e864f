"""Agents that follow a simple rule."""
