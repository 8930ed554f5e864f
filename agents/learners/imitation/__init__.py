"""Learners that estimate what each level is worth, and let the physics turn that into actions."""
