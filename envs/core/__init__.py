"""The compiled core behind every form of the environment: episodes and observations."""
