"""Gymnasium wrappers that change what a learner sees, does or is paid."""
