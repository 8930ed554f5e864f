"""The solver `exact` under cycle limits."""
