"""Where a log and the model of its battery disagree, in sentences."""

import math

import numpy as np

from ...rbdp import Problem
from ...rbdp.model.curves import DISCHARGE_EFFICIENCY
from .log import Log
from .metering import ROUNDING_KWH, Metered, metered

# Smaller differences are a meter's error: of a power, of the round trip, and of the capacity.
_POWER_SLACK, _ROUND_TRIP_SLACK, _LEVEL_SLACK = 0.01, 0.01, 0.02
# With less throughput, the unknown levels at the two ends outweigh the losses.
CYCLES_FOR_ROUND_TRIP = 10


def round_trips(problem: Problem, log: Log, found: Metered) -> tuple[float, float]:
    """Discharged over charged energy: as metered, and as the model would for the same charging.

    Both count what the model gained from start to end as if it had been discharged.
    """
    charged_kwh, discharged_kwh = _energies_kwh(problem, log)
    if charged_kwh <= 0:
        return math.nan, math.nan
    curve = problem.storage.discharge_efficiency
    efficiency = DISCHARGE_EFFICIENCY.values(curve, np.array([log.discharge_kw.max() / 2])).item()
    discharged_kwh += (found.plan.level_kwh[-1] - problem.initial_kwh) * efficiency
    modelled_kwh = discharged_kwh + (found.spare_kwh - found.lacking_kwh) * efficiency
    return discharged_kwh / charged_kwh, modelled_kwh / charged_kwh


def doubt_of_sign(problem: Problem, log: Log, found: Metered) -> str | None:
    """Why charging and discharging seem to be swapped, if they do."""
    charged_kwh, discharged_kwh = _energies_kwh(problem, log)
    if discharged_kwh > (1 + _ROUND_TRIP_SLACK) * charged_kwh + problem.storage.capacity_kwh:
        return f"it gives {discharged_kwh:,.0f} kWh and takes only {charged_kwh:,.0f} kWh"
    other = metered(problem, log.discharge_kw, log.charge_kw)
    off_kwh, other_off_kwh = (one.lacking_kwh + one.spare_kwh for one in (found, other))
    fits_better = off_kwh > 2 * other_off_kwh + _LEVEL_SLACK * problem.storage.usable_kwh
    loses = found.plan.savings_eur < 0 < other.plan.savings_eur
    if loses and (fits_better or discharged_kwh > charged_kwh):
        return "it loses money, and with the other sign it would save some and fit the model"
    return None


def findings_of(problem: Problem, log: Log, found: Metered) -> dict[str, str]:
    """By subject, as listed in `Audit.findings`."""
    sentences = {
        "power": _power(problem, log),
        "round_trip": _round_trip(problem, log, found),
        "capacity": _capacity(problem, log, found),
        "final_level": _final_level(problem, found),
        "connection": _connection(problem, log, found),
        "lots": _lots(problem, found),
        "limits": _limits(problem, log, found),
        "cycles": _cycles(problem, log),
    }
    return {subject: text for subject, text in sentences.items() if text}


def _energies_kwh(problem: Problem, log: Log) -> tuple[float, float]:
    hours = problem.step_hours
    return float(log.charge_kw.sum()) * hours, float(log.discharge_kw.sum()) * hours


def _power(problem: Problem, log: Log) -> str | None:
    storage = problem.storage
    ways = {
        "charges": (log.charge_kw.max(), storage.max_charge_kw),
        "discharges": (log.discharge_kw.max(), storage.max_discharge_kw),
    }
    beyond = [
        f"{verb} at up to {most_kw:,.4g} kW, where the model allows {limit_kw:,g} kW"
        for verb, (most_kw, limit_kw) in ways.items()
        if most_kw > limit_kw * (1 + _POWER_SLACK) + ROUNDING_KWH / problem.step_hours
    ]
    return f"The battery {', and '.join(beyond)}." if beyond else None


def _has_other_losses(problem: Problem, log: Log, found: Metered) -> bool:
    own, modelled = round_trips(problem, log, found)
    is_long = _energies_kwh(problem, log)[0] >= CYCLES_FOR_ROUND_TRIP * problem.storage.usable_kwh
    return is_long and abs(own - modelled) > _ROUND_TRIP_SLACK


def _round_trip(problem: Problem, log: Log, found: Metered) -> str | None:
    if not _has_other_losses(problem, log, found):
        return None
    own, modelled = round_trips(problem, log, found)
    return (
        f"The battery gives back {own:.1%} of what it takes, where the model would give back "
        f"{modelled:.1%}: it loses {'less' if own > modelled else 'more'} than the model."
    )


def _capacity(problem: Problem, log: Log, found: Metered) -> str | None:
    """Other losses overrun one bound only, and a larger storage both."""
    storage, lacking_kwh, spare_kwh = problem.storage, found.lacking_kwh, found.spare_kwh
    slack_kwh = _LEVEL_SLACK * storage.usable_kwh
    if min(lacking_kwh, spare_kwh) > slack_kwh + 0.1 * max(lacking_kwh, spare_kwh):
        return (
            f"The battery seems to hold more than the model's usable {storage.usable_kwh:,g} kWh: "
            f"in all it takes {spare_kwh:,.1f} kWh when the model is full, and gives "
            f"{lacking_kwh:,.1f} kWh when the model is empty."
        )
    if _has_other_losses(problem, log, found) or max(lacking_kwh, spare_kwh) <= slack_kwh:
        return None
    if lacking_kwh > spare_kwh:
        return (
            f"The battery gives {lacking_kwh:,.1f} kWh that the model does not hold. It began "
            f"with more than initial_kwh ({problem.initial_kwh:,g}), or it loses less."
        )
    causes = "is larger, or loses more"
    if problem.initial_kwh > 0:
        causes = f"began with less than initial_kwh ({problem.initial_kwh:,g}), {causes}"
    return f"The battery takes {spare_kwh:,.1f} kWh for which the model has no room. It {causes}."


def _final_level(problem: Problem, found: Metered) -> str | None:
    level_kwh, final_kwh = float(found.plan.level_kwh[-1]), problem.final_kwh
    if abs(level_kwh - final_kwh) <= _LEVEL_SLACK * problem.storage.usable_kwh:
        return None
    if level_kwh < final_kwh:
        effect = "The battery is not charged for the difference"
    elif problem.final_value_eur_per_mwh:
        effect = "What is above that is credited at final_value_eur_per_mwh"
    else:
        effect = "The battery gets no credit for the difference"
    return (
        f"By the model, the battery ends with about {level_kwh:,.1f} kWh, and the optimum with "
        f"at least {final_kwh:,g} kWh (final_kwh). {effect}."
    )


def _connection(problem: Problem, log: Log, found: Metered) -> str | None:
    market, hours = problem.market, problem.step_hours
    slack_kw, sentences = ROUNDING_KWH / hours, []
    highest_kw = found.plan.purchase_kwh.max() / hours
    if highest_kw > market.hard_limit_kw * (1 + _POWER_SLACK) + slack_kw:
        sentences.append(
            f"The site buys up to {highest_kw:,.4g} kW, above max_purchase_kw "
            f"({market.max_purchase_kw:,g})."
        )
    room_kw = problem.load_kw - (0.0 if problem.spill else problem.generation_kw)
    room_kw = np.maximum(room_kw - min(market.min_purchase_kw, 0.0), 0.0)
    unsold_kwh = np.maximum(-log.storage_kw - room_kw - slack_kw, 0.0).sum() * hours
    if unsold_kwh > _POWER_SLACK * _energies_kwh(problem, log)[1]:
        sentences.append(
            f"The battery gives {unsold_kwh:,.1f} kWh that the site can neither use nor sell "
            "(min_purchase_kw), which earn nothing. Check that the load leaves the battery out."
        )
    return " ".join(sentences) or None


def _lots(problem: Problem, found: Metered) -> str | None:
    if not problem.market.has_lots:
        return None
    lots = found.plan.purchase_kwh / problem.lot_kwh
    if (np.abs(lots - lots.round()) * problem.lot_kwh <= ROUNDING_KWH).all():
        return None
    return (
        f"The site buys amounts that are no whole lots of {problem.market.lot_kw:g} kW, to which "
        'the optimum is held. If the site has no lots, set lot_kw = "none".'
    )


def _limits(problem: Problem, log: Log, found: Metered) -> str | None:
    hours, market, level_kwh = problem.step_hours, problem.market, found.plan.level_kwh
    purchase_kw = found.plan.purchase_kwh / hours
    most_kw = max(log.charge_kw.max(), log.discharge_kw.max())
    slack_kw = _POWER_SLACK * most_kw + ROUNDING_KWH / hours
    slack_kwh = _LEVEL_SLACK * problem.storage.usable_kwh
    # Each is eased by a meter's error towards the side that its limit allows.
    reached = {
        "max_charge_kw": log.storage_kw - slack_kw,
        "max_discharge_kw": -log.storage_kw - slack_kw,
        "min_level_kwh": level_kwh + slack_kwh,
        "max_level_kwh": level_kwh - slack_kwh,
        "min_purchase_kw": purchase_kw + slack_kw,
        "max_purchase_kw": purchase_kw - slack_kw,
    }
    broken = {name: problem.limits.tighten(name, own) != own for name, own in reached.items()}
    broken["inverter_kw"] = np.abs(problem.load_kw - purchase_kw) > problem.inverter_kw + slack_kw
    if not market.grid_charging:
        broken["grid_charging"] = np.minimum(log.storage_kw, purchase_kw) > slack_kw
    if not market.storage_export:
        broken["storage_export"] = np.maximum(log.storage_kw, purchase_kw) < -slack_kw
    counts = [f"{name} in {steps.sum():,}" for name, steps in broken.items() if steps.any()]
    if not counts:
        return None
    return (
        f"The battery breaks limits that the optimum keeps: {', '.join(counts)} of "
        f"{problem.steps:,} steps."
    )


def _cycles(problem: Problem, log: Log) -> str | None:
    storage, hours, sentences = problem.storage, problem.step_hours, []
    drawn_kwh = storage.drawn_kwh(-log.discharge_kw * hours, hours)
    for limit in problem.cycle_limits:
        cycles = limit.spent_kwh(drawn_kwh) / (storage.usable_kwh or math.inf)
        if over := int((cycles > limit.cycles * (1 + _LEVEL_SLACK) + 1e-3).sum()):
            sentences.append(
                f"The battery passes its budget of {limit.cycles:.4g} cycles in {over:,} of "
                f"{cycles.size:,} periods, with up to {cycles.max():.4g}."
            )
    return " ".join(sentences) or None
