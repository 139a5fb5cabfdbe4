"""A problem, or the part of it that is left open, as a MILP on HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from distsched.control import Deadline
from distsched.outcome import Prices, Schedule
from distsched.problem import types as pt
from distsched.problem.cutting import decide, take_thermals
from distsched.recovery.dispatch import Dispatched, box_around, dispatch, fixed
from distsched.recovery.models.plants import Ponds, States
from distsched.recovery.models.system import System
from distsched.recovery.models.thermal_commitment import Commitments
from distsched.recovery.models.thermal_levels import Levels, committed

BOX = 0.3  # of the price: how far the output of units that are not open may move


class Searched(NamedTuple):
    found: Dispatched | None
    bound: float = -np.inf
    infeasible: bool = False


def _dispatched(
    problem: pt.Problem, on: np.ndarray, states: tuple[np.ndarray, np.ndarray], prices: Prices, deadline: Deadline
) -> Dispatched | None:
    """The LP cleans up what the MILP's tolerances leave. It may run a moment past the deadline, or all is lost."""
    decided = problem._replace(plants=decide(problem.plants, True, *states))
    return dispatch(decided, on, prices, deadline if deadline.remaining > 0.5 else Deadline(0.5))


def solve_whole(
    problem: pt.Problem, start: Schedule | None, prices: Prices, deadline: Deadline, elastic: bool = False, **options: Any
) -> Searched:  # fmt: skip
    """Leave everything open. The bound, and a finding of infeasibility, hold for the whole problem."""
    system = System(problem, elastic)
    units = Commitments(system, problem.thermals)
    states = States(system, problem.plants, Ponds(system, problem.plants))
    solver = system.model.solver(deadline, **options)
    if start is not None:
        solver.suggest(*map(np.concatenate, zip(units.start_from(start.on), states.start(start), strict=True)))
    solution = solver.solve()
    found = solution and _dispatched(problem, units.read(solution), states.read(solution), prices, deadline)
    return Searched(found, solver.bound, solver.infeasible)


def solve_near(
    problem: pt.Problem, start: Schedule, opened: np.ndarray, prices: Prices, deadline: Deadline, **options: Any
) -> Dispatched | None:
    """Leave open the [unit, hour] commitments in `opened`, and the plants' states. None if nothing changes."""
    held = fixed(problem.thermals, start.on)
    thermals = held._replace(allowed=np.where(opened, problem.thermals.allowed, held.allowed))
    is_open = (thermals.allowed == pt.FREE).any(axis=1)
    system, others, on = System(problem), take_thermals(held, np.flatnonzero(~is_open)), start.on[~is_open]
    level = start.thermal[~is_open] - on * others.units["minimum"][:, None]
    low, high = box_around(others, on, prices, BOX, problem.grid.price_scale)
    Levels(system, others, on, committed(others, on), (np.minimum(low, level), np.maximum(high, level)))
    units = Commitments(system, take_thermals(thermals, np.flatnonzero(is_open)))
    states = States(system, problem.plants, Ponds(system, problem.plants))
    solver = system.model.solver(deadline, **options)
    solver.suggest(*map(np.concatenate, zip(units.start_from(start.on[is_open]), states.start(start), strict=True)))
    solution = solver.solve()
    if solution is None:
        return None
    on = start.on.copy()
    on[is_open] = units.read(solution)
    chosen = states.read(solution)
    if (
        np.array_equal(on, start.on)
        and np.array_equal(chosen[0], start.state)
        and np.array_equal(chosen[1], start.machines)
    ):
        return None
    return _dispatched(problem, on, chosen, prices, deadline)
