"""Pictures of plans, scores and sizes. Each function returns a matplotlib figure."""

from .plans import draw_plan, plot_duration_curve, plot_plan, plot_usual_day
from .scores import plot_against_optimum, plot_learning, plot_regret_by_hour, plot_shares
from .sizes import plot_sizing

__all__ = [
    "draw_plan",
    "plot_against_optimum",
    "plot_duration_curve",
    "plot_learning",
    "plot_plan",
    "plot_regret_by_hour",
    "plot_shares",
    "plot_sizing",
    "plot_usual_day",
]
