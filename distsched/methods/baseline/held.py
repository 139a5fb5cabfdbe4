"""Meets demand and reserve with some thermal units, around the fixed schedules of all other units."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.duals import Duals
from distsched.kinds.thermal import answer as thermal
from distsched.kinds.thermal.arrays import FREE, MAY_STOP, only
from distsched.methods.baseline.plant import Operation
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.methods.lagrangian.primal.repair import repair
from distsched.problem.build import total_load
from distsched.problem.evaluation import NEGLIGIBLE, Candidate, evaluate, given_by
from distsched.problem.model import Problem, Schedule, during

# A commitment for a problem of thermal units alone, with a guess at its prices. None if a unit has no schedule.
Commit = Callable[[Problem], tuple[np.ndarray, np.ndarray] | None]


def draft(problem: Problem, units: thermal.Answers, hydro: np.ndarray, plants: Sequence[Operation]) -> Schedule:
    """The units' own schedules side by side, with nothing yet balanced."""
    storage = {
        key: np.array([getattr(plant, key) for plant in plants], kind).reshape(-1, problem.periods)
        for key, kind in zip(Operation._fields, (float, np.int8, np.int16), strict=True)
    }
    parts = {"thermal": {"on": units.on, "power": units.power}, "hydro": {"power": hydro}, "storage": storage}
    return {kind: parts[kind] for kind in problem.units}


def remainder(problem: Problem, schedule: Schedule, free: np.ndarray) -> Problem:
    """The problem of the thermal units marked `free`, the renewables and the ties, when the rest keep to a schedule."""
    system, thermals = problem.system, problem.units["thermal"]
    held = schedule | {"thermal": {key: array[~free] for key, array in schedule["thermal"].items()}}
    _, given = given_by(problem.with_units(thermal=thermals.take(np.flatnonzero(~free))), held)
    left = system.requirement - system.supplied(given)
    is_energy = np.isin(np.arange(len(left)), system.rows_of("energy"))
    left[(left <= 0) & ~(system.two_sided | is_energy)[:, None]] = -np.inf
    return Problem({"thermal": thermals.take(np.flatnonzero(free))}, replace(system, requirement=left), problem.hours)


def room(problem: Problem) -> np.ndarray:
    """[period]: the demand that must-take renewable output leaves."""
    system = problem.system
    return np.asarray(total_load(system) - system.low[system.columns_of("renewable")].sum(axis=0))


def meets_everything(found: Candidate | None) -> bool:
    """Whether there is a schedule, and it misses no demand or reserve, not even at a price."""
    return found is not None and not len(found.evaluation.troubled)


def best_of(*found: Candidate | None) -> Candidate | None:
    best = None
    for each in found:
        if each is not None and each.beats(best):
            best = each
    return best


def balanced(problem: Problem, on: np.ndarray, prices: np.ndarray, deadline: Deadline) -> Candidate | None:
    """Dispatch a commitment, and start or stop units until nothing is missed or that no longer helps."""
    found = dispatch(problem.with_allowed(only(on)), Duals.plain(prices), deadline)
    found = found and repair(problem, found, Duals.plain(prices), deadline)
    if found is None or found.exact:
        return found
    return dispatch(problem.fixed(found.schedule), found.duals, deadline) or found


def complete(problem: Problem, plan: Schedule, free: np.ndarray, commit: Commit, until: Deadline) -> Candidate | None:
    """Balance a draft by changing only the thermal units marked `free`. The result may still miss something."""
    rest = remainder(problem, plan, free)
    allowed = rest.thermals.allowed
    allowed[(allowed == FREE) & (rest.thermals.units["minimum"][:, None] > room(rest) + NEGLIGIBLE)] = MAY_STOP
    committed = commit(rest)
    found = None if committed is None or until.passed else balanced(rest, *committed, until)
    if found is None:
        return None
    whole = during(plan) | {"system": found.schedule["system"]}
    for key, array in found.schedule["thermal"].items():
        whole["thermal"][key][free] = array
    return Candidate(whole, evaluate(problem, whole), found.duals)
