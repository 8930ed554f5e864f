"""`decide`: the set-point for the step that starts now."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ...data import DataError, DataWarning
from ...data.series import nanoseconds_of
from ...envs import Outlook, ScenarioLike
from ...envs.core.budgets import Allowances, allowances_from_now
from ...envs.core.readings import budgets_left_kwh, observe
from ...envs.errors import unknown
from ...envs.scenario.calendar import Calendar
from ...envs.scenario.sources import POWER_ROLES, ROLES, SIGNAL_PREFIX
from ...rbdp import InfeasibleError, Problem, ProblemError, checks
from ...rbdp.model.way_back import way_back
from ..catalog import method_of
from ..contract import warn
from ..planners.planner import Planner
from ..planners.schedule import Schedule, schedule_of
from .acting import Choice
from .record import Record
from .setup import setup_of
from .times import step_start, time_of
from .window import HISTORY, Window

# A battery's own estimate of its level may pass the capacity by this share.
_LEVEL_SLACK = 0.05


@dataclass(frozen=True, eq=False)
class Decision:
    """What to do in one step. Powers are means over the step, on the AC side.

    Attributes:
        time: The start of the step, on the site's clock.
        storage_kw: Positive charges.
        purchase_kw: What the grid meter then shows; negative is export. Under `control="grid"`
            this is the target to hold.
        curtailed_kw: The generation to curtail, or with lots all that is spilt.
        level_kwh: The stored energy to expect at the step's end.
        action: The same as the environment takes it.
        warnings: Each reading that was missing or stale, and what stood in for it.
    """

    time: pd.Timestamp
    storage_kw: float
    purchase_kw: float
    curtailed_kw: float
    level_kwh: float
    action: float | int
    warnings: tuple[str, ...]
    _step: pd.Timedelta = field(repr=False)
    _plan: Callable[[], Schedule] | None = field(repr=False)

    @cached_property
    def schedule(self) -> pd.DataFrame | None:
        """A planner's steps from this one on, if its forecast comes true. None from other agents.

        The columns are `storage_kw`, `purchase_kw`, `level_kwh`, and the forecasts
        `price_eur_per_mwh` and `net_load_kw`. Only the first row is decided.
        """
        if self._plan is None:
            return None
        columns = self._plan()
        times = pd.date_range(self.time, periods=columns[0].size, freq=self._step, name="time")
        return pd.DataFrame(columns._asdict(), times)


class LiveController:
    """`decide` for a process that keeps running. It loads once, and keeps a month of readings.

    So each call need only bring the readings that are new. Its warnings are in
    `Decision.warnings`, and only the reading of a file gives Python warnings.
    """

    def __init__(self, agent: Any, scenario: ScenarioLike | None = None) -> None:
        self.agent, self._model, self._roles, readings = setup_of(agent, scenario)
        self.site = self._model.site
        self._step = pd.Timedelta(hours=self.site.step_hours).round("s")
        self._act = method_of(self.agent.name).controller(
            self._model, self.agent.settings, self.agent.weights, self.agent.seed
        )
        self._records: dict[str, Record] = {}
        self._unread: dict[str, Any] = dict(readings)
        self._ignored: dict[str, str] = {}
        self._last_ns = 0

    def decide(
        self,
        now: Any,
        level_kwh: float,
        peak_kw: Sequence[float] | float = (),
        cycles_used: Sequence[float] | float = (),
        **readings: Any,
    ) -> Decision:
        """As the function `decide`. New readings replace those of the same steps."""
        time = step_start(time_of("now", now, self.site.timezone), self._step)
        cautions: list[str] = []
        level_kwh, peaks_kw = self._level_kwh(level_kwh, cautions), self._peaks_kw(peak_kw)
        budgets_left_kwh(self.site, cycles_used)  # refused before any reading is kept
        self.read(time, **readings)
        cautions += self._ignored.values()
        self._ignored = {}
        decision = self._decided(time, level_kwh, peaks_kw, cycles_used, self._records, cautions)
        # By the earlier of two calls, so that one mistyped date does not cost the history.
        first_ns = min(self._last_ns, time.value) - HISTORY.value
        self._records = {role: one.since(first_ns) for role, one in self._records.items()}
        self._last_ns = time.value
        return decision

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first decision is as quick as any."""
        time = pd.Timestamp("2024-01-15", tz=self.site.timezone)
        past = pd.date_range(time - HISTORY, time, freq=self._step)
        zeros = Record(nanoseconds_of(past), np.zeros(len(past)))
        records = {role: zeros for role, constant in self._roles.items() if constant is None}
        peaks_kw = [0.0] * len(self.site.tariff.demand)
        used = [0.0] * len(self.site.cycle_limits)
        with contextlib.suppress(InfeasibleError):  # as a site with no load may be
            _ = self._decided(time, self.site.initial_kwh, peaks_kw, used, records, []).schedule

    def read(self, now: Any, **readings: Any) -> None:
        """Take readings without deciding. None is kept unless all can be read."""
        time = step_start(time_of("now", now, self.site.timezone), self._step)
        records, ignored = dict(self._records), dict(self._ignored)
        for role, given in [*self._unread.items(), *_by_role(readings).items()]:
            if role not in self._roles:
                if role != "prices":  # which a fixed tariff just does not need
                    ignored[role] = f"The agent takes no {role}, so it is ignored."
            elif (constant := self._roles[role]) is None:
                newer = Record.of(role, given, self.site, time)
                records[role] = records.get(role, Record()).updated(newer)
            elif not (isinstance(given, int | float) and given == constant):
                ignored[role] = (
                    f"The agent was trained for a constant {role} of {constant:g}, so the given "
                    "one is ignored. To follow it, train with a series."
                )
        self._records, self._ignored, self._unread = records, ignored, {}

    def _decided(
        self,
        time: pd.Timestamp,
        level_kwh: float,
        peaks_kw: list[float],
        cycles_used: Sequence[float] | float,
        records: Mapping[str, Record],
        cautions: list[str],
    ) -> Decision:
        model, layout, hours = self._model, self._model.layout, self.site.step_hours
        constants = {role: value for role, value in self._roles.items() if value is not None}
        if missing := [role for role in self._roles if role not in {*constants, *records}]:
            raise DataError(f"The agent needs {' and '.join(missing)}; give the readings so far.")
        window = Window(model, time, records)
        series: dict[str, Any] = constants | window.series()
        signals = {name: series.pop(SIGNAL_PREFIX + name) for name in model.task.signals}
        observation = observe(
            self.site,
            model.task,
            time,
            level_kwh,
            peaks_kw,
            cycles_used=cycles_used,
            steps_left=layout.episode_steps,
            signals=signals,
            **series,
        )
        outlook = layout.decode(observation)
        cautions += window.cautions(outlook)
        calendar = Calendar(
            pd.date_range(time, periods=layout.billed_steps, freq=self._step), self._step
        )
        allowances = None
        if self.site.cycle_limits:
            left_kwh = budgets_left_kwh(self.site, cycles_used)
            allowances = allowances_from_now(self.site, calendar, left_kwh)
        horizon = self._horizon(window, outlook, level_kwh, calendar)
        choice = self._choice(self._bound_to_stay(horizon, time), allowances, cautions)
        action = np.asarray(self._act(observation[np.newaxis], choice.limits)).item()
        step = choice.plan_of(action)
        storage_kw, purchase_kw = step.storage_kwh.item() / hours, step.purchase_kwh.item() / hours
        after_kwh, plan = step.level_kwh.item(), None
        if isinstance(self._act, Planner):
            plan = partial(schedule_of, self._act, outlook, storage_kw, purchase_kw, after_kwh)
        return Decision(
            time=time,
            storage_kw=storage_kw + 0.0,
            purchase_kw=purchase_kw + 0.0,
            curtailed_kw=step.curtailed_kwh.item() / hours,
            level_kwh=after_kwh,
            action=action,
            warnings=tuple(cautions),
            _step=self._step,
            _plan=plan,
        )

    def _horizon(
        self, window: Window, outlook: Outlook, level_kwh: float, calendar: Calendar
    ) -> Problem:
        """Over the load that is known. No later limit may count on hidden load or PV."""
        layout, steps = self._model.layout, self._model.layout.billed_steps
        known = np.arange(steps).clip(max=max(layout.load_steps, 1) - 1) + window.at
        powers_kw = [window.values[r][known] if r in window.values else None for r in POWER_ROLES]
        for power_kw in powers_kw:
            if layout.hides_load and power_kw is not None:
                power_kw[1:] = 0.0
        buy = np.full(steps, outlook.ahead_eur_per_mwh[0, 0], np.float64)
        sell = np.full(steps, outlook.sell_eur_per_mwh[0, 0]) if self.site.has_sell_price else None
        return replace(
            self.site.problem(buy, *powers_kw),
            sell_prices_eur_per_mwh=sell,
            initial_kwh=level_kwh,
            final_kwh=0.0,
            limits=self.site.limits_on(calendar),
        )

    def _bound_to_stay(self, horizon: Problem, time: pd.Timestamp) -> Problem:
        """A level that kept the last step's limits is no start outside, but must meet the next."""
        if way_back(horizon) is None:
            return horizon
        before = Calendar(pd.date_range(time - self._step, periods=1, freq=self._step), self._step)
        is_outside = way_back(replace(horizon.window(0, 1), limits=self.site.limits_on(before)))
        return horizon if is_outside else replace(horizon, waived_steps=0)

    def _choice(
        self, horizon: Problem, allowances: Allowances | None, cautions: list[str]
    ) -> Choice:
        try:
            return Choice(self._model, horizon, allowances)
        except InfeasibleError as ahead:
            later = ahead
        first = allowances and Allowances(allowances.kwh[:1], allowances.opens[:1])
        step = horizon.window(0, 1)
        with contextlib.suppress(InfeasibleError):
            choice = Choice(self._model, step, first)
            cautions.append(f"This step keeps the site's limits, but a later one cannot. {later}")
            return choice
        try:
            choice = Choice(self._model, replace(step, waived_steps=None), first)
        except InfeasibleError as error:
            raise InfeasibleError(f"No set-point keeps the site's limits now: {error}") from None
        cautions.append(f"The storage cannot reach its levels in this step. {later}")
        return choice

    def _level_kwh(self, given: float, cautions: list[str]) -> float:
        storage = self.site.storage
        level_kwh, slack_kwh = (
            checks.number("level_kwh", given),
            _LEVEL_SLACK * storage.capacity_kwh,
        )
        if not -slack_kwh <= level_kwh <= storage.capacity_kwh + slack_kwh:
            raise ProblemError(
                f"level_kwh is {level_kwh:g}, and the storage holds 0 to {storage.capacity_kwh:g} "
                "kWh; give the stored energy in kWh, not in per cent."
            )
        within_kwh = min(max(level_kwh, 0.0), storage.capacity_kwh)
        if abs(within_kwh - level_kwh) > 1e-6 * storage.capacity_kwh:
            cautions.append(
                f"level_kwh is {level_kwh:g}, outside the storage's levels; it is taken as "
                f"{within_kwh:g}."
            )
        return within_kwh

    def _peaks_kw(self, given: Sequence[float] | float) -> list[float]:
        peaks = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        charges = len(self.site.tariff.demand)
        if len(peaks) != charges:
            cure = "leave it out, as the site has no demand charge"
            if charges:
                cure = (
                    f"give {charges}: for each demand charge, the highest purchase so far in its "
                    "billing period, or 0 at the start"
                )
            raise ProblemError(f"peak_kw (--peak-kw) has {len(peaks)} values; {cure}.")
        return [max(checks.number("peak_kw", peak), 0.0) for peak in peaks]


def decide(
    agent: Any,
    now: Any,
    level_kwh: float,
    peak_kw: Sequence[float] | float = (),
    *,
    cycles_used: Sequence[float] | float = (),
    scenario: ScenarioLike | None = None,
    **readings: Any,
) -> Decision:
    """What the agent would do in the environment in this state, far from an episode's end.

    Args:
        agent: An `Agent` or a saved agent's folder, which brings its site. Or an agent's name,
            which is first trained on `scenario`.
        now: An aware time, or one on the site's clock. The step that holds it is decided.
        level_kwh: The stored energy now.
        peak_kw: For each demand charge, the highest purchase so far in its billing period.
        cycles_used: For each cycle limit, shortest period first, the equivalent full cycles so far
            in its running period.
        scenario: The site, for an agent that brings none. Its own series count as readings,
            unless they are synthetic.
        readings: `prices`, `load`, `generation`, `sell_prices`, `price_forecast`, `day_ahead`,
            `carbon`, and `signals` by name, as far as the agent uses them. Each is a file, a
            Series with aware times, a dict by time, or one number for the current step. They end
            wherever knowledge ends; what the task still hides changes nothing.

    Raises:
        DataError: A series is missing, or too old.

    Warns:
        DataWarning: For each of `Decision.warnings`.
    """
    controller = LiveController(agent, scenario)
    decision = controller.decide(now, level_kwh, peak_kw, cycles_used, **readings)
    for text in decision.warnings:
        warn(text, DataWarning)
    return decision


def _by_role(readings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are given, with each signal as a role of its own."""
    found = {name: given for name, given in readings.items() if given is not None}
    signals = found.pop("signals", {})
    for name in found:
        if name not in ROLES:
            raise DataError(unknown("reading", name, (*ROLES, "signals")))
    if not isinstance(signals, Mapping):
        raise DataError('Give signals by name, as in {"temperature": series}.')
    return found | {f"{SIGNAL_PREFIX}{name}": given for name, given in signals.items()}
