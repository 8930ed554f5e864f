"""A site: its storage, grid connection and tariff. It holds no time series."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ...rbdp import DemandCharge, Market, Problem, Storage
from .tariffs.terms import Rate, Tariff


@dataclass(frozen=True, kw_only=True)
class Site:
    """What everyone may know about a site, controllers included.

    Attributes:
        market: The grid connection: lots, fees and limits on the purchase.
        load_kw: The load if it is constant, and None if it varies. Likewise `generation_kw`.
        least_load_kw: With lots, the lowest load, which decides the orders that may spill.
        orders: With lots, how many purchases a step can choose from; 0 without.
        has_sell_price: False where a kWh is sold at the price that it is bought at.
        has_own_sell_series: Sales follow a series of their own, and not the market for purchases.
    """

    storage: Storage
    market: Market
    tariff: Tariff
    timezone: str
    currency: str
    step_hours: float
    initial_kwh: float
    final_kwh: float
    final_value_eur_per_mwh: float
    spill: bool
    load_kw: float | None
    generation_kw: float | None
    least_load_kw: float
    orders: int
    has_sell_price: bool
    has_own_sell_series: bool

    @property
    def has_constant_load(self) -> bool:
        """Neither the load nor the generation varies."""
        return self.load_kw is not None and self.generation_kw is not None

    @property
    def needs_market(self) -> bool:
        """False under a fixed tariff, which takes no market prices."""
        sell = None if self.has_own_sell_series else self.tariff.sell
        return any(rate is not None and rate.market_factor > 0 for rate in (self.tariff.buy, sell))

    @property
    def sell_slope(self) -> float:
        """How far the sell price moves for each unit that the market moves the buy price."""
        buy = self.tariff.buy
        if self.has_own_sell_series or not buy.market_factor:
            return 0.0
        return _gross_factor(self.tariff.sell or buy) / _gross_factor(buy)

    def problem(
        self,
        prices_eur_per_mwh: ArrayLike,
        load_kw: ArrayLike | None = None,
        generation_kw: ArrayLike | None = None,
    ) -> Problem:
        """The site over a horizon that is one billing period, selling at the buy price.

        Load and generation are by default the site's constants, and zero where they vary.
        """
        return Problem(
            self.storage,
            prices_eur_per_mwh,
            (self.load_kw or 0.0) if load_kw is None else load_kw,
            generation_kw=(self.generation_kw or 0.0) if generation_kw is None else generation_kw,
            step_hours=self.step_hours,
            market=self.market,
            initial_kwh=self.initial_kwh,
            final_kwh=self.final_kwh,
            spill=self.spill,
            final_value_eur_per_mwh=self.final_value_eur_per_mwh,
            demand_charges=[
                DemandCharge(eur_per_kw=rate.per_kw, paid_kw=rate.paid_kw)
                for rate in self.tariff.demand
            ],
            currency=self.currency,
        )


def _gross_factor(rate: Rate) -> float:
    return rate.market_factor * (1 + rate.vat)
