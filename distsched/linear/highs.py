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
STOPPED = (Status.kSolutionLimit, Status.kTimeLimit, Status.kInterrupt, Status.kObjectiveTarget, Status.kObjectiveBound)
DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # as quick as the default from cold, and quicker from a basis
PERTURBATION = "dual_simplex_cost_perturbation_multiplier"  # after new columns, a fresh one all but undoes the basis
RETRIES = ({"presolve": "on"}, {"presolve": "off", "solver": "ipm"})  # for an LP that ends in numerical trouble


class Variables(NamedTuple):
    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray


class Entries(NamedTuple):
    """A sparse matrix, by column or by row."""

    starts: np.ndarray
    indices: np.ndarray
    weights: np.ndarray


Sides = tuple[np.ndarray, np.ndarray]  # of rows


class Solution(NamedTuple):
    values: np.ndarray  # with a 0 at the end, which an absent column picks
    duals: np.ndarray  # likewise
    cost: float


def _checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise InputError(
            f"HiGHS could not {action}. The case's numbers are probably too many orders of magnitude apart: "
            "look for a very small or very large limit, efficiency or cost"
        )


class Solver:
    def __init__(
        self,
        columns: Variables,
        rows: Sides,
        entries: Entries,
        offset: float,
        deadline: Deadline,
        options: dict[str, Any],
    ) -> None:
        self._highs: Any = highspy.Highs()
        self._deadline, self._integer, self._abandoned = deadline, bool(columns.integer.any()), False
        self._presolves = options.get("presolve") != "off"
        self._set({"output_flag": False, "threads": 1, "infinite_cost": 1e300, **DEVEX, **options})
        sizes = (len(columns.cost), len(rows[0]), len(entries.weights))
        form = (int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize))
        _checked(
            self._highs.passModel(*sizes, *form, offset, *columns[:3], *rows, *entries, columns.integer),
            "take the model",
        )
        if self._integer:
            self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))

    def _set(self, options: dict[str, Any]) -> None:
        for option, setting in options.items():
            _checked(self._highs.setOptionValue(option, setting), f"set {option} to {setting}")

    def solve(self) -> Solution | None:
        """An LP's optimum or a MILP's best so far. None if there is none, or time ran out."""
        status = self._run()
        self._set({PERTURBATION: 1.0})
        self._presolves &= self._integer or status not in SOLVED  # an LP's next solve starts from this basis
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
        solution, cost = self._highs.getSolution(), self._highs.getObjectiveValue()
        return Solution(np.array([*solution.col_value, 0.0]), np.array([*solution.row_dual, 0.0]), cost)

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

    def give_up_at(self, cost: float) -> None:
        """From now on, an LP that is shown to cost more has no solution."""
        self._set({"objective_bound": cost})

    def grow(self, columns: Variables, by_column: Entries, rows: Sides, by_row: Entries) -> None:
        """Add columns with their entries in the rows so far, and then rows. The next solve starts from the basis."""
        for add, limits, (starts, indices, weights) in (
            (self._highs.addCols, columns[:3], by_column),
            (self._highs.addRows, rows, by_row),
        ):
            _checked(add(len(limits[0]), *limits, len(weights), starts[:-1], indices, weights), "grow the model")
        if len(columns.cost) and not self._integer:
            self._set({PERTURBATION: 0.0})

    def set_bounds(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        there = columns >= 0
        if there.any():
            changed = self._highs.changeColsBounds(int(there.sum()), columns[there], low[there], high[there])
            _checked(changed, "change a limit")

    def suggest(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Give a MILP a start: the integer columns of a known solution. One that HiGHS declines costs only time."""
        there = columns >= 0
        self._highs.setSolution(int(there.sum()), columns[there], values[there].astype(float))
