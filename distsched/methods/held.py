"""Meets demand and reserve with some thermal units, around the fixed schedules of all other units."""

from collections.abc import Callable, Sequence

import numpy as np

from distsched.common.control import Deadline
from distsched.methods.plant import Operation
from distsched.problem import types as pt
from distsched.problem.build import add_up
from distsched.problem.cutting import take_hydros, take_plants, take_thermals
from distsched.problem.legacy import Prices, Schedule
from distsched.recovery.dispatch import Dispatched, dispatch
from distsched.recovery.ledger import NEGLIGIBLE, plant_reserve, reckon
from distsched.recovery.repair import cure, troubled_hours
from distsched.units import thermal

CURES = 8

# A commitment for a problem of thermal units alone, with a guess at its prices. None if a unit has no schedule.
Commit = Callable[[pt.Problem], tuple[np.ndarray, Prices] | None]


def draft(problem: pt.Problem, units: thermal.Answers, hydro: np.ndarray, plants: Sequence[Operation]) -> Schedule:
    """The units' own schedules side by side, with nothing yet balanced."""
    power, state, machines = (
        np.array([plant[field] for plant in plants], kind).reshape(-1, problem.hours)
        for field, kind in enumerate((float, np.int8, np.int16))
    )
    return Schedule(
        units.on, units.power, problem.grid.pool_low, hydro, power, state, machines, 0 * problem.grid.forward
    )


def remainder(problem: pt.Problem, schedule: Schedule, free: np.ndarray) -> pt.Problem:
    """The problem of the thermal units marked `free`, the renewables and the ties, when the rest keep to a schedule."""
    grid, hydros, plants, none = problem.grid, problem.hydros, problem.plants, np.zeros(0, np.int64)
    held = take_thermals(problem.thermals, np.flatnonzero(~free))
    units = thermal.account(held, schedule.on[~free], schedule.thermal[~free])
    region = np.r_[held.units["region"], hydros.region, plants.units["region"]]
    power = add_up(np.vstack([units.power, schedule.hydro, schedule.storage]), region, problem.regions)
    hydro_reserve = np.clip(hydros.high - schedule.hydro, 0, hydros.reserve_maximum[:, None])
    reserve = add_up(
        np.vstack([units.reserve, hydro_reserve, plant_reserve(plants, schedule)]), region, problem.regions
    )
    grid = grid._replace(
        demand=grid.demand - power,
        reserve=np.maximum(grid.reserve - reserve, 0),
        system_reserve=np.maximum(grid.system_reserve - reserve.sum(axis=0), 0),
    )
    return pt.Problem(
        take_thermals(problem.thermals, np.flatnonzero(free)),
        take_hydros(hydros, none),
        take_plants(plants, none),
        grid,
    )


def meets_everything(found: Dispatched | None) -> bool:
    """Whether there is a schedule, and it misses no demand or reserve, not even at a price."""
    return found is not None and not len(troubled_hours(found))


def best_of(*found: Dispatched | None) -> Dispatched | None:
    best = None
    for each in found:
        if each is not None and (best is None or each.ledger.beats(best.ledger)):
            best = each
    return best


def balanced(problem: pt.Problem, on: np.ndarray, prices: Prices, deadline: Deadline) -> Dispatched | None:
    """Dispatch a commitment, and start or stop units until nothing is missed or that no longer helps."""
    allowed = problem.thermals.allowed.copy()
    problem = problem._replace(thermals=problem.thermals._replace(allowed=allowed))
    best = found = dispatch(problem, on, prices, deadline)
    for _ in range(CURES):
        if found is None or meets_everything(found) or deadline.passed:
            break
        on = cure(problem, found, prices)
        if np.array_equal(on, found.schedule.on):
            break
        stopped = found.schedule.on & ~on & found.ledger.surplus.any(axis=0)
        allowed[stopped] &= pt.MAY_STOP  # or the next cure would bring the surplus back
        found = dispatch(problem, on, prices, deadline)
        best = best_of(best, found)
    return best


def complete(
    problem: pt.Problem, schedule: Schedule, free: np.ndarray, commit: Commit, deadline: Deadline
) -> Dispatched | None:
    """Balance a draft by changing only the thermal units marked `free`. The result may still miss something."""
    rest = remainder(problem, schedule, free)
    allowed, room = rest.thermals.allowed, rest.grid.demand.sum(axis=0) - rest.grid.pool_low.sum(axis=0)
    allowed[(allowed == pt.FREE) & (rest.thermals.units["minimum"][:, None] > room + NEGLIGIBLE)] = pt.MAY_STOP
    committed = commit(rest)
    found = None if committed is None or deadline.passed else balanced(rest, *committed, deadline)
    if found is None:
        return None
    on, power = schedule.on.copy(), schedule.thermal.copy()
    on[free], power[free] = found.schedule.on, found.schedule.thermal
    whole = schedule._replace(on=on, thermal=power, renewable=found.schedule.renewable, flow=found.schedule.flow)
    return Dispatched(whole, reckon(problem, whole), found.prices)
