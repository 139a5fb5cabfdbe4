"""A problem as a MILP on HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.problem import types as pt
from distsched.problem.cutting import decide
from distsched.problem.legacy import Prices, Schedule
from distsched.recovery.dispatch import Dispatched, dispatch
from distsched.recovery.models.plants import Ponds, States
from distsched.recovery.models.system import System
from distsched.recovery.models.thermal_commitment import Commitments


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
    problem: pt.Problem,
    start: Schedule | None,
    prices: Prices,
    deadline: Deadline,
    elastic: bool = False,
    **options: Any,
) -> Searched:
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
