"""Seeded synthetic prices, load and PV."""
