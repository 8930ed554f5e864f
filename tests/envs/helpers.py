import gymnasium
import numpy as np
import pandas as pd

from storagegym.envs import Scenario, load_scenario
from tests.rbdp.reference import wavy_prices

ID = "storagegym.envs:Storage-v0"


def make(**arguments):
    return gymnasium.make(ID, **arguments)


def price_series(days, start="2024-01-01", minutes=60, seed=0):
    """Synthetic prices with times."""
    index = pd.date_range(
        start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz="Europe/Berlin"
    )
    return pd.Series(wavy_prices(len(index), seed), index)


def scenario_of(problem):
    return Scenario(
        storage=problem.storage,
        market=problem.market,
        initial_kwh=problem.initial_kwh,
        final_kwh=problem.final_kwh,
        spill=problem.spill,
        prices=problem.prices_eur_per_mwh,
        load=problem.load_kw,
        generation=problem.generation_kw,
        step_minutes=problem.step_hours * 60,
    )


def short(preset, **changes):
    """Four synthetic months in hours, with the spring's clock change. The last is the test."""
    return load_scenario(
        preset, **{"period": "2024-02:2024-05", "test": "2024-05", "step_minutes": 60} | changes
    )


def own_bill_eur(problem, infos):
    """An episode's cost by the tests' own physics, which fails if it breaks a limit."""
    storage, market, hours = problem.storage, problem.market, problem.step_hours
    bought_kw, need_kw = infos["purchase_kwh"] / hours, problem.load_kw - problem.generation_kw
    stored_kw = bought_kw - need_kw if market.has_lots else infos["storage_kwh"] / hours
    curtailed_kw, level_kwh = bought_kw - need_kw - stored_kw, problem.initial_kwh
    assert (
        np.abs(curtailed_kw.clip(0, problem.generation_kw * problem.spill) - curtailed_kw) < 1e-6
    ).all()
    assert market.min_purchase_kw - 1e-6 <= bought_kw.min()
    assert market.overrun_eur_per_mwh or bought_kw.max() <= market.max_purchase_kw + 1e-6
    for power_kw in stored_kw:
        assert -storage.max_discharge_kw - 1e-6 <= power_kw <= storage.max_charge_kw + 1e-6
        curve = storage.charge_efficiency
        kept = curve if isinstance(curve, float) else np.interp(power_kw, *zip(*curve, strict=True))
        level_kwh *= (1 - storage.self_discharge_per_hour) ** hours
        level_kwh += hours * power_kw * (kept if power_kw > 0 else 1 / storage.discharge_efficiency)
        assert storage.min_level_kwh - 1e-5 <= level_kwh <= storage.capacity_kwh + 1e-5
    assert level_kwh >= problem.final_kwh - 1e-5
    prices = np.where(
        bought_kw > 0,
        problem.prices_eur_per_mwh + market.fee_eur_per_mwh,
        problem.sale_prices_eur_per_mwh,
    )
    overrun = (bought_kw - market.max_purchase_kw).clip(0).sum() * (market.overrun_eur_per_mwh or 0)
    cost_eur = (bought_kw @ prices + overrun) * hours / 1000
    for charge in problem.demand_charges:
        for period in set(charge.periods) - {-1}:
            cost_eur += charge.eur_per_kw * max(
                charge.paid_kw, *bought_kw[charge.periods == period]
            )
    return cost_eur - (level_kwh - problem.final_kwh) * problem.final_value_eur_per_mwh / 1000
