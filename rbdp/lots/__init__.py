"""The solver `exact` for a site that buys in lots: a recursion on step functions."""
