"""Agents that train a network, and what they share. Only these import torch."""
