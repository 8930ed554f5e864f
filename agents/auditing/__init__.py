"""A real battery's log, billed as metered and held against the optimum."""
