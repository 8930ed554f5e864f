"""The compiled step of a sub-environment: its action, its bill, and what it may do next.

Levels and energy bills come from `rbdp.model`, as the solvers' do.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...rbdp.arrays import Bools, Floats, Floats32, Ints
from ...rbdp.jit import borrowing, brief, inlined
from ...rbdp.model.continuous import ContinuousModel, allowed_range_kwh, shift_of
from ...rbdp.model.discrete import DiscreteModel, transition
from ...rbdp.model.losses import StorageParameters, count_up_to, decay
from ...rbdp.model.meter import purchase_range_kwh, settle, step_at
from ..errors import ScenarioError
from .actions import action_of, storage_kwh_of
from .budgets import BUDGET, affordable_range_kwh, mask_affordable, spend
from .history import MOMENT
from .observing import NO_STEP, fill
from .pool import record_at, record_dtype, table, vector
from .prefetching import prefetch_episode, prefetch_stamp, prefetch_step
from .sites import CHARGE, SITE, continuous_model_of, discrete_model_of
from .way_back import Marks, narrow_mask, narrowed_kwh

# An action may miss its bounds by this much unflagged: float32 cannot hit them.
_SLACK = 1e-6
# How many sub-environments ahead a batch asks for memory. Each stage reads what the last asked for.
_EPISODE_LEAD, _STEP_LEAD, _SERIES_LEAD = 16, 8, 3


class Episode(Protocol):
    """A sub-environment's running episode, as a record."""

    site: int  # its row in the table of sites
    step: int  # of that site's data
    steps_left: int
    viable_row: int
    away: int  # that of its `Marks`
    first_mark: int  # their place in the viable row
    level_kwh: float
    due_cost_eur: float  # held back until a step that settles
    due_saving_eur: float
    least_kwh: float  # without lots, what the storage may take now
    most_kwh: float


EPISODE = record_dtype(Episode)


def new_episode(
    site: int, start: int, stop: int, viable: tuple[int, int, int], level_kwh: float
) -> tuple[float, ...]:
    """The fields of an `Episode` that has yet to be observed. `viable` is from `prepare`."""
    return site, start, stop - start, *viable, level_kwh, 0.0, 0.0, 0.0, 0.0


class State(NamedTuple):
    """A row for each sub-environment, or one such row."""

    episodes: Ints  # the words of an `EPISODE`
    tallies_kwh: Floats  # each demand charge's peak, and then what is left of each budget
    mask: NDArray[np.int8]  # for each discrete action
    bounds: Floats  # without lots, the least and the most action
    # The rows of these two are `Viability`'s.
    viable_edges_kwh: Floats
    viable_ends: Ints


class Outcome(NamedTuple):
    """One step of some sub-environments. With lots, `storage_kwh` is not worked out."""

    observations: Floats32
    reward_eur: Floats
    purchase_kwh: Floats
    storage_kwh: Floats
    level_kwh: Floats
    cost_eur: Floats
    corrected: Bools
    ended: Bools


# The fields of one `Outcome` after the observation. A plain tuple gets to Python much sooner.
Result = tuple[float, float, float, float, float, bool, bool]


@brief
def step_one(
    order: int | None,
    action: float | None,
    plays: bool,
    pool: Ints,
    episodes: Ints,
    tallies_kwh: Floats,
    mask: NDArray[np.int8],
    bounds: Floats,
    viable_edges_kwh: Floats,
    viable_ends: Ints,
    into: Floats32,
) -> Result:
    """Play an `order` with lots or an `action` without, if it `plays`, and then observe.

    The other is None, so numba leaves its branch out. A `State` comes as its fields, since numba
    is slow to look up the type of a tuple.
    """
    env = State(episodes, tallies_kwh, mask, bounds, viable_edges_kwh, viable_ends)
    episode = record_at(episodes, 0, EPISODE)
    if plays and episode.steps_left == 0:
        raise ScenarioError("No episode is running; call reset() first.")
    if order is not None:
        result = _advance_discrete(pool, episode, env, order, plays)
    if action is not None:
        result = _advance_continuous(pool, episode, env, action, plays)
    _observe(pool, episode, env, into, episode.site, NO_STEP)
    return result


@borrowing
def step_many(
    orders: Ints | None,
    actions: Floats | None,
    plays: bool,
    pool: Ints,
    state: State,
    indices: Ints,
    stamp_offsets: Ints,
    stamp_addresses: Ints,
    into: Outcome,
) -> None:
    """`step_one` for each of `indices`. One whose episode has ended is not played."""
    last = indices.size - 1
    for place in range(indices.size):
        prefetch_episode(state.episodes, indices[min(place + _EPISODE_LEAD, last)])
        far = record_at(state.episodes, indices[min(place + _STEP_LEAD, last)], EPISODE)
        near = record_at(state.episodes, indices[min(place + _SERIES_LEAD, last)], EPISODE)
        prefetch_step(pool, far, state.viable_edges_kwh, orders is not None)
        prefetch_stamp(stamp_offsets, stamp_addresses, far, near)
        index = indices[place]
        episode = record_at(state.episodes, index, EPISODE)
        # One site's series stay in the cache.
        coming_step = NO_STEP if near.site == episode.site else near.step + min(near.steps_left, 1)
        if plays and episode.steps_left == 0:
            continue
        env = State(
            state.episodes[index],
            state.tallies_kwh[index],
            state.mask[index],
            state.bounds[index],
            state.viable_edges_kwh[episode.viable_row],
            state.viable_ends[episode.viable_row],
        )
        if orders is not None:
            result = _advance_discrete(pool, episode, env, orders[place], plays)
        if actions is not None:
            result = _advance_continuous(pool, episode, env, actions[place], plays)
        _observe(pool, episode, env, into.observations[place], near.site, coming_step)
        (
            into.reward_eur[place],
            into.purchase_kwh[place],
            into.storage_kwh[place],
            into.level_kwh[place],
            into.cost_eur[place],
            into.corrected[place],
            into.ended[place],
        ) = result


@inlined
def _observe(
    pool: Ints, episode: Episode, env: State, into: Floats32, coming_site: int, coming_step: int
) -> None:
    observer = record_at(pool, episode.site, SITE).observer
    coming = record_at(pool, coming_site, SITE).observer
    step, left, level_kwh = episode.step, episode.steps_left, episode.level_kwh
    fill(pool, observer, step, left, level_kwh, env.tallies_kwh, into, coming, coming_step)


@inlined
def _account(
    pool: Ints,
    storage: StorageParameters,
    episode: Episode,
    tallies_kwh: Floats,
    purchase_kwh: float,
    cost_eur: float,
) -> tuple[float, float, float]:
    """Bill the step that led to the episode's level, and move on: reward, cost and level.

    The demand charges and the final value are those of `Problem.plan_of`, which needs a whole
    schedule; here they are paid step by step. Money that would tell a hidden price is held back.
    """
    site, step = record_at(pool, episode.site, SITE), episode.step
    episode.step += 1
    episode.steps_left -= 1
    charges = table(pool, site.charges, CHARGE)
    for number in range(charges.shape[1]):
        charge = charges[step, number]
        rise_kwh = max(purchase_kwh - tallies_kwh[number], 0.0) if charge.eur_per_kwh else 0.0
        cost_eur += charge.paid_eur + charge.eur_per_kwh * rise_kwh
        tallies_kwh[number] += rise_kwh
        if charge.restart_kwh >= 0:
            tallies_kwh[number] = charge.restart_kwh
    level_kwh = min(max(episode.level_kwh, storage.min_level_kwh), storage.capacity_kwh)
    is_last = episode.steps_left == 0
    if is_last:
        cost_eur -= storage.final_value_eur_per_kwh * max(level_kwh - storage.final_kwh, 0.0)
    episode.due_saving_eur += vector(pool, site.no_storage_eur, np.float64)[step] - cost_eur
    episode.due_cost_eur += cost_eur
    if not (is_last or vector(pool, site.observer.moments, MOMENT)[step].settles):
        return 0.0, 0.0, level_kwh
    settled = episode.due_saving_eur, episode.due_cost_eur, level_kwh
    episode.due_saving_eur = episode.due_cost_eur = 0.0
    return settled


@inlined
def _advance_discrete(pool: Ints, episode: Episode, env: State, asked: int, plays: bool) -> Result:
    site = record_at(pool, episode.site, SITE)
    model = discrete_model_of(pool, site.discrete)
    result = 0.0, 0.0, 0.0, episode.level_kwh, 0.0, False, False
    if plays:
        order = _nearest_allowed(env.mask, asked)
        row = _shift_row(model, episode)
        episode.level_kwh = transition(model, row, order, episode.level_kwh)
        _spend(pool, site, episode, env, model.shift_kwh[row, order])
        purchase_kwh = (order + site.min_lots) * site.lot_kwh
        reward_eur, cost_eur, level_kwh = _account(
            pool, model, episode, env.tallies_kwh, purchase_kwh, model.cost_eur[episode.step, order]
        )
        ended = episode.steps_left == 0
        result = reward_eur, purchase_kwh, 0.0, level_kwh, cost_eur, order != asked, ended
    if site.budgets.columns and episode.steps_left:
        _mask_affordable(model, site, episode, env)
    else:
        _mask_orders(model, episode, env)
    if episode.away and episode.steps_left:
        marks = _marks(episode, env)
        narrow_mask(model, episode.step, marks, episode.steps_left, episode.level_kwh, env.mask)
    return result


@inlined
def _marks(episode: Episode, env: State) -> Marks:
    return Marks(episode.away, env.viable_edges_kwh[episode.first_mark :])


@inlined
def _spend(pool: Ints, site: Any, episode: Episode, env: State, shift_kwh: float) -> None:
    if site.budgets.columns:
        budgets = table(pool, site.budgets, BUDGET)
        left_kwh = env.tallies_kwh[site.charges.columns :]
        spend(budgets, episode.step, episode.steps_left - 1, shift_kwh, left_kwh)


@inlined
def _shift_row(model: DiscreteModel, episode: Episode) -> int:
    """Where all steps are alike, the table has one row."""
    return min(episode.step, len(model.shift_kwh) - 1)


@inlined
def _nearest_allowed(mask: NDArray[np.int8], asked: int) -> int:
    """Of two that are equally near, the smaller."""
    order = min(max(asked, 0), mask.size - 1)
    for distance in range(mask.size):
        if order >= distance and mask[order - distance]:
            return order - distance
        if order + distance < mask.size and mask[order + distance]:
            return order + distance
    raise RuntimeError("no order is allowed: the episode was not started")


@inlined
def _mask_orders(model: DiscreteModel, episode: Episode, env: State) -> None:
    """Allow the orders that lead to a viable level. An ended episode allows all."""
    mask, edges_kwh = env.mask, env.viable_edges_kwh
    if episode.steps_left == 0:
        mask[:] = True
        return
    row, level_kwh = _shift_row(model, episode), episode.level_kwh
    start, stop = env.viable_ends[episode.steps_left - 1], env.viable_ends[episode.steps_left]
    found = False
    if stop - start == 2:  # one interval, as in most steps, needs no search
        low_kwh, high_kwh = edges_kwh[start], edges_kwh[start + 1]
        kept_kwh, shifts_kwh = decay(model, level_kwh), model.shift_kwh[row]
        spill_orders = model.spill_orders[row]
        for order in range(mask.size):
            after_kwh = kept_kwh + shifts_kwh[order]  # as in `transition`, but with no branch
            if order < spill_orders:
                after_kwh = transition(model, row, order, level_kwh)
            mask[order] = fits = (low_kwh <= after_kwh) & (after_kwh < high_kwh)
            found |= fits
    # A level on the very edge of an interval can miss the next one by a rounding error.
    for nudge_kwh in 0.0, model.tolerance_kwh / 4, -model.tolerance_kwh / 4:
        if found:
            return
        for order in range(mask.size):
            after_kwh = transition(model, row, order, level_kwh) + nudge_kwh
            mask[order] = fits = (count_up_to(edges_kwh, start, stop, after_kwh) - start) % 2 == 1
            found |= fits


@inlined
def _mask_affordable(model: DiscreteModel, site: Any, episode: Episode, env: State) -> None:
    """`_mask_orders` under cycle limits."""
    start, stop = env.viable_ends[episode.steps_left - 1], env.viable_ends[episode.steps_left]
    stairs = env.viable_edges_kwh[start:stop]
    left_kwh = env.tallies_kwh[site.charges.columns :][: site.budgets.columns]
    row = _shift_row(model, episode)
    mask_affordable(model, row, episode.level_kwh, stairs, left_kwh, env.mask)


@inlined
def _advance_continuous(
    pool: Ints, episode: Episode, env: State, action: float, plays: bool
) -> Result:
    site = record_at(pool, episode.site, SITE)
    model, levels = continuous_model_of(pool, site.continuous), site.controls.levels
    result = 0.0, 0.0, 0.0, episode.level_kwh, 0.0, False, False
    if plays:
        if levels:
            is_allowed = 0 <= action < levels and env.mask[int(action)] != 0
            action = _action_at(action, levels)
        else:
            is_allowed = env.bounds[0] - _SLACK <= action <= env.bounds[1] + _SLACK
        step = step_at(model.site, episode.step)
        storage_kwh = storage_kwh_of(site.controls, action, step.need_kwh)
        storage_kwh = min(max(storage_kwh, episode.least_kwh), episode.most_kwh)
        shift_kwh = shift_of(model, storage_kwh)
        episode.level_kwh = decay(model, episode.level_kwh) + shift_kwh
        _spend(pool, site, episode, env, shift_kwh)
        purchase_kwh, cost_eur = settle(model.terms, step, storage_kwh)
        knows_price = vector(pool, site.observer.moments, MOMENT)[episode.step].known_steps > 0
        reward_eur, cost_eur, level_kwh = _account(
            pool, model, episode, env.tallies_kwh, purchase_kwh, cost_eur
        )
        if not knows_price:  # what is curtailed would tell its sign
            lowest_kwh = purchase_range_kwh(model.terms, step, storage_kwh)[0]
            purchase_kwh = max(step.need_kwh + storage_kwh, lowest_kwh)
        ended = episode.steps_left == 0
        result = reward_eur, purchase_kwh, storage_kwh, level_kwh, cost_eur, not is_allowed, ended
    _bound_actions(model, site, episode, env)
    return result


@inlined
def _action_at(level: float, levels: int) -> float:
    return 2 * level / (levels - 1) - 1


@inlined
def _bound_actions(model: ContinuousModel, site: Any, episode: Episode, env: State) -> None:
    """Work out the bounds and the mask. An ended episode allows all."""
    least, most = -1.0, 1.0
    if episode.steps_left:
        step = step_at(model.site, episode.step)
        width = 2 + 2 * site.budgets.columns
        place = width * (episode.steps_left - 1)
        low_kwh, high_kwh = env.viable_edges_kwh[place], env.viable_edges_kwh[place + 1]
        if site.budgets.columns:
            row = env.viable_edges_kwh[place : place + width]
            kept_kwh = decay(model, episode.level_kwh)
            low_kwh, high_kwh = affordable_range_kwh(
                row, kept_kwh, env.tallies_kwh[site.charges.columns :]
            )
        if episode.away:
            marks, left = _marks(episode, env), episode.steps_left
            low_kwh, high_kwh = narrowed_kwh(
                model, marks, left, episode.level_kwh, low_kwh, high_kwh
            )
        least_kwh, most_kwh = allowed_range_kwh(model, step, episode.level_kwh, low_kwh, high_kwh)
        episode.least_kwh, episode.most_kwh = least_kwh, most_kwh
        least = action_of(site.controls, least_kwh, step.need_kwh)
        most = action_of(site.controls, most_kwh, step.need_kwh)
    env.bounds[0], env.bounds[1] = least, most
    levels, found = env.mask.size, False
    for level in range(levels):
        env.mask[level] = fits = least - _SLACK <= _action_at(level, levels) <= most + _SLACK
        found |= fits
    if levels and not found:  # the nearest
        env.mask[int(((least + most) / 2 + 1) / 2 * (levels - 1) + 0.5)] = True
