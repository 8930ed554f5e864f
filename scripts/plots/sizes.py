"""The picture of a sweep of sizes."""

import numpy as np
from matplotlib.figure import Figure

from ...rbdp import Sizing
from . import drawing
from .drawing import GREY, ORANGE, RED, canvas, literal

_MAX_NAMED_POWERS = 12


def plot_sizing(sizing: Sizing, *, is_synthetic: bool = False) -> Figure:
    """Savings and any net present value against capacity, with a line for each power."""
    panels = {"savings_eur": f"Savings in {sizing.hours / 24:,.4g} days"}
    if sizing.agent:
        panels = {"savings_eur_per_year": "Savings a year"}
    if sizing.investment:
        panels["net_present_value_eur"] = "Net present value"
    title = "A relaxation: upper bounds only" if sizing.is_bound else "Savings against capacity"
    picture = canvas(8, 1.5 + 2.5 * len(panels), title, is_synthetic)
    axes = picture.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    count = len(sizing.sizes) // (len(sizing.powers_kw) or 1)
    for axis, (field, quantity) in zip(axes, panels.items(), strict=True):
        for place, first in enumerate(range(0, len(sizing.sizes), count)):
            sizes = sizing.sizes[first : first + count]
            is_named = 0 < len(sizing.powers_kw) <= _MAX_NAMED_POWERS and axis is axes[0]
            label = f"{sizes[0].power_kw:,g} kW" if is_named else None
            if sizing.agent:
                axis.plot(
                    [size.capacity_kwh for size in sizes],
                    [getattr(size, f"optimum_{field}") for size in sizes],
                    label="Perfect foresight" if place == 0 else None,
                    **drawing.line(place) | {"alpha": 0.35},
                )
                label = label if sizing.powers_kw else literal(f"With {sizing.agent}")
            axis.plot(
                [size.capacity_kwh for size in sizes],
                [getattr(size, field) for size in sizes],
                marker="o" if count <= 50 else None,
                label=label,
                **drawing.line(place),
            )
        axis.axhline(0, color=GREY, linewidth=0.8)
        axis.set_ylabel(literal(f"{quantity} ({sizing.currency})"))
    if unserved_kwh := [size.capacity_kwh for size in sizing.sizes if size.fault]:
        axes[0].plot(unserved_kwh, np.zeros(len(unserved_kwh)), "x", color=RED, label="No plan")
    best = None if sizing.is_bound else sizing.best
    if best and best.capacity_kwh and best.net_present_value_eur > 0:
        label = f"Best: {best.capacity_kwh:,g} kWh"
        if sizing.powers_kw:
            label += f" at {best.power_kw:,g} kW"
        point = best.capacity_kwh, best.net_present_value_eur
        axes[-1].plot(
            *point, "*", color=ORANGE, markeredgecolor="black", markersize=16, label=label
        )
    for axis in axes:
        if axis.get_legend_handles_labels()[1]:
            axis.legend()
    axes[-1].set_xlabel("Capacity (kWh)")
    return picture
