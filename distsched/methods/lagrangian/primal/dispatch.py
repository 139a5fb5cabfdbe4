"""The cheapest output for a commitment, by an LP. Each kind takes within it the whole decisions that are still open."""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.coupling.network.watch import ProgramWatch
from distsched.coupling.program import Program
from distsched.coupling.system import System
from distsched.kinds.thermal.boxes import Boxes
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem

EXACT = 1e-8  # of the cost: the most that units may still gain outside their boxes
TOKEN_COST = 1e-6  # of the price scale


def dispatch(problem: Problem, guess: Duals, deadline: Deadline, tolerance: float = EXACT) -> Candidate | None:
    """Hard rows are missed only where their stand-in price pays. None if time runs out, or a unit has no schedule."""
    system, prices, _ = guess.into(_without_loop_flows(problem.system))
    watch, units, paid, best = ProgramWatch(system, prices), dict(problem.units), system.paid(prices), None
    stocks = problem.periods * sum(len(each) for each in units.values() if each.convex)
    boxes = Boxes(units["thermal"], paid, system.price_scale, stocks + int(problem.system.holds.sum()))
    for attempt in count():
        program = Program(watch.held)
        rows = {"thermal": boxes.rows(units["thermal"], program)}
        rows |= {kind: each.rows(program) for kind, each in units.items() if kind not in rows}
        solver = program.solver(deadline)
        solve = partial(watch.solve, program, solver)
        if (solution := solve()) is None:
            break
        paid = program.system.paid(program.prices(solution))
        exact = boxes.suffice(rows["thermal"].read(solution)["power"], paid, tolerance)
        undecided = [kind for kind, each in units.items() if each.open_decisions]
        if undecided and (exact or attempt > 1):  # decisions should not rest on boxes that are far too small
            while undecided:
                kind = undecided.pop(0)
                if (solution := rows[kind].make_integral(solver, solve, solution)) is None:
                    alone = units[kind].fixed_alone(paid, deadline)[0]
                    return dispatch(problem.with_units(**{kind: alone}), guess, deadline, tolerance) if alone else None
                units[kind] = units[kind].fixed(rows[kind].read(solution))
                if kind != "thermal":  # decisions that came out whole are not held, so the next kind needs a new LP
                    break
            paid = program.system.paid(program.prices(solution))
            exact = boxes.suffice(rows["thermal"].read(solution)["power"], paid, tolerance)
        if not undecided:
            schedule = {kind: each.read(solution) for kind, each in rows.items()}
            best = (
                schedule | watch.schedule(program.levels(solution)),
                Duals.of(program.system, program.prices(solution)),
            )
            if exact:
                break
        if not exact:
            boxes.widen(paid)
    return best and Candidate(best[0], evaluate(problem, best[0]), best[1].during())


def _without_loop_flows(system: System) -> System:
    """Power would circle at random round a ring of free ties. A token cost stops that."""
    columns, ties = system.columns.copy(), system.columns_of("ties")
    columns["toll"][ties] = np.maximum(columns["toll"][ties], TOKEN_COST * system.price_scale)
    return replace(system, columns=columns)
