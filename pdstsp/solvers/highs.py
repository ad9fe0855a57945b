"""HiGHS as a `LinearProgram`. No other module calls it."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from pdstsp.instance import Floats, Ints
from pdstsp.solvers.lp import AT_LOWER, AT_UPPER, BASIC, Basis, Outcome, Rows

_ERROR = highspy.HighsStatus.kError
_Status = highspy.HighsModelStatus
_OUTCOMES = {
    _Status.kOptimal: Outcome.OPTIMAL,
    _Status.kObjectiveBound: Outcome.CUT_OFF,
    _Status.kInfeasible: Outcome.INFEASIBLE,
    _Status.kIterationLimit: Outcome.UNFINISHED,
}
_STATUSES = np.array([getattr(highspy.HighsBasisStatus, name) for name in ("kLower", "kBasic", "kUpper")], object)
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "threads": 1,  # the default goes by the host's cores, and each thread's stack counts against a memory limit
}
_PROOF_OPTIONS: dict[str, Any] = {
    "simplex_scale_strategy": 0,  # the rows come scaled
}
_DEVEX = 1
_STEEPEST_EDGE = 2
"""This rule of the dual simplex method halves the steps, but HiGHS sets up its weights again for each solve."""
_ROWS_FOR_STEEPEST_EDGE = 600
"""That pays only in a program with at least so many rows."""
_NEW_SHARE_FOR_STEEPEST_EDGE = 1 / 40
"""At least this share of them must be new, so that the solve will be a long one."""


class Highs:
    """After a call that ended in an error, HiGHS may still show the status and the solution of an earlier solve. So an
    error makes the outcome FAILED, the values and duals zero, and the basis None."""

    def __init__(self, for_proofs: bool = True) -> None:
        self._highs: Any = highspy.Highs()
        options = (_OPTIONS | _PROOF_OPTIONS) if for_proofs else _OPTIONS
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        self._for_proofs = for_proofs
        self._column_count = 0
        self._row_count = 0
        self._whole = True
        """Whether HiGHS has accepted every part of the program. It refuses huge coefficients, for example."""
        self._answered = False
        """Whether the last solve ended without an error."""
        self._infeasible = False

    def load(self, costs: Floats, lower: Floats, upper: Floats, rows: Rows, basis: Basis | None) -> None:
        self._column_count = len(costs)
        self._row_count = len(rows.lower)
        sizes = len(costs), len(rows.lower), len(rows.values)
        form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        integrality = np.zeros(len(costs), np.int32)
        status = self._highs.passModel(
            *sizes, *form, costs, lower, upper, rows.lower, rows.upper, *rows[:3], integrality
        )
        self._whole = status != _ERROR
        # A proof drops its slack cuts before it loads a program again, so the basic rows are new ones.
        self._choose_pivot_rule(new_rows=0 if basis is None else int(np.sum(basis.rows == BASIC)))
        if basis is not None:
            start = highspy.HighsBasis()
            start.col_status = _STATUSES[basis.columns].tolist()
            start.row_status = _STATUSES[basis.rows].tolist()
            start.valid = True
            start.alien = False
            self._highs.setBasis(start)  # if it is refused, the solve starts from scratch

    def add_rows(self, rows: Rows) -> None:
        self._row_count += len(rows.lower)
        status = self._highs.addRows(len(rows.lower), rows.lower, rows.upper, len(rows.values), *rows[:3])
        self._whole &= status != _ERROR
        self._choose_pivot_rule(new_rows=len(rows.lower))

    def _choose_pivot_rule(self, new_rows: int) -> None:
        if not self._for_proofs:
            return
        is_large = self._row_count >= _ROWS_FOR_STEEPEST_EDGE
        will_be_long = new_rows >= _NEW_SHARE_FOR_STEEPEST_EDGE * self._row_count
        rule = _STEEPEST_EDGE if is_large and will_be_long else _DEVEX
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", rule)

    def add_columns(
        self, costs: Floats, lower: Floats, upper: Floats, starts: Ints, rows: Ints, values: Floats
    ) -> None:
        """The last three are the coefficients, in compressed sparse column form."""
        self._column_count += len(costs)
        status = self._highs.addCols(len(costs), costs, lower, upper, len(values), starts, rows, values)
        self._whole &= status != _ERROR

    def limit_time(self, seconds: float) -> None:
        """From now on, all solves together may take this long. One that runs out of time has FAILED."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)

    def solve(self, cutoff: float = math.inf, iterations: int = highspy.kHighsIInf) -> Outcome:
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._answered = self._whole and _on_one_thread(self._highs.run) != _ERROR
        status = self._highs.getModelStatus()
        if status == _Status.kMemoryLimit:
            raise MemoryError
        outcome = _OUTCOMES.get(status, Outcome.FAILED) if self._answered else Outcome.FAILED
        self._infeasible = outcome is Outcome.INFEASIBLE
        return outcome

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue()) if self._answered else -math.inf

    def values(self) -> Floats:
        values = self._highs.getSolution().col_value if self._answered else []
        return _array(values, self._column_count)

    def duals(self) -> Floats:
        duals: list[float] | Floats = []
        if self._infeasible:
            status, _, ray = _on_one_thread(self._highs.getDualRay)  # it may solve again
            duals = [] if status == _ERROR else ray
        elif self._answered:
            duals = self._highs.getSolution().row_dual
        return _array(duals, self._row_count)

    def basis(self) -> Basis | None:
        if not (self._answered and self._whole):
            return None
        # Reading getBasis() would make a Python object for every status.
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        columns = np.where(self.values() > 0.5, np.int8(AT_UPPER), np.int8(AT_LOWER))
        rows = np.full(len(basic), AT_LOWER, np.int8)
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
        return Basis(columns, rows)


def _on_one_thread(call: Callable[[], Any]) -> Any:
    """HiGHS keeps one pool of threads for each calling thread, and fails if it is then asked for another number. The
    user's code may run HiGHS before or after ours, so the pool is dropped at both ends. That takes a microsecond."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        return call()
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _array(values: list[float] | Floats, size: int) -> Floats:
    """Zeros stand in for what a failed solve left out."""
    return np.fromiter(values, float, size) if len(values) == size else np.zeros(size)
