"""Pictures of plans, scores and sizes. Each function returns a matplotlib figure."""

from .figures import (
    draw_plan,
    plot_against_optimum,
    plot_learning,
    plot_plan,
    plot_regret_by_hour,
    plot_shares,
    plot_sizing,
)

__all__ = [
    "draw_plan",
    "plot_against_optimum",
    "plot_learning",
    "plot_plan",
    "plot_regret_by_hour",
    "plot_shares",
    "plot_sizing",
]
