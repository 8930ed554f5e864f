"""The inputs of the value network, from one observation alone.

Prices enter as `asinh((price - centre) / spread)`, with a centre and a spread that a spike does
not move, and energy as a share of the storage. So one network serves other markets and sizes.
The level is no input: the network gives the marginal value at every level at once.
"""

import json
import zlib
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....envs import Layout, Outlook
from ....envs.core.peaks import LinearBattery
from ....envs.site_model import SiteModel
from ....rbdp.arrays import Floats, Floats32

_LAST_STEPS = 4
_HALF_LIVES_HOURS = (0.25, 1, 3, 12)
_COARSE_HOURS = (0, 0.5, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24)
_FINE_HOURS = (*range(17), 18, 20, 22, 24)
_RANKED_HOURS = (3, 6, 12)
_SIGNAL_EDGES = (0, 1, 3, 6, 12, 24)  # in 24ths of the values that are shown
_MARGIN_HOURS = 10
_AFTER_THE_END = -3.0  # in spreads: nothing can be sold then
_DAY_AHEAD_HOURS = 14
_SAMPLES_A_DAY = 96
_SINE_AND_COSINE = np.array([0, np.pi / 2], np.float32)
# Daily waves, and then hourly ones: real-time prices jump where the hourly schedules change.
_TURNS_A_DAY = np.array([1, 2, 3, 24, 48])


class ValueInputs(NamedTuple):
    """A network's output `z` stands for a marginal value of `centre + spread * sinh(z)`.

    With lots it is `centre + spread * z`: the value has steps, which a linear layer adds up best.
    """

    features: Floats32  # (batch, inputs)
    centre_eur_per_mwh: Floats32  # (batch, 1)
    spread_eur_per_mwh: Floats32  # (batch, 1)


def signature(layout: Layout) -> dict[str, float]:
    """What a value network needs to be the same wherever it plays."""
    return {
        "step_hours": layout.step_hours,
        "ahead_steps": layout.ahead_steps,
        "auction": layout.foresight == "auction",
        "day_ahead": layout.day_ahead_size > 0,
        "load_steps": layout.load_steps,
        "hides_load": layout.hides_load,
        "demand_charge": layout.charges > 0,
        "power_limits": layout.shows_power_limits,
        "lots": layout.lot_kw is not None,
        "the signals' checksum": zlib.crc32(
            json.dumps(layout.signal_sizes, sort_keys=True).encode()
        ),
    }


class ValueFeatures:
    """From an `Outlook` to `ValueInputs`."""

    def __init__(self, model: SiteModel) -> None:
        self._model = model
        self._layout = layout = model.layout
        hours, day = layout.step_hours, layout.day_steps
        battery = LinearBattery.of(model.site)
        self._usable_kwh = max(battery.usable_kwh, 1e-9)
        self._stride = max(day // _SAMPLES_A_DAY, 1)
        self._recent = _recent_means(day, hours)
        self._coarse = _block_means(day, hours, _COARSE_HOURS)
        self._totals = _running_totals(day, hours / self._usable_kwh, hours, _COARSE_HOURS[2:])
        self._fine = _block_means(day, hours, _FINE_HOURS)
        self._leads = np.arange(1, day + 1, dtype=np.float32)
        self._retained = np.float32(min(model.flows.retention, 1)) ** self._leads
        self._round_trip = battery.stored_kwh_per_kw / battery.drawn_kwh_per_kw
        hourly = day // layout.hour_steps, hours * layout.hour_steps
        self._hourly = np.hstack([_recent_means(*hourly), _block_means(*hourly, (0, 2, 4, 8))])
        turns = np.outer(np.linspace(0, 2 * np.pi, 24 * 60, endpoint=False), _TURNS_A_DAY)
        self._waves = np.hstack([np.sin(turns), np.cos(turns)]).astype(np.float32)
        self._signals = {
            name: _block_means(size, 24 / size, _SIGNAL_EDGES) / np.float32(scales[name])
            for name, size in sorted((layout.signal_sizes or {}).items())
            if (scales := layout.signal_scales)
        }
        self._constants = np.array(
            [
                np.arcsinh(battery.max_in_kw / self._usable_kwh),
                np.arcsinh(battery.max_out_kw / self._usable_kwh),
                5 * self._round_trip,
                model.site.final_kwh / self._usable_kwh,
            ],
            np.float32,
        )

    def __call__(self, outlook: Outlook, free_kw: Floats | None = None) -> ValueInputs:
        """`free_kw` is the purchase up to which no demand charge rises."""
        layout = self._layout
        centre, spread = self._scale(outlook)
        left_hours = outlook.steps_left[:, np.newaxis] * layout.step_hours
        weekday = outlook.weekday[:, np.newaxis]
        columns = [
            np.minimum(left_hours / (2, 6, 24), 1),
            self._waves[np.rint(outlook.hour * 60).astype(np.int64)],
            weekday == (4, 5, 6),
            np.broadcast_to(self._constants, (len(centre), self._constants.size)),
            *self._price_levels(outlook, centre, spread),
            *self._past_prices(outlook, centre, spread),
        ]
        if layout.ahead_steps > 1:
            columns += self._coming_prices(outlook, centre, spread)
        if layout.day_ahead_size:
            columns += self._day_ahead_prices(outlook, centre, spread)
        if layout.load_steps:
            columns += self._loads(outlook, free_kw)
        for name, pooling in self._signals.items():
            columns.append(np.arcsinh(layout.signal(outlook, name) @ pooling))
        if layout.shows_power_limits:
            limits_kw = outlook.max_charge_kw, outlook.max_discharge_kw
            columns += [
                kw[:, : layout.day_steps] @ self._coarse / self._usable_kwh for kw in limits_kw
            ]
        if outlook.calendar.size:
            columns.append(outlook.calendar[:, 1:3])  # whether today and tomorrow are holidays
        features = np.concatenate(columns, axis=1, dtype=np.float32, casting="unsafe")
        return ValueInputs(features, centre, spread)

    def _scale(self, outlook: Outlook) -> tuple[Floats32, Floats32]:
        layout = self._layout
        is_shown = layout.ahead_steps >= layout.day_steps
        day = outlook.ahead_eur_per_mwh if is_shown else outlook.past_eur_per_mwh
        sampled = slice(0, layout.day_steps, self._stride)
        prices = np.concatenate([day[:, sampled], outlook.usual_eur_per_mwh[:, sampled]], axis=1)
        prices.sort(axis=1)
        count = prices.shape[1]
        low, middle, high = (prices[:, [int(count * share)]] for share in (0.1, 0.5, 0.9))
        spread = (high - low) / 2 + 0.2 * np.abs(middle) + 2 * layout.euro
        if not is_shown:
            return middle, spread
        # Where the coming prices are shown, what counts is how they differ from the current one.
        now = outlook.ahead_eur_per_mwh[:, :1]
        return np.minimum(np.maximum(now, low - spread), high + spread), spread

    def _price_levels(
        self, outlook: Outlook, centre: Floats32, spread: Floats32
    ) -> list[NDArray[Any]]:
        """Losses grow with the price and fees do not, so heights matter beside differences."""
        layout, site = self._layout, self._model.site
        buy = outlook.ahead_eur_per_mwh[:, :1]
        sell = outlook.sell_eur_per_mwh[:, :1] if layout.shows_sell_price else buy
        wear, fee = site.storage.wear_eur_per_mwh, site.market.fee_eur_per_mwh
        money = np.concatenate([buy - centre, buy + fee - sell, centre, 0 * buy + wear], axis=1)
        scale = layout.price_scale_eur_per_mwh
        return [np.arcsinh(money / spread), np.log(spread / scale), np.arcsinh(buy * (4 / scale))]

    def _past_prices(
        self, outlook: Outlook, centre: Floats32, spread: Floats32
    ) -> list[NDArray[Any]]:
        past = np.arcsinh((outlook.past_eur_per_mwh - centre) / spread)
        usual = np.arcsinh((outlook.usual_eur_per_mwh - centre) / spread)
        jumps = np.abs(past[:, 1:] - past[:, :-1])
        spikes = np.square(np.maximum(past, 0))
        means = self._recent[:, _LAST_STEPS:]
        return [
            past @ self._recent,
            past @ self._coarse,
            usual @ means,
            usual @ self._coarse,
            np.sqrt(jumps @ means[1:]),
            np.sqrt(spikes @ means),
            np.sqrt(np.abs(usual[:, 1:] - usual[:, :-1]) @ self._coarse[1:, -4:]),
        ]

    def _coming_prices(
        self, outlook: Outlook, centre: Floats32, spread: Floats32
    ) -> list[NDArray[Any]]:
        layout, day = self._layout, self._layout.day_steps
        prices = outlook.ahead_eur_per_mwh[:, 1 : day + 1]
        if (shown := prices.shape[1]) < day:
            usual = np.roll(outlook.usual_eur_per_mwh, -1, axis=1)
            prices = np.concatenate([prices, usual[:, shown:]], axis=1)
        gains = (prices * self._retained - centre) / spread
        gains[self._leads >= outlook.steps_left[:, np.newaxis]] = _AFTER_THE_END
        by_hour = gains @ self._fine
        hourly = np.arcsinh(3 * by_hour)
        # What a round trip earns from now to the dearest hours, and from the cheapest to now.
        ranked = np.sort(by_hour[:, :_MARGIN_HOURS], axis=1)
        loss = (1 - self._round_trip) * centre / spread
        buying = self._round_trip * ranked[:, -5:] - loss
        selling = ranked[:, :3] + loss
        columns = [
            np.minimum(outlook.known_steps[:, np.newaxis] / day, 1),
            np.arcsinh(10 * gains[:, :_LAST_STEPS]),
            hourly,
            np.arcsinh(10 * buying),
            np.arcsinh(10 * selling),
            np.maximum.accumulate(hourly, axis=1)[:, 1::2],
            np.minimum.accumulate(hourly, axis=1)[:, 1::2],
            *(np.sort(hourly[:, :hours], axis=1) for hours in _RANKED_HOURS),
        ]
        if layout.foresight == "auction":
            today = np.minimum(outlook.hour / layout.step_hours, day - 1).astype(np.int64)
            leads = (today[:, np.newaxis] + np.arange(day)) % day
            profiles = outlook.past_eur_per_mwh, outlook.weekday_eur_per_mwh
            for profile in (*profiles, outlook.monthly_eur_per_mwh):
                ahead = np.take_along_axis(profile, leads, axis=1)
                columns.append(np.arcsinh(3 * (ahead - ahead[:, :1]) / spread @ self._coarse))
        return columns

    def _day_ahead_prices(
        self, outlook: Outlook, centre: Floats32, spread: Floats32
    ) -> list[NDArray[Any]]:
        coming = np.arcsinh((outlook.day_ahead_eur_per_mwh[:, :_DAY_AHEAD_HOURS] - centre) / spread)
        past = np.arcsinh((outlook.past_day_ahead_eur_per_mwh - centre) / spread)
        return [coming, past @ self._hourly]

    def _loads(self, outlook: Outlook, free_kw: Floats | None) -> list[NDArray[Any]]:
        """In units of the storage: per hour for a power, and in all for a running total."""
        layout, per_kw = self._layout, np.float32(4 / self._usable_kwh)
        now_kw = outlook.net_load_kw[:, :1]
        columns = [np.arcsinh(now_kw * per_kw)]
        if layout.lot_kw:
            columns.append(np.sin(now_kw * (2 * np.pi / layout.lot_kw) + _SINE_AND_COSINE))
        if layout.hides_load:
            past_kw, monthly_kw = outlook.past_load_kw, outlook.monthly_load_kw
            sun_kw = past_sun_kw = clear_kw = np.zeros_like(past_kw)
            if layout.shows_generation:
                sun_kw, clear_kw = outlook.usual_generation_kw, outlook.clear_generation_kw
                past_sun_kw = outlook.past_generation_kw
            sun_now_kw = self._model.generation_kw(outlook, 1)
            forecast_kw = (outlook.usual_load_kw + outlook.weekday_load_kw) / 2 - sun_kw
            recent_kw = [
                (past_kw - monthly_kw) @ self._recent[:, 2:],
                (past_sun_kw - clear_kw) @ self._recent[:, 2:],
                now_kw + sun_now_kw - monthly_kw[:, :1],
                sun_now_kw - clear_kw[:, :1],
                sun_now_kw,
            ]
            columns.append(np.arcsinh(np.concatenate(recent_kw, axis=1) * per_kw))
            columns.append(np.arcsinh(2 * (past_kw - past_sun_kw) @ self._totals[:, 1::2]))
            columns.append(np.arcsinh(2 * (monthly_kw - clear_kw) @ self._totals[:, 1::2]))
        else:
            forecast_kw = outlook.net_load_kw[:, : layout.day_steps]
        columns.append(np.arcsinh(2 * np.maximum(forecast_kw, 0) @ self._totals))
        columns.append(np.arcsinh(2 * np.minimum(forecast_kw, 0) @ self._totals))
        if free_kw is not None:
            free = free_kw[:, np.newaxis].astype(np.float32)
            above_kw = np.concatenate([now_kw, forecast_kw @ self._coarse], axis=1) - free
            columns.append(np.arcsinh(np.maximum(above_kw * per_kw, -20)))
        return columns


def _block_means(steps: int, step_hours: float, edges_hours: tuple[float, ...]) -> Floats32:
    """(steps, blocks): takes the mean between each two edges, of at least one step."""
    pooling = np.zeros((steps, len(edges_hours) - 1), np.float32)
    for block, (start, stop) in enumerate(pairwise(edges_hours)):
        first = min(int(start / step_hours + 1e-9), steps - 1)
        pooling[first : max(int(stop / step_hours + 1e-9), first + 1), block] = 1
    return np.asarray(pooling / pooling.sum(axis=0))


def _recent_means(steps: int, step_hours: float) -> Floats32:
    """(steps, means): picks the last few values of a past day, then takes exponential means."""
    ages = np.arange(steps)[::-1, np.newaxis]
    fading = 0.5 ** (ages * step_hours / np.array(_HALF_LIVES_HOURS))
    fading[fading < 1e-9] = 0  # denormal numbers would slow the products down
    return np.hstack([ages == np.arange(_LAST_STEPS), fading / fading.sum(0)]).astype(np.float32)


def _running_totals(
    steps: int, weight: float, step_hours: float, spans_hours: tuple[float, ...]
) -> Floats32:
    """(steps, spans): sums the steps after the current one over each span."""
    leads_hours = np.arange(steps)[:, np.newaxis] * step_hours
    return (weight * ((leads_hours > 0) & (leads_hours <= spans_hours))).astype(np.float32)
