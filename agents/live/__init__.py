"""A controller on a real site: from the readings so far to the next set-point."""
