"""The decision of `adp`: one pass through its networks, and the best action of the current step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....envs import Outlook
from ....envs.core.peaks import LinearBattery
from ....envs.site_model import SiteModel, cheapest
from ....rbdp.arrays import Bools, Floats, Floats32
from ....rbdp.model import meter
from ...contract import Limits, Weights
from .cap_features import CapInputs, Loads, cap_inputs
from .inference import CAP, VALUE, Perceptrons, has_network
from .shaving import Run, caps_kw
from .trading import best_flows_kwh, order_costs_eur
from .value_features import ValueFeatures, ValueInputs

# Under a cycle limit, what moving a MWh costs, in spreads, while the budget is spent evenly.
HURDLE = "hurdle"
# In units of `CapInputs`: how far below the anchor a purchase is free, and how near to that the
# load must come for trading to stop.
_FREE_BELOW_ANCHOR, _ALERT = 0.2, 0.25
# Where no charge counts. It is finite, as it enters the features.
NO_LIMIT_KW = 1e12
# At an episode's end, this share of the usual load is counted on to use up the stored energy.
_SURE_LOAD = 0.85
_LAST_HOURS = 3


def marginal_values(network: Perceptrons, inputs: ValueInputs, has_lots: bool) -> Floats32:
    """(batch, cells) in EUR/MWh. Without lots they are made to fall with the level."""
    outputs = network(inputs.features)
    if not has_lots:
        outputs = -np.sort(np.sinh(-np.minimum(np.maximum(outputs, -10), 10)), axis=1)
    return inputs.centre_eur_per_mwh + inputs.spread_eur_per_mwh * outputs


def free_kw(inputs: CapInputs, peak_kw: NDArray[Any], is_billed: Bools) -> Floats:
    """The purchase that the billing period is likely to pay for anyway."""
    likely_kw = np.maximum(inputs.anchor_kw - _FREE_BELOW_ANCHOR * inputs.unit_kw, peak_kw)
    return np.where(is_billed, likely_kw.astype(np.float64), NO_LIMIT_KW)


class Caps(NamedTuple):
    """What the demand charges ask of a batch of decisions."""

    cap_kw: Floats
    free_kw: Floats
    is_alert: Bools  # a peak is near, so the storage is kept as full as the cap allows


class Policy:
    """Trades on the value network, within the cap of the cap network. Either may be absent."""

    def __init__(self, model: SiteModel, weights: Weights) -> None:
        self._model = model
        self._battery = LinearBattery.of(model.site)
        self._features = ValueFeatures(model)
        self._values = Perceptrons(weights, VALUE) if has_network(weights, VALUE) else None
        self._hurdle = float(weights[HURDLE][0]) if HURDLE in weights else 0.0
        self._caps = Perceptrons(weights, CAP) if model.layout.charges else None

    def __call__(self, observations: Floats32, limits: Limits) -> NDArray[Any]:
        outlook = self._model.layout.decode(observations)
        if self._caps is None:
            return self._trade(outlook, limits, None)
        loads = Loads.of(self._model, outlook)
        caps = self._capped(self._caps, outlook, loads)
        shaving = self._shave(outlook, limits, loads, caps.cap_kw)
        if self._values is None:
            return shaving
        # Left to the bounds, the last recharge would come at full power, and might set a peak.
        is_ending = outlook.steps_left * self._model.layout.step_hours <= _LAST_HOURS
        is_short = is_ending & (outlook.level_kwh < self._model.site.final_kwh)
        trading = self._trade(outlook, limits, caps.free_kw)
        return np.where(caps.is_alert | is_short, shaving, trading)

    def _capped(self, network: Perceptrons, outlook: Outlook, loads: Loads) -> Caps:
        model, battery = self._model, self._battery
        shares = (outlook.level_kwh - model.storage.min_level_kwh) / max(battery.usable_kwh, 1e-9)
        net_kw = model.net_kw(outlook, 1)[:, 0]
        found = []
        for charge in range(model.layout.charges):
            inputs = cap_inputs(model, battery, outlook, loads, charge)
            peak_kw, is_billed = outlook.peak_kw[:, charge], outlook.billed[:, charge, 0] > 0
            left = outlook.period_left[:, charge].astype(np.float64)
            run = Run(inputs.unit_kw, inputs.rule_kw, inputs.unit_kw, network(inputs.features))
            cap_kw = np.where(is_billed, np.maximum(caps_kw(run, shares, left), peak_kw), np.inf)
            if self._values is None:
                found.append(Caps(cap_kw, cap_kw, is_billed))
                continue
            own_kw = free_kw(inputs, peak_kw, is_billed)
            rule_kw = caps_kw(run._replace(outputs=0 * run.outputs), shares / 2, left)
            is_alert = (net_kw > own_kw - _ALERT * inputs.unit_kw) | (
                rule_kw > np.maximum(own_kw, inputs.anchor_kw)
            )
            found.append(Caps(cap_kw, own_kw, is_alert))
        if len(found) == 1:
            return found[0]
        cap_kw, own_kw, is_alert = map(np.array, zip(*found, strict=True))
        return Caps(cap_kw.min(axis=0), own_kw.min(axis=0), np.asarray(is_alert.any(axis=0)))

    def _shave(
        self, outlook: Outlook, limits: Limits, loads: Loads, cap_kw: Floats
    ) -> NDArray[Any]:
        """Buy up to the cap. Near the episode's end, steer for the final level."""
        model, hours = self._model, self._model.layout.step_hours
        net_kw = model.net_kw(outlook, 1)[:, 0]
        storage_kw = np.minimum(cap_kw - net_kw, self._battery.max_in_kw)
        if outlook.steps_left.min() <= model.layout.day_steps:
            storage_kw = self._towards_end_kw(outlook, loads, net_kw, storage_kw)
        if not model.has_lots:
            return model.toward(outlook, limits, storage_kw * hours)
        # A lot that does not fit would be paid for and spilt.
        room_kwh = model.storage.capacity_kwh - outlook.level_kwh
        storage_kw = np.minimum(storage_kw, room_kwh / self._battery.stored_kwh_per_kw)
        above_kwh = model.purchases_kwh - ((net_kw + storage_kw) * hours)[:, np.newaxis]
        return cheapest(np.where(above_kwh > 1e-3, 1e12 + above_kwh, -above_kwh), limits)

    def _towards_end_kw(
        self, outlook: Outlook, loads: Loads, net_kw: Floats, storage_kw: Floats
    ) -> Floats:
        """Use up what would be left over, and recharge early enough to set no peak by it."""
        site, battery = self._model.site, self._battery
        leads = np.arange(1, loads.weekday.shape[1])
        is_left = leads < outlook.steps_left[:, np.newaxis]
        is_ending = outlook.steps_left <= leads.size + 1
        spare_kwh = outlook.level_kwh - site.final_kwh
        if site.final_value_eur_per_mwh <= 0:
            sure_kw = _SURE_LOAD * np.minimum(loads.weekday, loads.usual)[:, 1:]
            used_kw = (sure_kw.clip(0, battery.max_out_kw) * is_left).sum(axis=1)
            room_kw = used_kw - spare_kwh / battery.drawn_kwh_per_kw
            most_kw = np.maximum(room_kw, np.minimum(-net_kw, 0))
            storage_kw = np.where(is_ending, np.minimum(storage_kw, most_kw), storage_kw)
        total_kw = net_kw + (loads.weekday[:, 1:] * is_left).sum(axis=1)
        even_kw = (total_kw - spare_kwh / battery.stored_kwh_per_kw) / outlook.steps_left
        # That much is unavoidable only under a charge that counts every step that is left.
        is_counted = (outlook.billed[..., leads] > 0) | ~is_left[:, np.newaxis]
        peak_kw = np.where(is_counted.all(axis=2), outlook.peak_kw, np.inf).min(axis=1)
        is_forced = is_ending & (even_kw > peak_kw)
        return np.where(is_forced, np.maximum(storage_kw, even_kw - net_kw), storage_kw)

    def _trade(self, outlook: Outlook, limits: Limits, most_kw: Floats | None) -> NDArray[Any]:
        """The action whose cost, less the value of the level after it, is least."""
        assert self._values is not None
        model, layout = self._model, self._model.layout
        inputs = self._features(outlook, most_kw)
        marginal = marginal_values(self._values, inputs, model.has_lots)
        hurdles = np.zeros(len(marginal))
        if layout.budgets:
            # Cycling costs more as a budget runs out sooner than its period.
            paces = outlook.budget_time_left / np.maximum(outlook.budget_left, 1e-3)
            hurdles += self._hurdle * inputs.spread_eur_per_mwh[:, 0] * paces.max(axis=1) ** 2
        buy = outlook.ahead_eur_per_mwh[:, :1]
        sell = outlook.sell_eur_per_mwh[:, :1] if layout.shows_sell_price else buy
        if model.has_lots:
            bought_kwh = model.purchases_kwh
            costs_eur = order_costs_eur(
                model.physics(outlook), outlook.level_kwh, marginal, hurdles
            )
            costs_eur += np.where(bought_kwh > 0, buy, sell) * (bought_kwh / 1000)
            if most_kw is not None:
                above_kwh = bought_kwh - most_kw[:, np.newaxis] * layout.step_hours
                costs_eur += 1e6 * np.maximum(above_kwh - 1e-3, 0)
            return cheapest(costs_eur, limits)
        steps = model.flows.site.repeat(len(buy), axis=0)
        steps[:, meter.NEED] = model.net_kw(outlook, 1)[:, 0] * layout.step_hours
        steps[:, meter.BUY], steps[:, meter.SELL] = buy[:, 0], sell[:, 0]
        if model.site.spill:
            generation_kw = model.generation_kw(outlook, 1)[:, 0]
            steps[:, meter.SPARE] = np.maximum(generation_kw, 0) * layout.step_hours
        reach_kwh = model.reach_kwh(outlook, limits)
        if most_kw is not None:
            room_kwh = most_kw * layout.step_hours - steps[:, meter.NEED]
            reach_kwh[:, 1] = room_kwh.clip(reach_kwh[:, 0], reach_kwh[:, 1])
        flows = model.flows._replace(site=steps)
        storage_kwh = best_flows_kwh(flows, outlook.level_kwh, reach_kwh, marginal, hurdles)
        return model.toward(outlook, limits, storage_kwh)
