"""The limits that a plan sees ahead, as a table with a row for each step.

A site with no limits by time, no inverter and no cycle limit has no rows, and pays nothing.
"""

import math

import numpy as np

from ...rbdp.arrays import Floats, Ints
from ...rbdp.jit import inlined
from ...rbdp.model.meter import Step
from ..core.outlook import Outlook
from ..site_model import SiteModel
from .moves import Rules
from .value_grid import Grid, clamp

# Energies are a step's, and levels those at its end. The price is for a kWh drawn from the cells.
MAX_IN, MAX_OUT, LOWEST, HIGHEST, MIN_LEVEL, MAX_LEVEL, GENERATION, DRAW_PRICE = range(8)
_UNLIMITED = np.array([math.inf, math.inf, -math.inf, math.inf, -math.inf, math.inf, 0.0, 0.0])
_COLUMNS = {
    "max_charge_kw": MAX_IN,
    "max_discharge_kw": MAX_OUT,
    "min_purchase_kw": LOWEST,
    "max_purchase_kw": HIGHEST,
    "min_level_kwh": MIN_LEVEL,
    "max_level_kwh": MAX_LEVEL,
}
PARTS = (*_COLUMNS, "has_min_purchase", "has_max_purchase")


def needs_table(model: SiteModel) -> bool:
    site = model.site
    return bool(site.limits or site.cycle_limits) or site.inverter_kw < math.inf


def no_limits(batch: int) -> Floats:
    return np.empty((batch, 0, _UNLIMITED.size))


def limits_ahead(model: SiteModel, outlook: Outlook, generation_kw: Floats) -> Floats:
    """(batch, steps, columns), for a forecast of the generation of the shape (batch, steps)."""
    batch, steps = generation_kw.shape
    if not needs_table(model):
        return no_limits(batch)
    table, hours = np.tile(_UNLIMITED, (batch, steps, 1)), model.layout.step_hours
    table[..., GENERATION] = generation_kw * hours
    for name, shown in model.limits_shown(outlook, steps).items():
        table[:, : shown.shape[1], _COLUMNS[name]] = shown * (1.0 if "level" in name else hours)
    return table


def in_stages(table: Floats, lengths: Ints) -> Floats:
    """A row for each stage of so many steps. Energies add up, and the tightest levels hold."""
    if not table.size or lengths.max() == 1:
        return table
    starts = lengths.cumsum() - lengths
    stages = np.add.reduceat(table, starts, axis=1)
    stages[..., DRAW_PRICE] /= lengths
    stages[..., MIN_LEVEL] = np.maximum.reduceat(table[..., MIN_LEVEL], starts, axis=1)
    stages[..., MAX_LEVEL] = np.minimum.reduceat(table[..., MAX_LEVEL], starts, axis=1)
    return stages


def later(outlook: Outlook, steps: int) -> Outlook:
    """The outlook with its limits moved on by some steps. The last ones that it shows stay."""
    parts = {name: part for name in PARTS if (part := getattr(outlook, name)).size}
    moved = {name: part[:, min(steps, part.shape[1] - 1) :] for name, part in parts.items()}
    return outlook._replace(**moved)


@inlined
def limited(rules: Rules, step: Step, table: Floats, at: int) -> Step:
    """A step under row `at` of one environment's table, if it has rows."""
    if len(table) == 0:
        return step
    is_spare = rules.spill and not rules.orders
    load_kwh = step.need_kwh + (step.spare_kwh if is_spare else table[at, GENERATION])
    return Step(
        need_kwh=step.need_kwh,
        spare_kwh=step.spare_kwh,
        buy_eur_per_mwh=step.buy_eur_per_mwh,
        sell_eur_per_mwh=step.sell_eur_per_mwh,
        highest_kwh=min(step.highest_kwh, table[at, HIGHEST], load_kwh + rules.inverter_kwh),
        lowest_kwh=max(table[at, LOWEST], load_kwh - rules.inverter_kwh),
        max_in_kwh=table[at, MAX_IN],
        max_out_kwh=table[at, MAX_OUT],
        draw_eur_per_kwh=table[at, DRAW_PRICE],
    )


@inlined
def draw_price(table: Floats, at: int) -> float:
    return float(table[at, DRAW_PRICE]) if len(table) else 0.0


@inlined
def pay_outside(grid: Grid, table: Floats, at: int, eur_per_kwh: float, values: Floats) -> None:
    """Charge the levels that step `at` may not end on.

    A limit moves out to the next node, or the steep slope would keep plans a node away from it.
    The environment's bounds hold the rest.
    """
    if len(table) == 0:
        return
    top = grid.nodes - 1.0
    first = int(clamp((table[at, MIN_LEVEL] - grid.low_kwh) / grid.spacing_kwh + 1e-4, 0.0, top))
    last = top - clamp((table[at, MAX_LEVEL] - grid.low_kwh) / grid.spacing_kwh - 1e-4, 0.0, top)
    for node in range(first):
        values[grid.margin + node] += eur_per_kwh * grid.spacing_kwh * (first - node)
    for above in range(int(last)):
        node = grid.nodes - int(last) + above
        values[grid.margin + node] += eur_per_kwh * grid.spacing_kwh * (above + 1)
