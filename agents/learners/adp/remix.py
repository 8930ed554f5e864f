"""Synthetic sites for the cap network, remixed from the training sites.

A year holds only twelve monthly peaks, so a network would learn a few sites by heart.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....envs.core.history import History, SiteData
from ....envs.core.observing import observations_at, pool_of
from ....envs.core.peaks import LinearBattery
from ....envs.scenario.tariffs.terms import PERIOD_DAYS
from ....envs.site_model import SiteModel
from ....rbdp import Storage
from ....rbdp.arrays import Floats, Floats32, Ints
from ...training_data import TrainingData
from .cap_features import CapInputs, Loads, cap_inputs

_CHUNK_ROWS = 512
_MAX_DAYS = 366
# How often another site's load is added, and its largest share.
_BLEND_CHANCE, _BLEND_SHARE = 0.5, 0.5
_MIRROR_CHANCE, _WARP, _SHUFFLE_WEEKS = 0.3, 0.3, 1.0
# The logarithm of the load drifts by the day as an AR(1) process, with up to this deviation.
_DRIFT, _DRIFT_CORRELATION = 0.06, 0.8


class Case(NamedTuple):
    """One demand charge of one site, over steps that follow each other."""

    battery: LinearBattery
    net_kw: Floats32  # -inf where the charge does not count
    inputs: CapInputs
    day_steps: int
    period_steps: int


def case_of(site: TrainingData, steps: Ints, charge: int) -> Case:
    """The site as it is."""
    return _case(site, site.model, SiteData.of(site.scenario), steps, charge)


def remixed(
    sites: Sequence[TrainingData], own: int, spread: float, rng: np.random.Generator
) -> Case:
    """A site with its weeks moved, another's load blended in, and another storage.

    The storage's energy and power each change by a factor of up to `exp(spread)`.
    """
    site = sites[own]
    period, day = site.scenario.train_steps, site.model.layout.day_steps
    steps = np.arange(max(period.start, period.stop - _MAX_DAYS * day), period.stop)
    load_kw, generation_kw = _moved(site, steps, rng)
    if rng.random() < _BLEND_CHANCE:
        other_kw = _moved(sites[int(rng.integers(len(sites)))], steps, rng)[0]
        share = rng.uniform(0, _BLEND_SHARE)
        other_kw *= np.abs(load_kw).max() / max(np.abs(other_kw).max(), 1e-9)
        load_kw = (1 - share) * load_kw + share * other_kw
    # A power of the load makes its peaks sharper or flatter.
    top_kw = max(np.abs(load_kw).max(), 1e-9)
    load_kw *= np.maximum(load_kw / top_kw, 0.01) ** (np.exp(rng.uniform(-_WARP, _WARP)) - 1)
    days = steps.size // day + 2
    fading = _DRIFT_CORRELATION ** np.arange(30) * (1 - _DRIFT_CORRELATION**2) ** 0.5
    drift = np.convolve(rng.normal(0, rng.uniform(0, _DRIFT), days), fading)[:days]
    load_kw *= np.exp(np.interp(np.arange(steps.size) / day, np.arange(days), drift))

    data = SiteData.of(site.scenario)
    powers_kw = np.array([data.load_kw, data.generation_kw])
    powers_kw[:, steps] = load_kw, generation_kw
    data = data._replace(load_kw=powers_kw[0], generation_kw=powers_kw[1])
    model, hours = site.model, site.model.layout.step_hours
    battery = LinearBattery.of(model.site)
    energy, power = np.exp(rng.uniform(-spread, spread, 2))
    storage = Storage(
        battery.usable_kwh * energy,
        battery.max_in_kw * power,
        min(battery.stored_kwh_per_kw / hours, 1.0),
        min(hours / battery.drawn_kwh_per_kw, 1.0),
        max_discharge_kw=battery.max_out_kw * power,
    )
    resized = replace(model.site, storage=storage, initial_kwh=0.0, final_kwh=0.0)
    charge = int(rng.integers(len(model.site.tariff.demand)))
    return _case(site, SiteModel(resized, model.task), data, steps, charge)


def _moved(site: TrainingData, steps: Ints, rng: np.random.Generator) -> Floats:
    """(2, steps): load and generation from the weeks to fit on, from a drawn week on.

    Neighbouring weeks swap places, and sometimes the load runs backwards in time.
    """
    period, problem = site.scenario.train_steps, site.scenario.problem
    week = min(7 * site.model.layout.day_steps, len(period))
    weeks = np.arange(period.start, period.stop - week + 1, week)[:, np.newaxis] + np.arange(week)
    if (is_free := site.fit_steps[weeks].all(axis=1)).any():
        weeks = weeks[is_free]
    # There and back again, which leaves no jump where the data ends.
    order = np.concatenate([weeks, weeks[::-1]])
    order = order[np.argsort(np.arange(len(order)) + rng.normal(0, _SHUFFLE_WEEKS, len(order)))]
    chosen = np.resize(np.roll(order, rng.integers(len(order)), axis=0), steps.size)
    load_kw = problem.load_kw[chosen]
    if rng.random() < _MIRROR_CHANCE:
        load_kw = load_kw[::-1]
    return np.array([load_kw, problem.generation_kw[chosen]])


def _case(site: TrainingData, model: SiteModel, data: SiteData, steps: Ints, charge: int) -> Case:
    layout, battery = model.layout, LinearBattery.of(model.site)
    pool = pool_of(History(model.site, model.task, data, site.scenario.train_steps.start))
    parts = []
    for first in range(0, steps.size, _CHUNK_ROWS):
        at = steps[first : first + _CHUNK_ROWS]
        left = np.minimum(steps[-1] + 1 - at, layout.episode_steps)
        shown = observations_at(pool, layout.size, at, left, 0.0, np.zeros(layout.charges))
        outlook = layout.decode(shown)
        parts.append(cap_inputs(model, battery, outlook, Loads.of(model, outlook), charge))
    net_kw = (data.load_kw - data.generation_kw)[steps]
    return Case(
        battery=battery,
        net_kw=np.where(data.periods[charge][steps] >= 0, net_kw, -np.inf).astype(np.float32),
        inputs=CapInputs(*map(np.concatenate, zip(*parts, strict=True))),
        day_steps=layout.day_steps,
        period_steps=int(PERIOD_DAYS[model.site.tariff.demand[charge].every]) * layout.day_steps,
    )
