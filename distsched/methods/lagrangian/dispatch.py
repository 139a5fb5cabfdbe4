"""The cheapest output for a given commitment.

The LP holds only the marginal units: each period's level is boxed between the unit's best answers to prices a little
lower and a little higher. The units' own DPs then check the LP's prices. Where one would do better outside its box,
the box grows and the LP is solved again, so the dispatch ends exact.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from distsched.common.control import Deadline
from distsched.coupling.network.grid import Congestion, adopted, congestion_in
from distsched.coupling.network.watch import ProgramWatch
from distsched.coupling.program import Program
from distsched.coupling.rows import ON, POWER, RESERVE
from distsched.coupling.system import System
from distsched.kinds.storage.alone import schedule_alone
from distsched.kinds.storage.arrays import UNDECIDED
from distsched.kinds.storage.rounding import choose_states
from distsched.kinds.storage.units import StorageUnits
from distsched.kinds.thermal import answer as thermal
from distsched.kinds.thermal.arrays import Thermals, fixed
from distsched.kinds.thermal.levels import Levels, committed
from distsched.problem.evaluation import Candidate, evaluate
from distsched.problem.model import Problem, Schedule

BOX = 0.03  # of the price
EXACT = 1e-8  # of the cost: the most that units may still gain outside their boxes
ROUNDS = 10
TOKEN_COST = 1e-6  # of the price scale
FEW_CELLS = 1500  # running unit-periods, up to which boxes cost more than they save


def dispatch(
    problem: Problem,
    on: np.ndarray,
    prices: np.ndarray,
    deadline: Deadline,
    tolerance: float = EXACT,
    congestion: Congestion | None = None,
) -> Candidate | None:
    """Dispatch a commitment, choosing any storage states that are undecided. `prices` is a guess at the duals,
    and `congestion` at those of a network.

    Hard rows are missed only where their stand-in price pays. None if time runs out or a pond has no schedule.
    """
    system, prices = adopted(_without_loop_flows(problem.system), prices, congestion)
    thermals, watch, own = fixed(problem.thermals, on), ProgramWatch(system, prices), len(problem.system.rows)
    limits, scale, others = committed(thermals, on), system.price_scale, problem.units.copy()
    everything = limits.low, np.maximum(limits.top, limits.low)
    whole, best = int(np.count_nonzero(limits.top > limits.low)) <= FEW_CELLS, None
    box = everything if whole else _box_around(thermals, on, system.paid(prices), scale, (-1, 1))
    del others["thermal"]
    attempt, unboxed = 0, np.zeros(len(on), bool)

    def is_exact(power: np.ndarray, paid: np.ndarray) -> bool:
        """A DP that leaves out one of a unit's rules cannot vouch for it. If it sees a gain, the unit loses its box."""
        gains = _gains(thermals, on, power, paid) * ~unboxed
        unboxed[(thermals.units["falls_from_reserve"] > 0) & (gains > tolerance / len(gains))] = True
        return bool(gains.sum() <= tolerance)

    while attempt < ROUNDS:
        program = Program(watch.held)
        rows: dict[str, Any] = {"thermal": Levels(program, thermals, on, limits, box)}
        rows |= {kind: units.rows(program) for kind, units in others.items()}
        solver = program.solver(deadline, presolve="off")
        solution, grown = watch.settle(program, solver, solver.solve())
        if solution is None:
            break
        paid = program.system.paid(prices := program.prices(solution))
        exact = whole or is_exact(rows["thermal"].read(solution)["power"], paid)
        undecided = "storage" in others and (others["storage"].arrays.periods["state"] == UNDECIDED).any()
        if undecided and not grown and (exact or attempt > 1):
            solution = choose_states(rows["storage"], solver, solution, scale)
            if solution is None:
                return _dispatch_with_exact_states(problem, on, prices[:own], deadline, tolerance)
            others["storage"], undecided = StorageUnits(rows["storage"].plants), False
            grown = watch.check(program, solution)  # not in place: the solver does not hold every chosen state
            paid = program.system.paid(prices := program.prices(solution))
            exact = whole or is_exact(rows["thermal"].read(solution)["power"], paid)
        if not undecided:
            schedule = {kind: each.read(solution) for kind, each in rows.items()}
            best = schedule | watch.checked, prices[:own], congestion_in(program.system, prices)
            if exact and not grown:
                break
        attempt += not grown
        whole = whole or attempt + 1 == ROUNDS
        low, high = everything if whole else _box_around(thermals, on, paid, scale, (-1, 0, 1))
        low[unboxed], high[unboxed] = everything[0][unboxed], everything[1][unboxed]
        box = np.minimum(box[0], low), np.maximum(box[1], high)
    return None if best is None else Candidate(best[0], evaluate(problem, best[0]), best[1], congestion=best[2])


def redispatch(problem: Problem, schedule: Schedule, prices: np.ndarray, deadline: Deadline) -> Candidate | None:
    """The cheapest output with a schedule's commitment and storage states."""
    if "storage" in problem.units:
        problem = problem.with_units(storage=problem.of("storage").decided(schedule["storage"]))
    return dispatch(problem, schedule["thermal"]["on"], prices, deadline)


def _box_around(
    thermals: Thermals, on: np.ndarray, paid: np.ndarray, scale: float, signs: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest levels that committed units choose when λ is off by a share of itself."""
    swing = np.zeros(paid.shape)
    swing[POWER] = BOX * np.maximum(np.abs(paid[POWER]), scale)
    power = [thermal.solve(thermals, paid + sign * swing).power for sign in signs]
    base = on * thermals.units["minimum"][:, None]
    return np.minimum.reduce(power) - base, np.maximum.reduce(power) - base


def _without_loop_flows(system: System) -> System:
    """Power would circle at random round a ring of free ties. A token cost stops that."""
    columns, ties = system.columns.copy(), system.columns_of("ties")
    columns["toll"][ties] = np.maximum(columns["toll"][ties], TOKEN_COST * system.price_scale)
    return replace(system, columns=columns)


def _gains(thermals: Thermals, on: np.ndarray, power: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """What each unit would gain at these prices by leaving this dispatch, as a share of the whole cost."""
    now, node, paid = thermal.account(thermals, on, power), thermals.units["node"], paid[:ON]
    value = now.value - (paid[POWER, node] * power + paid[RESERVE, node] * now.reserve).sum(axis=1)
    return np.asarray(value - thermal.solve(thermals, paid).value) / max(abs(now.value.sum()), 1e-9)


def _dispatch_with_exact_states(
    problem: Problem, on: np.ndarray, prices: np.ndarray, deadline: Deadline, tolerance: float
) -> Candidate | None:
    plants, paid = problem.of("storage"), problem.system.paid(prices)
    alone = [each for index in range(len(plants)) if (each := schedule_alone(plants, index, paid, deadline)[0])]
    if len(alone) < len(plants):
        return None
    states = {key: np.vstack([each[key] for each in alone]) for key in alone[0]}
    return dispatch(problem.with_units(storage=plants.decided(states)), on, prices, deadline, tolerance)
