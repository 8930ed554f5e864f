"""From written times to instants, and on to a series with one step."""
