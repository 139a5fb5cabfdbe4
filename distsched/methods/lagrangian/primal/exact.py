"""A whole problem on HiGHS: as a MILP, or as its LP relaxation."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from distsched import settings
from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.network.watch import ProgramWatch
from distsched.coupling.program import Program
from distsched.coupling.system import System
from distsched.kinds.thermal.commitment import Commitments
from distsched.linear.model import Model
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.problem.evaluation import Candidate
from distsched.problem.model import Problem, Schedule
from distsched.problem.scenarios import Scenarios

LAST_DISPATCH_SECONDS = 0.5  # that the LP may run past the deadline, or the MILP's work is lost


class Searched(NamedTuple):
    found: Candidate | None
    bound: float = -np.inf
    infeasible: bool = False


def solve_whole(problem: Problem, start: Schedule | None, duals: Duals, deadline: Deadline, **options: Any) -> Searched:
    """The bound, and a finding of infeasibility, hold for the whole problem."""
    alone, best = Scenarios([problem], np.ones(1), np.zeros(len(problem.units["thermal"]), bool)), Searched(None)
    for found, bound, infeasible in solve_together(alone, [start] if start else None, [duals], deadline, **options):
        best = Searched(found[0] if found and found[0].beats(best.found) else best.found, bound, infeasible)
    return best


def extensive_form(scenarios: Scenarios, systems: list[System]) -> tuple[Model, list[Program], list[dict[str, Any]]]:
    """One MILP, and each scenario's program and units' rows in it."""
    model, programs, rows = Model(), [], []
    for problem, system, model.weight in zip(scenarios.problems, systems, scenarios.probability, strict=True):
        before, model.offset = model.offset, 0.0
        programs.append(Program(system, False, model))
        rows.append({kind: units.rows(programs[-1], integer=True) for kind, units in problem.units.items()})
        programs[-1].complete()
        model.offset = before + model.weight * model.offset
    on = np.array([cast(Commitments, each["thermal"]).on[scenarios.slow] for each in rows])
    same = model.rows(np.ones(on[1:].shape, bool), 0.0, 0.0)
    model.add(same, on[1:])
    model.add(same, on[:1], -1)
    return model, programs, rows


def solve_together(
    scenarios: Scenarios, starts: list[Schedule] | None, duals: list[Duals], deadline: Deadline, **options: Any
) -> Iterator[tuple[list[Candidate] | None, float, bool]]:
    """Each time that HiGHS ends: any schedule of every scenario, the bound, and whether there can be no schedule.

    It starts again if a network's limit is broken. Presolve has been seen to cut off the optimum, so it is not used.
    """
    pairs = zip(scenarios.problems, duals, strict=True)
    watches, bound = [ProgramWatch(*own.into(one.system)[:2], every_bus=True) for one, own in pairs], -np.inf
    model, programs, rows = extensive_form(scenarios, [watch.held for watch in watches])
    nodes = settings.PATIENCE // max(sum(problem.open_decisions for problem in scenarios.problems), 1)
    solver = model.solver(deadline, presolve="off", mip_max_nodes=nodes, **options)
    while True:
        if starts is not None:
            known = [
                each.integers(start[kind])
                for own, start in zip(rows, starts, strict=True)
                for kind, each in own.items()
            ]
            solver.suggest(*map(np.concatenate, zip(*known, strict=True)))
        solution, bound, grown = solver.solve(), max(bound, solver.bound), False
        if solution is None:
            yield None, bound, solver.infeasible
            return
        finish_by = deadline if deadline.remaining > LAST_DISPATCH_SECONDS else Deadline(LAST_DISPATCH_SECONDS)
        found = [  # the LP cleans up what the MILP's tolerances leave
            dispatch(problem.fixed({kind: each.read(solution) for kind, each in own.items()}), guess, finish_by)
            for problem, own, guess in zip(scenarios.problems, rows, duals, strict=True)
        ]
        yield [each for each in found if each] if all(found) else None, bound, False
        for watch, program, model.weight in zip(watches, programs, scenarios.probability, strict=True):
            grown |= not deadline.passed and watch.extend(program, solver, solution)
        if not grown:
            return


def relaxed_duals(problem: Problem, guess: Duals, deadline: Deadline) -> Duals | None:
    """Of the LP in which no decision need be whole."""
    watch = ProgramWatch(*guess.into(problem.system)[:2])
    program = Program(watch.held)
    for units in problem.units.values():
        units.rows(program)
    solution = watch.solve(program, program.solver(deadline, presolve="on"))
    return solution and Duals.of(program.system, program.prices(solution))
