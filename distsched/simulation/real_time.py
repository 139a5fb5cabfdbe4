"""The dispatch of one window in real time. Slow units keep to the plan; the others change where that pays."""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.case.fuels import in_money
from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import STORAGE_STATES, Columns, Outcome
from distsched.coupling.duals import Duals
from distsched.coupling.rows import ON
from distsched.kinds.storage.arrays import decide
from distsched.kinds.storage.units import StorageUnits
from distsched.kinds.thermal import answer
from distsched.kinds.thermal.arrays import Thermals, fixed, only
from distsched.kinds.thermal.recommitment import Near, suggest
from distsched.kinds.thermal.units import ThermalUnits
from distsched.methods.lagrangian.primal.dispatch import dispatch
from distsched.problem.build import build, first_prices
from distsched.problem.evaluation import NEGLIGIBLE, Candidate
from distsched.problem.model import Problem
from distsched.problem.outcome import outcome_of
from distsched.schema.periods import periods_up

RISING = [code for code, state in enumerate(STORAGE_STATES) if state.endswith("up_fringe")]


class Dispatched(NamedTuple):
    outcome: Outcome
    duals: Duals | None
    sheds: bool  # in a period that is in sight
    breaks_a_rule: bool  # in any


class Start(NamedTuple):
    """What a window's dispatch begins from."""

    on: np.ndarray  # [thermal unit, period]: the commitment that is wanted
    storage: Columns  # likewise the plants' `state` and `machines`, and where those are `binding`; none if nowhere
    duals: Duals | None  # of the last window
    sight: int


def dispatch_window(case: Case, start: Start, deadline: Deadline) -> Dispatched | None:
    """None if a unit's own rules conflict, or time runs out."""
    problem = build(case := in_money(case))
    if (on := _nearest(problem.thermals, start.on)) is None:
        return None
    quick = np.array([unit.quick_start for unit in case.thermal_generators.values()], bool)
    problem = problem.with_allowed(np.where(quick[:, None], problem.thermals.allowed, only(on)))
    if start.storage:
        states, counts, binding = (start.storage[key] for key in ("state", "machines", "binding"))
        plants = decide(problem.units["storage"].arrays, binding, states, counts)
        problem = problem.with_units(storage=StorageUnits(plants))
    if (found := _dispatch(problem.with_allowed(only(on)), _guess(problem, start.duals), deadline)) is None:
        return None
    if quick.any():
        found = _recommitted(problem, _covered(problem, found, deadline), deadline)
    levels, buses = found.schedule["system"]["levels"], found.schedule.get("buses", {})
    shed = buses.get("unserved", levels[problem.system.columns["sheds"] > 0])[:, : start.sight].sum()
    outcome = outcome_of(case, problem, None, found)
    return Dispatched(outcome, found.duals, shed > NEGLIGIBLE, found.evaluation.violation > 0)


def _dispatch(problem: Problem, guess: Duals, deadline: Deadline) -> Candidate | None:
    return dispatch(problem, guess, deadline, settings.PART_TOLERANCE)


def binding_periods(case: Case, storage: Columns, period: int, count: int) -> np.ndarray:
    """[plant, period]: where states go on as they were dispatched, after an up fringe or a machine's start."""
    state, machines, binding = storage["state"], storage["machines"], np.zeros((len(storage["state"]), count), bool)
    for row, plant in enumerate(case.pumped_storage.values() if period else ()):
        mode, reach = state[row, period - 1], periods_up(plant.machine_time_up_minimum or 0, case.period_hours)
        binding[row, 0] = mode in RISING
        recent, before = (
            slice(max(period - reach, 0), period),
            plant.running_t0 * (plant.state_t0 == STORAGE_STATES[mode]),
        )
        counts = np.r_[[before] * (period < reach), machines[row, recent] * (state[row, recent] == mode)]
        if (started := np.diff(counts) > 0).any():
            binding[row, : reach - 1 - int(started[::-1].argmax())] = True
    return binding


def _nearest(thermals: Thermals, wanted: np.ndarray) -> np.ndarray | None:
    """The commitment nearest to this one that the units' rules allow. Missing a run counts more than an extra one."""
    free = ThermalUnits(thermals).without_costs().arrays
    free.units["node"] = np.arange(len(wanted))
    paid = np.zeros((ON + 1, *wanted.shape))
    paid[ON] = np.where(wanted, 2.0, -1.0)
    nearest = answer.solve(free, paid)
    return nearest.on if np.isfinite(nearest.value).all() else None


def _guess(problem: Problem, last: Duals | None) -> Duals:
    """The last window's prices, a period later. Only the balances and the reserves are sure to be the same rows."""
    if last is None:
        return Duals.plain(first_prices(problem))
    later = np.minimum(np.arange(problem.periods) + 1, last.own.shape[1] - 1)
    rows = problem.system.rows_of("system_reserve")[-1] + 1
    return Duals(last.own[:rows, later], last.limits, last.congestion[:, later]).during()


def _covered(problem: Problem, found: Candidate, deadline: Deadline) -> Candidate:
    """With the units that relieve its misses most cheaply, for as long as that helps."""
    for _ in range(settings.REPAIRS):
        if not len(found.evaluation.troubled):
            break
        system, prices, _ = found.duals.into(problem.system)
        ordinary, on = system.paid(system.padded(first_prices(problem))), found.schedule["thermal"]["on"]
        extra, penalty = system.paid(prices) - ordinary, found.evaluation.penalty
        near, _ = suggest(problem.thermals, on, ordinary, extra, penalty, 1, system.price_scale)
        other = None if np.array_equal(near, on) else _dispatch(problem.with_allowed(only(near)), found.duals, deadline)
        if other is None or not other.beats(found):
            break
        found = other
    return found


def _recommitted(problem: Problem, found: Candidate, deadline: Deadline) -> Candidate:
    """The LP may make the changes that a few thermal units would gain most by, at the dispatch's prices."""
    system, prices, _ = found.duals.into(problem.system)
    thermals, on, paid = problem.thermals, found.schedule["thermal"]["on"], system.paid(prices)
    free, held = answer.solve(thermals, paid), answer.solve(fixed(thermals, on), paid)
    gain, negligible = held.value - free.value, settings.PART_TOLERANCE * abs(found.evaluation.cost)
    changes = (free.on != on) & (gain > negligible)[:, None]
    changes[np.argsort(-gain, kind="stable")[max(settings.RECOMMIT_CELLS // problem.periods, 2) :]] = False
    if not changes.any():
        return found
    opened = ThermalUnits(
        thermals._replace(allowed=np.where(changes, thermals.allowed, only(on))), Near(on, negligible)
    )
    other = _dispatch(problem.with_units(thermal=opened), found.duals, deadline)
    return other if other is not None and other.beats(found) else found
