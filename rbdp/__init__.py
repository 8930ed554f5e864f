"""The problem, its physics, the solvers and sizing."""

from .checkpoints import Progress
from .cost_to_go import CostToGo
from .effort import Effort
from .errors import GapWarning, InfeasibleError, NoPlanError, ProblemError, TooLargeError
from .exports import publish
from .grid.rounding import fitting_grid_kwh
from .model.demand import DemandCharge
from .model.limits import CycleLimit, Limits
from .model.market import Market
from .model.plan import Plan, RoundingBounds
from .model.problem import Problem
from .model.simulation import simulate
from .model.storage import Storage
from .sizing import Investment, Size, Sizing, Usage, cycles_by_depth, full_cycles, size, usage_of
from .solving import METHODS, solve

__all__ = [
    "METHODS",
    "CostToGo",
    "CycleLimit",
    "DemandCharge",
    "Effort",
    "GapWarning",
    "InfeasibleError",
    "Investment",
    "Limits",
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
    "Usage",
    "cycles_by_depth",
    "fitting_grid_kwh",
    "full_cycles",
    "simulate",
    "size",
    "solve",
    "usage_of",
]

publish(globals())
