"""The inputs of the cap network, and the rule that it corrects.

The rule's cap is a little below the anchor: the peak that one day in ten needed lately. It rises
wherever the forecast load could not be held under that from the present level. Powers are counted
from the anchor, in a unit that is about what the storage can take off a peak, so that one network
serves any size of site and storage.
"""

import math
from typing import NamedTuple

import numpy as np

from ....envs import Outlook
from ....envs.core.peaks import LinearBattery
from ....envs.site_model import SiteModel
from ....rbdp.arrays import Floats, Floats32
from ....rbdp.jit import inlined, kernel

# A cap is given at these shares of the usable capacity, and at three times in the billing period.
LEVEL_KNOTS, TIME_KNOTS = 5, 3
_HORIZON_HOURS = 12
_POWERS, _RATIOS = 42, 10
_ANCHOR_SHARE = 0.92
_BELOW_ANCHOR = 0.1
# A deviation from the usual load halves in so long.
_HALF_LIFE_HOURS = 3.0


class CapInputs(NamedTuple):
    """The network's outputs are added to `rule_kw`, in halves of `unit_kw`."""

    features: Floats32  # (batch, inputs)
    rule_kw: Floats32  # (batch, LEVEL_KNOTS)
    anchor_kw: Floats32  # (batch,)
    unit_kw: Floats32  # (batch,)


class Loads(NamedTuple):
    """Net loads in kW, (batch, steps of a day). All but `past` begin at the current step."""

    past: Floats32
    usual: Floats32
    monthly: Floats32
    weekday: Floats32

    @staticmethod
    def of(model: SiteModel, outlook: Outlook) -> "Loads":
        """A load that is known stands in for each of its profiles."""
        layout = model.layout
        if not layout.hides_load:
            return Loads(*[model.net_kw(outlook, layout.day_steps).astype(np.float32)] * 4)
        past_kw, usual_kw = outlook.past_generation_kw, outlook.usual_generation_kw
        if not layout.shows_generation:
            past_kw = usual_kw = np.full(1, model.site.generation_kw or 0.0, np.float32)
        return Loads(
            past=outlook.past_load_kw - past_kw,
            usual=outlook.usual_load_kw - usual_kw,
            monthly=outlook.monthly_load_kw - usual_kw,
            weekday=outlook.weekday_load_kw - usual_kw,
        )


def cap_inputs(
    model: SiteModel, battery: LinearBattery, outlook: Outlook, loads: Loads, charge: int
) -> CapInputs:
    """For one demand charge."""
    rows = len(outlook.hour)
    inputs = CapInputs(
        features=np.empty((rows, _POWERS + _RATIOS), np.float32),
        rule_kw=np.empty((rows, LEVEL_KNOTS), np.float32),
        anchor_kw=np.empty(rows, np.float32),
        unit_kw=np.empty(rows, np.float32),
    )
    _fill(
        battery,
        model.layout.step_hours,
        model.layout.hides_load,
        model.net_kw(outlook, 1)[:, 0].copy(),
        loads,
        np.ascontiguousarray(outlook.billed[:, charge]),
        np.ascontiguousarray(outlook.needed_peaks_kw[:, charge]),
        inputs,
    )
    np.arcsinh(inputs.features, out=inputs.features)
    return inputs


@inlined
def level_place(share: float) -> tuple[int, float]:
    """The knot below a state of charge, and how far it is to the next. They crowd near empty."""
    place = math.sqrt(min(max(share, 0.0), 0.999999)) * (LEVEL_KNOTS - 1)
    return int(place), place - int(place)


@inlined
def time_place(period_left: float) -> tuple[int, float]:
    """Likewise for the share of the billing period that is left."""
    place = math.sqrt(min(max(period_left, 0.0), 0.999999)) * (TIME_KNOTS - 1)
    return int(place), place - int(place)


@inlined
def _mean(values: Floats32, start: int, stop: int) -> float:
    """Of at least one value, also where a long step leaves the span empty."""
    start = min(max(start, 0), values.size - 1)
    stop = min(max(stop, start + 1), values.size)
    total = 0.0
    for place in range(start, stop):
        total += values[place]
    return total / (stop - start)


@inlined
def _highest(values: Floats32, start: int, stop: int) -> float:
    start = min(max(start, 0), values.size - 1)
    most = values[start]
    for place in range(start + 1, min(stop, values.size)):
        most = max(most, values[place])
    return float(most)


@inlined
def _lowest_cap_kw(totals_kw: Floats32, per_step: Floats32, stored_kw: float) -> float:
    """The lowest cap under which the energy lasts to every horizon, given the load's running sum.

    `stored_kw` is the energy as a power that lasts one step, and `per_step` is 1, 1/2, 1/3 ...
    """
    most_kw = -math.inf
    for lead in range(totals_kw.size):
        most_kw = max(most_kw, (totals_kw[lead] - stored_kw) * per_step[lead])
    return most_kw


@kernel
def _fill(
    battery: LinearBattery,
    step_hours: float,
    is_hidden: bool,
    now_kw: Floats,
    loads: Loads,
    billed: Floats32,
    needs_kw: Floats32,
    into: CapInputs,
) -> None:
    day, days = loads.past.shape[1], needs_kw.shape[1]
    hour = max(int(1 / step_hours + 1e-9), 1)
    horizon = min(_HORIZON_HOURS * hour, day, billed.shape[1])
    full_kw = battery.usable_kwh / battery.drawn_kwh_per_kw
    per_step = (1 / np.arange(1, horizon + 1)).astype(np.float32)
    fading = 0.5 ** (np.arange(horizon) * step_hours / _HALF_LIFE_HOURS) * is_hidden
    forecast, totals = np.empty(horizon, np.float32), np.empty(horizon, np.float32)
    ranked, known = np.zeros(days, np.float32), 0
    powers = np.empty(_POWERS)
    for row in range(now_kw.size):
        now, needs, past = now_kw[row], needs_kw[row], loads.past[row]
        usual, monthly, weekday = loads.usual[row], loads.monthly[row], loads.weekday[row]
        if row == 0 or not _are_equal(needs, needs_kw[row - 1]):
            known = max(days - np.argmax(needs > 0), 1)
            ranked[:known] = np.sort(needs[days - known :])
        anchor = ranked[int(_ANCHOR_SHARE * known)]
        highest = _highest(past, 0, day)
        size = max(ranked[known - 1], highest, _highest(weekday, 0, day), now, 1e-6)
        unit = (battery.max_out_kw**-2.0 + battery.usable_kwh**-2.0 + size**-2.0) ** -0.5 + 1e-9

        # The last hour's deviation from the profile fades out.
        above = 0.5 * (now - weekday[0]) + 0.5 * (_mean(past, day - hour, day) - weekday[0])
        above = min(max(above, now - weekday[0] - unit / 4), now - weekday[0] + unit / 4)
        total = 0.0
        for lead in range(horizon):
            load = weekday[lead] + above * fading[lead] if lead else now
            forecast[lead] = load if billed[row, lead] else anchor - battery.max_in_kw
            total += forecast[lead]
            totals[lead] = total
        for knot in range(LEVEL_KNOTS):
            share = max((knot / (LEVEL_KNOTS - 1)) ** 2, 0.03)
            powers[knot] = _lowest_cap_kw(totals, per_step, share * full_kw)
            excess = (powers[knot] - anchor) / unit
            # A smooth maximum of the two, so that the cap rises a little before it must.
            rise = (excess + math.sqrt(excess * excess + 0.02)) / 2
            into.rule_kw[row, knot] = anchor + unit * (rise - _BELOW_ANCHOR)
        for number, profile in enumerate((past, usual, monthly)):
            total = 0.0
            for lead in range(horizon):
                total += profile[lead] if billed[row, lead] else anchor - battery.max_in_kw
                totals[lead] = total
            powers[5 + 2 * number] = _lowest_cap_kw(totals, per_step, full_kw)
            powers[6 + 2 * number] = _lowest_cap_kw(totals, per_step, full_kw / 4)
        total = 0.0
        for lead in range(horizon):
            total += past[day - 1 - lead]
            totals[lead] = total
        powers[11] = _lowest_cap_kw(totals, per_step, full_kw)
        powers[12] = _lowest_cap_kw(totals, per_step, full_kw / 4)
        powers[13], powers[14], powers[15] = now, past[day - 1], past[max(day - 2, 0)]
        powers[16], powers[17] = _mean(past, day - hour, day), _mean(past, day - 3 * hour, day)
        powers[18], powers[19] = _highest(past, day - 3 * hour, day), highest
        powers[20], powers[21], powers[22] = weekday[0], usual[0], monthly[0]
        for number, (start, stop) in enumerate(((0, 1), (1, 2), (2, 4), (4, 8))):
            powers[23 + number] = _mean(forecast, start * hour + 1, stop * hour + 1)
            powers[27 + number] = _mean(monthly, start * hour + 1, stop * hour + 1)
        powers[31], powers[32] = _highest(weekday, 1, 3 * hour), _highest(weekday, 0, day)
        powers[33], powers[34] = ranked[known - 1], ranked[int(0.75 * known)]
        powers[35], powers[36] = ranked[known // 2], ranked[max(known - 2, 0)]
        powers[37], powers[38] = needs[days - 1], needs[days - 7]
        powers[39], powers[40] = _highest(needs, days - 3, days), _highest(needs, days - 7, days)
        powers[41] = _highest(needs, days - 14, days)

        features = into.features[row]
        for number in range(_POWERS):
            features[number] = 3 * (powers[number] - anchor) / unit
        jumps = recent_jumps = 0.0
        for lead in range(1, day):
            jump = abs(past[lead] - past[lead - 1])
            jumps += jump / day
            recent_jumps += jump / (2 * hour) * (lead >= day - 2 * hour)
        ratios = features[_POWERS:]
        ratios[0], ratios[1] = 10 * jumps / unit, 10 * recent_jumps / unit
        ratios[2] = 3 * above / unit
        ratios[3] = 3 * (powers[17] - _mean(monthly, day - 3 * hour, day)) / unit
        ratios[4], ratios[5] = battery.max_out_kw / unit, battery.max_in_kw / unit
        ratios[6], ratios[7] = battery.usable_kwh / unit, anchor / unit
        ratios[8] = 3 * (1 - known / days)
        ratios[9] = 3 * (highest - powers[37]) / unit
        into.anchor_kw[row], into.unit_kw[row] = anchor, unit


@inlined
def _are_equal(first: Floats32, second: Floats32) -> bool:
    differences = 0
    for place in range(first.size):
        differences += first[place] != second[place]
    return differences == 0
