"""Pictures of plans, scores and sizes. Each function returns a matplotlib figure."""

from .audit import plot_audit, plot_audit_day
from .forecast import plot_forecast
from .plans import draw_plan, plot_duration_curve, plot_plan, plot_usual_day
from .scores import (
    plot_against_optimum,
    plot_learning,
    plot_regret_by_hour,
    plot_shares,
    plot_sites,
)
from .sizes import plot_sizing
from .suite import plot_aggregates, plot_improvement, plot_profiles

__all__ = [
    "draw_plan",
    "plot_against_optimum",
    "plot_aggregates",
    "plot_audit",
    "plot_audit_day",
    "plot_duration_curve",
    "plot_forecast",
    "plot_improvement",
    "plot_learning",
    "plot_plan",
    "plot_profiles",
    "plot_regret_by_hour",
    "plot_shares",
    "plot_sites",
    "plot_sizing",
    "plot_usual_day",
]
