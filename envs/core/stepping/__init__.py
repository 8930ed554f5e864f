"""The compiled step of an episode, with lots and without."""
