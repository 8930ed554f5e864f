"""The solver `exact` for a site without lots: a recursion on piecewise-linear functions."""
