"""A problem as a MILP on HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.network.watch import ProgramWatch
from distsched.coupling.program import Program
from distsched.methods.lagrangian.dispatch import redispatch
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem, Schedule

LAST_DISPATCH_SECONDS = 0.5  # that the LP may run past the deadline, or the MILP's work is lost


class Searched(NamedTuple):
    found: Candidate | None
    bound: float = -np.inf
    infeasible: bool = False


def solve_whole(
    problem: Problem,
    start: Schedule | None,
    prices: np.ndarray,
    deadline: Deadline,
    elastic: bool = False,
    **options: Any,
) -> Searched:
    """Leave everything open. The bound, and a finding of infeasibility, hold for the whole problem.

    It is solved again for as long as it breaks limits of a network that it did not hold.
    """
    if not elastic:  # presolve has been seen to cut off the optimum, and this bound must be a proof
        options["presolve"] = "off"
    watch, best, bound = ProgramWatch(problem.system, prices, every_bus=True), None, -np.inf
    while True:
        program = Program(watch.held, elastic)
        rows: dict[str, Any] = {kind: units.rows(program, integer=True) for kind, units in problem.units.items()}
        solver = program.solver(deadline, **options)
        if start is not None:
            known = [each.integers(start[kind]) for kind, each in rows.items() if hasattr(each, "integers")]
            solver.suggest(*map(np.concatenate, zip(*known, strict=True)))
        solution, bound = solver.solve(), max(bound, solver.bound)
        if solution is not None:  # the LP cleans up what the MILP's tolerances leave
            schedule = {kind: each.read(solution) for kind, each in rows.items()}
            finish_by = deadline if deadline.remaining > LAST_DISPATCH_SECONDS else Deadline(LAST_DISPATCH_SECONDS)
            found = redispatch(problem, schedule, prices, finish_by)
            best = found if found is not None and found.beats(best) else best
        if solution is None or not watch.check(program, solution) or deadline.passed:
            return Searched(best, bound, solver.infeasible)
