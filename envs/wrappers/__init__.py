"""Gymnasium wrappers that change what a learner sees or is paid."""
