"""HiGHS, with every status checked, and run so that it leaves no trace in the calling program's threads."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np

from distsched.common.control import Deadline
from distsched.errors import InputError

WIND_UP_SECONDS = 1.0  # that a MILP gets after its deadline
OWN_THREADS = "distsched"  # how their names begin
Status = highspy.HighsModelStatus
SOLVED = (Status.kOptimal, Status.kModelEmpty)
STOPPED = (Status.kSolutionLimit, Status.kTimeLimit, Status.kInterrupt, Status.kObjectiveTarget)
RETRIES = ({"presolve": "on"}, {"presolve": "off", "solver": "ipm"})  # for an LP that ends in numerical trouble


class Matrix(NamedTuple):
    """In the order that HiGHS takes them. The entries are by column, or by row where a model grows."""

    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    row_low: np.ndarray
    row_high: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    weight: np.ndarray
    integer: np.ndarray


class Solution(NamedTuple):
    values: np.ndarray  # with a 0 at the end, which an absent column picks
    duals: np.ndarray  # likewise


def _checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise InputError(
            f"HiGHS could not {action}. The case's numbers are probably too many orders of magnitude apart: "
            "look for a very small or very large limit, efficiency or cost"
        )


class Solver:
    def __init__(self, matrix: Matrix, offset: float, deadline: Deadline, options: dict[str, Any]) -> None:
        self._highs: Any = highspy.Highs()
        self._deadline, self._integer, self._abandoned = deadline, bool(matrix.integer.any()), False
        self._presolves = options.get("presolve") != "off"
        self._set({"output_flag": False, "threads": 1, "infinite_cost": 1e300, **options})
        sizes = (len(matrix.cost), len(matrix.row_low), len(matrix.rows))
        form = (int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        _checked(self._highs.passModel(*sizes, *form, offset, *matrix), "take the model")
        if self._integer:
            self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))

    def _set(self, options: dict[str, Any]) -> None:
        for option, setting in options.items():
            _checked(self._highs.setOptionValue(option, setting), f"set {option} to {setting}")

    def solve(self) -> Solution | None:
        """An LP's optimum or a MILP's best so far. None if there is none, or time ran out."""
        status = self._run()
        for options in RETRIES * (not self._integer):
            if status not in (*SOLVED, *STOPPED, Status.kInfeasible):
                status = self._run_again(options)
        if status == Status.kInfeasible and self._presolves:  # presolve is known to call feasible models infeasible
            status = self._run_again({"presolve": "off"})
        if status in STOPPED and self._integer and not self._abandoned:
            found = self._highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        else:
            found = status in SOLVED
        if not found:
            return None
        solution = self._highs.getSolution()
        return Solution(np.array([*solution.col_value, 0.0]), np.array([*solution.row_dual, 0.0]))

    def _run_again(self, options: dict[str, Any]) -> Status:
        self._presolves = options["presolve"] != "off"
        self._set(options)
        _checked(self._highs.clearSolver(), "start again")
        return self._run()

    def _run(self) -> Status:
        """HiGHS binds a thread for good to the number of threads of its first run, so it gets one of ours.

        A MILP can go many seconds without looking for an interruption. It is then left to end by itself.
        """
        highs, deadline = self._highs, self._deadline
        self._status = Status.kTimeLimit
        self._abandoned = deadline.passed
        if self._abandoned:
            return self._status
        self._set({"time_limit": deadline.remaining + (0 if self._integer else highs.getRunTime())})
        if not self._integer and threading.current_thread().name.startswith(OWN_THREADS):
            highs.run()
        else:
            thread = threading.Thread(target=highs.run, name=f"{OWN_THREADS}-highs")
            thread.start()
            while thread.is_alive() and not deadline.passed:
                thread.join(0.05)
            thread.join(WIND_UP_SECONDS)
            self._abandoned = thread.is_alive()
        if not self._abandoned:
            self._status = highs.getModelStatus()  # a failed run shows here too
        return self._status

    @property
    def infeasible(self) -> bool:
        return self._status == Status.kInfeasible

    @property
    def bound(self) -> float:
        if self._abandoned or self._status not in (*SOLVED, *STOPPED * self._integer):
            return -np.inf
        info = self._highs.getInfo()
        return float(info.mip_dual_bound if self._integer else info.objective_function_value)

    def grow(self, more: Matrix) -> None:
        """Add columns, and rows in which any column may stand. The next solve starts from the last basis."""
        none, empty = np.zeros(0, np.int32), np.zeros(len(more.cost), np.int32)
        _checked(self._highs.addCols(len(empty), more.cost, more.low, more.high, 0, empty, none, none), "add columns")
        entries = len(more.weight), more.starts[:-1], more.rows, more.weight
        _checked(self._highs.addRows(len(more.row_low), more.row_low, more.row_high, *entries), "add rows")

    def set_bounds(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        there = columns >= 0
        if there.any():
            changed = self._highs.changeColsBounds(int(there.sum()), columns[there], low[there], high[there])
            _checked(changed, "change a limit")

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Give a MILP a start: the integer columns of a known solution. One that HiGHS declines costs only time."""
        there = columns >= 0
        self._highs.setSolution(int(there.sum()), columns[there], values[there].astype(float))
