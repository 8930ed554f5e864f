"""A HiGHS model, built from arrays and solved so that Ctrl-C works."""

import math
from concurrent.futures import ThreadPoolExecutor, wait

import highspy
import numpy as np

from ..arrays import Bools, Floats, Ints
from ..checkpoints import Progress
from ..errors import NoPlanError
from ..units import Units

Each = Floats | float  # one value for all steps, or one for each
Term = tuple[Each, Ints]  # a factor and a variable

_SHORT_LP_STEPS = 20_000
_POLL_S = 0.1
_NO_COLUMN = -1
_Status = highspy.HighsModelStatus


class Program:
    """Grows by one variable or one constraint for every step, or for the steps in `where`.

    In the other steps, a variable is the constant 0. Callers state kWh and EUR, and HiGHS gets
    them in `units`, as its tolerances are absolute. A variable is an energy or a power, unless it
    `counts` lots or is `whole`.
    """

    def __init__(self, steps: int, units: Units) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._steps = steps
        self._units = units
        self._is_mixed = False
        self._constant_eur = 0.0
        self._is_energy: Bools = np.empty(0, bool)  # by column
        self._solution: Floats = np.empty(0)
        self._budget_rows: list[int] = []

    def columns(
        self, low: Floats, high: Floats, cost_eur: Floats, whole: bool = False, counts: bool = False
    ) -> Ints:
        """Any number of variables, which need not belong to steps."""
        count = low.size
        columns = self._is_energy.size + np.arange(count)
        is_energy = not (whole or counts)
        self._is_energy = np.append(self._is_energy, np.full(count, is_energy))
        unit = self._units.kwh if is_energy else 1.0
        self._highs.addVars(count, low / unit, high / unit)
        indices = columns.astype(np.int32)
        self._highs.changeColsCost(count, indices, cost_eur * (unit / self._units.eur))
        if whole and count:
            self._is_mixed = True
            self._highs.changeColsIntegrality(count, indices, np.ones(count, np.uint8))
        return columns

    def variable(
        self,
        low: Each,
        high: Each,
        cost_eur: Each = 0.0,
        whole: bool = False,
        where: Bools | bool = True,
        counts: bool = False,
    ) -> Ints:
        """(steps,): the column of each step's variable."""
        steps, columns = np.full(self._steps, where), np.full(self._steps, _NO_COLUMN)
        low, high, cost_eur = (self._each(value)[steps] for value in (low, high, cost_eur))
        columns[steps] = self.columns(low, high, cost_eur, whole, counts)
        return columns

    def require(self, low: Each, high: Each, *terms: Term, where: Bools | bool = True) -> None:
        """`low <= sum of factor * variable <= high`."""
        steps = np.full(self._steps, where)
        factors = np.stack([self._each(factor) for factor, _ in terms], axis=1)[steps]
        columns = np.stack([columns for _, columns in terms], axis=1).astype(np.int32)[steps]
        used = (factors != 0) & (columns != _NO_COLUMN)
        starts = (np.cumsum(used.sum(axis=1)) - used.sum(axis=1)).astype(np.int32)
        # A row that holds an energy is in kWh, and any other counts.
        is_energy = self._is_energy[columns] & used
        row_units = np.where(is_energy.any(axis=1), self._units.kwh, 1.0)
        factors *= np.where(is_energy, self._units.kwh, 1.0) / row_units[:, np.newaxis]
        bounds = self._each(low)[steps] / row_units, self._each(high)[steps] / row_units
        self._highs.addRows(len(used), *bounds, used.sum(), starts, columns[used], factors[used])

    def budget(self, periods: Ints, most_kwh: float, factor: float, energy: Ints) -> None:
        """In each period from 0 up, the sum of `factor * energy` is at most `most_kwh`."""
        steps = np.flatnonzero(periods >= 0)
        steps = steps[np.argsort(periods[steps], kind="stable")]
        count = int(periods.max()) + 1
        starts = np.searchsorted(periods[steps], np.arange(count)).astype(np.int32)
        self._budget_rows.extend(self._highs.getNumRow() + np.arange(count))
        bounds = np.full(count, -math.inf), np.full(count, most_kwh / self._units.kwh)
        columns, factors = energy[steps].astype(np.int32), np.full(steps.size, factor)
        self._highs.addRows(count, *bounds, steps.size, starts, columns, factors)

    def shadow_prices_eur_per_kwh(self) -> Floats:
        """Of a solved LP: what one more kWh would save, for each period of each `budget`."""
        duals = np.asarray(self._highs.getSolution().row_dual)[self._budget_rows]
        return np.asarray(np.maximum(-duals, 0.0) * (self._units.eur / self._units.kwh))

    def either(
        self,
        one: list[Term],
        most: Each,
        other: Ints,
        others_most: Each,
        where: Bools | bool,
        whole: bool = True,
    ) -> Ints:
        """A binary: at 1 `other` is 0, and at 0 the sum `one` is at most 0. Or its relaxation."""
        binary = self.variable(0, 1, whole=whole, where=where, counts=True)
        self.require(-math.inf, 0, *one, (-most, binary), where=where)
        self.require(-math.inf, others_most, (1, other), (others_most, binary), where=where)
        return binary

    def add_constant(self, cost_eur: float) -> None:
        self._constant_eur += cost_eur

    def solve(
        self, time_limit_s: float | None, enough_eur: float, progress: Progress | None
    ) -> float | None:
        """The proven lower bound, or None if the program is infeasible."""
        highs = self._highs
        highs.setOptionValue("time_limit", float(time_limit_s or math.inf))
        if self._is_mixed:
            highs.setOptionValue("mip_rel_gap", 0.0)
            highs.setOptionValue("mip_abs_gap", max(enough_eur / self._units.eur, 1e-7))
            highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        # Asking in every iteration slows the simplex down, and a short LP ends soon anyway.
        highs.HandleUserInterrupt = self._is_mixed or self._steps > _SHORT_LP_STEPS
        self._run(progress)
        status = highs.getModelStatus()
        info = highs.getInfo()
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return None
        bound = info.mip_dual_bound if self._is_mixed else info.objective_function_value
        lower_eur: float = bound * self._units.eur + self._constant_eur
        solution = highs.getSolution()
        if status != _Status.kOptimal and not (self._is_mixed and solution.value_valid):
            raise NoPlanError(
                f"HiGHS stopped with no plan ({highs.modelStatusToString(status).lower()}); "
                "raise time_limit_s, or use the method 'exact'.",
                lower_eur if self._is_mixed else -math.inf,
            )
        values = np.asarray(solution.col_value) * np.where(self._is_energy, self._units.kwh, 1.0)
        self._solution = np.append(values, 0.0)  # the last is `_NO_COLUMN`
        return lower_eur

    def values(self, variable: Ints) -> Floats:
        return self._solution[variable]

    def _run(self, progress: Progress | None) -> None:
        """Solve on another thread, so that this one can take Ctrl-C.

        highspy's own `startSolve` allows only one solve at a time in a process.
        """

        def run() -> None:
            try:
                self._highs.run()
            finally:
                # On Windows, a thread that ends with HiGHS's workers alive can deadlock.
                highspy.Highs.resetThreadScheduler(False)

        with ThreadPoolExecutor(1) as pool:
            try:
                running = pool.submit(run)
                # Windows delivers Ctrl-C only between waits.
                while not wait([running], _POLL_S).done:
                    if progress:
                        progress("HiGHS", 0, self._steps)
                running.result()
            finally:
                self._highs.cancelSolve()  # type: ignore[no-untyped-call]

    def _each(self, value: Each) -> Floats:
        return np.full(self._steps, value, dtype=np.float64)
