"""The solver `exact` for a site that buys in lots: bounds on pieces or cells, and a beam."""
