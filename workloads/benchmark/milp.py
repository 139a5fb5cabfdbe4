"""The baseline: the whole case as one tight MILP on HiGHS.

    python -m workloads.benchmark.milp CASE GAP SECONDS THREADS

The units' and couplings' rows are distsched's own, with no start, fixing or cut from its search. A network's limits are
added as they are broken, first to the LP relaxation and then to the MILP. Scenarios make the extensive form.

Prints one line of JSON. Its `seconds` leave out reading the case and building the model.
"""

import json
import os
import sys
import threading
import time
from math import inf, isfinite
from typing import Any

import highspy
import numpy as np

from distsched.case import Case
from distsched.case.fuels import in_money
from distsched.common.control import Deadline
from distsched.coupling.program import Program
from distsched.errors import InputError
from distsched.formats import read_case
from distsched.linear.model import Model
from distsched.methods.lagrangian.primal.exact import extensive_form
from distsched.problem.build import build
from distsched.problem.scenarios import build_scenarios
from workloads.benchmark.lazy_limits import NetworkProgram

GRACE_SECONDS = 2.0  # past its limit, after which a HiGHS that has not looked at the clock is left behind
OPTIMAL, OUT_OF_TIME = "Optimal", "Time limit reached"


class Baseline:
    """Costs are a problem's, which are the case's divided by the hours in a period."""

    def __init__(self, case: Case, gap: float, threads: int) -> None:
        for name, interface in case.interfaces.items():
            if tied := interface.weights.keys() & case.tie_lines.keys():
                raise InputError(f"the baseline cannot state interface {name!r}, which weighs tie line {min(tied)!r}")
        self.network: NetworkProgram | None = None
        solver = self._model(in_money(case)).solver(Deadline(), presolve="choose", mip_rel_gap=gap, threads=threads)
        self.highs, self.integer = solver._highs, solver._integer  # bare, since rows are added between runs
        self.highs.clearCallbacks()
        self.highs.cbMipInterrupt.subscribe(self._note_bound)
        self.highs.cbMipImprovingSolution.subscribe(self._note_solution)
        self.gap, self.cost, self.bound = gap, inf, -inf
        self._latest: tuple[float, np.ndarray] | None = None

    def _model(self, case: Case) -> Model | Program:
        if case.scenarios:
            if case.buses:
                raise InputError("the baseline cannot state scenarios on a network")
            scenarios = build_scenarios(case, map)
            return extensive_form(scenarios, [problem.system for problem in scenarios.problems])[0]
        problem = build(case)
        self.network = NetworkProgram(problem.system) if case.buses else None
        program = self.network or Program(problem.system, elastic=False)
        for units in problem.units.values():
            units.rows(program, integer=True)
        return program

    def _note_bound(self, event: Any) -> None:
        self._running_bound = event.data_out.mip_dual_bound

    def _note_solution(self, event: Any) -> None:
        self._latest = event.data_out.objective_function_value, np.array(event.data_out.mip_solution)

    def search(self, deadline: Deadline) -> str:
        """Returns HiGHS's last status."""
        for whole in (False, True) if self.network and self.integer else (self.integer,):
            while True:
                status, broken = self._run(whole, deadline), False
                if self._latest:
                    cost, values = self._latest
                    if self.network:
                        unpaid, broken = self.network.enforce(self.highs, values, add=status == OPTIMAL)
                        cost += unpaid
                    if whole == self.integer:
                        self.cost = min(self.cost, cost)
                if isfinite(self.cost) and self.cost - self.bound <= self.gap * abs(self.cost):
                    return OPTIMAL
                if status != OPTIMAL:
                    return status
                if not broken:
                    break
        return OPTIMAL

    def _run(self, whole: bool, deadline: Deadline) -> str:
        highs, self._latest, self._running_bound = self.highs, None, -inf
        if deadline.passed:
            return OUT_OF_TIME
        highs.setOptionValue("solve_relaxation", not whole)
        highs.setOptionValue("time_limit", deadline.remaining + (0 if whole else highs.getRunTime()))  # an LP's adds up
        thread = threading.Thread(target=highs.run, daemon=True)
        thread.start()
        thread.join(min(deadline.remaining + GRACE_SECONDS, threading.TIMEOUT_MAX))
        if thread.is_alive():
            self.bound = max(self.bound, self._running_bound)
            return OUT_OF_TIME
        status, info = str(highs.modelStatusToString(highs.getModelStatus())), highs.getInfo()
        if status == OPTIMAL or (whole and status == OUT_OF_TIME):
            self.bound = max(self.bound, info.mip_dual_bound if whole else info.objective_function_value)
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self._latest = info.objective_function_value, np.array(highs.getSolution().col_value)
        return status


def solve(case: Case, gap: float, seconds: float, threads: int = 1) -> dict[str, Any]:
    baseline = Baseline(case, gap, threads)
    began = time.perf_counter()
    status = baseline.search(Deadline(seconds))
    cost, bound = baseline.cost * case.period_hours, baseline.bound * case.period_hours
    figures = {"cost": cost, "lower_bound": bound, "gap": (cost - bound) / max(abs(cost), 1e-9)}
    known = {key: value if isfinite(value) else None for key, value in figures.items()}
    return {"status": status, **known, "seconds": time.perf_counter() - began, "threads": threads}


if __name__ == "__main__":
    try:
        answer = solve(read_case(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4]))
    except InputError as error:
        sys.exit(f"Error: {error}")
    print(json.dumps(answer), flush=True)
    os._exit(0)  # HiGHS may still be running
