"""Names the limit that a schedule breaks."""

import math

import numpy as np

from ..arrays import Floats
from ..errors import InfeasibleError
from . import meter
from .continuous import ContinuousModel
from .discrete import DiscreteModel, lot_limits
from .limits import UNLIMITED
from .losses import StorageParameters
from .problem import Problem


def of_amount(
    problem: Problem, model: ContinuousModel, step: int, storage_kwh: float, level_kwh: float
) -> InfeasibleError:
    """For a step without lots that is known to break a limit."""
    hours = problem.step_hours
    need_kwh, spare_kwh = problem.site[step, [meter.NEED, meter.SPARE]]
    net_kw, least_kw = storage_kwh / hours, (need_kwh + storage_kwh) / hours
    fault = (
        _of_power(problem, step, net_kw)
        or _of_level(problem, model, step, level_kwh)
        or _of_purchase(problem, step, least_kw, least_kw + spare_kwh / hours)
        or _of_direction(net_kw)
    )
    return InfeasibleError(f"Step {step}: {fault}.")


def of_order(
    problem: Problem, model: DiscreteModel, step: int, order: int, level_kwh: float
) -> InfeasibleError:
    """For a step with lots that is known to break a limit."""
    lots = order + problem.market.min_lots
    purchase_kw = lots * problem.market.whole_lot_kw
    net_kw = purchase_kw + problem.generation_kw[step] - problem.load_kw[step]
    fewest, most = (np.broadcast_to(count, problem.steps)[step] for count in lot_limits(problem))
    if not fewest <= lots <= most:
        fault = _of_purchase(problem, step, purchase_kw, purchase_kw)
    elif math.isnan(level_kwh):
        fault = _of_power(problem, step, net_kw) or _of_direction(net_kw)
    else:
        fault = _of_level(problem, model, step, level_kwh)
    return InfeasibleError(f"Step {step}: {fault}.")


def cycle_slack_kwh(problem: Problem, cycles: float) -> float:
    """A period may pass its budget by this much, which is rounding."""
    return problem.storage.tolerance_kwh + 1e-9 * cycles * problem.storage.usable_kwh


def check_cycles(problem: Problem, drawn_kwh: Floats) -> None:
    """Raise at the first step that passes a budget."""
    found = []
    for number, limit in enumerate(problem.cycle_limits):
        most_kwh = limit.cycles * problem.storage.usable_kwh
        most_kwh += cycle_slack_kwh(problem, limit.cycles)
        periods = limit.numbered(problem.steps)
        for period in np.flatnonzero(limit.spent_kwh(drawn_kwh) > most_kwh):
            steps = np.flatnonzero(periods == period)
            found.append((steps[(drawn_kwh[steps].cumsum() > most_kwh).argmax()], number))
    if found:
        step, number = min(found)
        raise InfeasibleError(
            f"Step {step}: the storage passes the {problem.cycle_limits[number].cycles:g} cycles "
            f"that cycle_limits[{number}] allows in this period."
        )


def _limit(
    problem: Problem, step: int, name: str, own: float, own_name: str = ""
) -> tuple[float, str]:
    """The tighter of a step's limit and the storage's or market's own, and what to call it."""
    given = problem.limits.given.get(name, UNLIMITED[name])
    value = float(np.broadcast_to(given, problem.steps)[step])
    if value > own if name.startswith("min") else value < own:
        return value, f"limits.{name} ({value:g})"
    return own, f"{own_name or name} ({own:g})"


def _of_power(problem: Problem, step: int, net_kw: float) -> str:
    name, verb = ("max_charge_kw", "charges at") if net_kw > 0 else ("max_discharge_kw", "gives")
    most_kw, limit = _limit(problem, step, name, getattr(problem.storage, name))
    is_broken = abs(net_kw) > most_kw + 1e-9
    return f"the storage {verb} {abs(net_kw):g} kW, above {limit}" if is_broken else ""


def _of_level(problem: Problem, model: StorageParameters, step: int, level_kwh: float) -> str:
    storage = problem.storage
    _, floor = _limit(problem, step, "min_level_kwh", storage.min_level_kwh)
    _, top = _limit(problem, step, "max_level_kwh", storage.capacity_kwh, "capacity_kwh")
    least_kwh, most_kwh = storage.min_level_kwh, storage.capacity_kwh
    if len(model.level_limits_kwh):
        least_kwh, most_kwh = model.level_limits_kwh[step + 1]
    if least_kwh - model.tolerance_kwh <= level_kwh <= most_kwh + model.tolerance_kwh:
        return ""
    rule = "; a start outside the levels only moves towards them" * (step == problem.waived_steps)
    if level_kwh < least_kwh:
        return f"the storage falls to {level_kwh:g} kWh, below {floor}{rule}"
    return f"the storage rises to {level_kwh:g} kWh, above {top}{rule}"


def _of_purchase(problem: Problem, step: int, least_kw: float, most_kw: float) -> str:
    """Curtailing lets the site buy from `least_kw` up to `most_kw`."""
    market, load_kw = problem.market, problem.load_kw[step]
    low_kw, floor = _limit(problem, step, "min_purchase_kw", market.min_purchase_kw)
    high_kw, top = _limit(problem, step, "max_purchase_kw", market.hard_limit_kw)
    if least_kw > high_kw:
        return f"the site would buy {least_kw:g} kW, above {top}"
    if most_kw < low_kw:
        return f"the site would buy {least_kw:g} kW, below {floor}"
    if low_kw > high_kw:
        return f"no purchase lies between {floor} and {top}"
    carried_kw = max(max(least_kw, low_kw) - load_kw, load_kw - min(most_kw, high_kw))
    if carried_kw > problem.inverter_kw:
        limit = f"inverter_kw ({problem.inverter_kw:g})"
        return f"the inverter would carry {carried_kw:g} kW, above {limit}"
    return ""


def _of_direction(net_kw: float) -> str:
    if net_kw > 0:
        return "the storage charges while the site buys, but grid_charging is off"
    return "the storage discharges while the site sells, but storage_export is off"
