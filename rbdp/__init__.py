"""The problem, its physics, the solvers and sizing."""

from .checkpoints import Progress
from .cost_to_go import CostToGo
from .errors import GapWarning, InfeasibleError, NoPlanError, ProblemError, TooLargeError
from .grid.rounding import fitting_grid_kwh
from .lots.exact import Effort
from .model.plan import Plan, RoundingBounds, simulate
from .model.problem import Market, Problem, Storage
from .sizing import Investment, Size, Sizing, size
from .solving import METHODS, solve

__all__ = [
    "METHODS",
    "CostToGo",
    "Effort",
    "GapWarning",
    "InfeasibleError",
    "Investment",
    "Market",
    "NoPlanError",
    "Plan",
    "Problem",
    "ProblemError",
    "Progress",
    "RoundingBounds",
    "Size",
    "Sizing",
    "Storage",
    "TooLargeError",
    "fitting_grid_kwh",
    "simulate",
    "size",
    "solve",
]
