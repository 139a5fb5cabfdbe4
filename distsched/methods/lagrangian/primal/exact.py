"""A whole problem on HiGHS: as a MILP, or as its LP relaxation."""

from typing import Any, NamedTuple

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.network.watch import ProgramWatch
from distsched.coupling.program import Program
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem, Schedule

LAST_DISPATCH_SECONDS = 0.5  # that the LP may run past the deadline, or the MILP's work is lost


class Searched(NamedTuple):
    found: Candidate | None
    bound: float = -np.inf
    infeasible: bool = False


def solve_whole(problem: Problem, start: Schedule | None, duals: Duals, deadline: Deadline, **options: Any) -> Searched:
    """The bound, and a finding of infeasibility, hold for the whole problem.

    Presolve has been seen to cut off the optimum, so it is not used.
    """
    watch, best, bound = ProgramWatch(*duals.into(problem.system)[:2], every_bus=True), None, -np.inf
    program = Program(watch.held, elastic=False)
    rows = {kind: units.rows(program, integer=True) for kind, units in problem.units.items()}
    nodes = settings.PATIENCE // max(problem.open_decisions, 1)
    solver = program.solver(deadline, presolve="off", mip_max_nodes=nodes, **options)
    while True:
        if start is not None:
            known = [each.integers(start[kind]) for kind, each in rows.items()]
            solver.suggest(*map(np.concatenate, zip(*known, strict=True)))
        solution, bound, infeasible = solver.solve(), max(bound, solver.bound), solver.infeasible
        if solution is not None:  # the LP cleans up what the MILP's tolerances leave
            finish_by = deadline if deadline.remaining > LAST_DISPATCH_SECONDS else Deadline(LAST_DISPATCH_SECONDS)
            found = dispatch(
                problem.fixed({kind: each.read(solution) for kind, each in rows.items()}), duals, finish_by
            )
            best = found if found is not None and found.beats(best) else best
        if solution is None or deadline.passed or not watch.extend(program, solver, solution):
            return Searched(best, bound, infeasible)


def relaxed_duals(problem: Problem, guess: Duals, deadline: Deadline) -> Duals | None:
    """Of the LP in which no decision need be whole."""
    watch = ProgramWatch(*guess.into(problem.system)[:2])
    program = Program(watch.held)
    for units in problem.units.values():
        units.rows(program)
    solution = watch.solve(program, program.solver(deadline, presolve="on"))
    return solution and Duals.of(program.system, program.prices(solution))
