"""The cheapest output for a given commitment.

The LP holds only the marginal units: each hour's level is boxed between the unit's best answers to prices a little
lower and a little higher. The units' own DPs then check the LP's prices. Where one would do better outside its box,
the box grows and the LP is solved again, so the dispatch ends exact.
"""

from typing import NamedTuple

import numpy as np

from distsched.common.control import Deadline
from distsched.dual.ascent import paid_for_reserve
from distsched.problem import types as pt
from distsched.problem.legacy import Prices, Schedule
from distsched.recovery.ledger import Ledger, reckon
from distsched.recovery.models.plants import Ponds, States
from distsched.recovery.models.system import System
from distsched.recovery.models.thermal_levels import Levels, committed
from distsched.recovery.plant_states import choose_states
from distsched.units import thermal

BOX = 0.03  # of the price; doubled each round
EXACT = 1e-8  # of the cost: the most that units may still gain outside their boxes
ROUNDS = 10
TOKEN_COST = 1e-6  # of the price scale
FEW_CELLS = 1500  # running unit-hours, up to which boxes cost more than they save


class Dispatched(NamedTuple):
    schedule: Schedule
    ledger: Ledger
    prices: Prices  # the LP's duals
    exact: bool = True  # false once put together from parts, until it is dispatched again


def fixed(thermals: pt.Thermals, on: np.ndarray) -> pt.Thermals:
    return thermals._replace(allowed=np.where(on, pt.MAY_RUN, pt.MAY_STOP).astype(np.uint8))


def box_around(
    thermals: pt.Thermals, on: np.ndarray, prices: Prices, width: float, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest levels that committed units choose when λ is off by a share of itself."""
    paid, swing = paid_for_reserve(prices), width * np.maximum(np.abs(prices.energy), scale)
    base = on * thermals.units["minimum"][:, None]
    one, other = (thermal.solve(thermals, prices.energy + sign * swing, paid).power - base for sign in (-1, 1))
    return np.minimum(one, other), np.maximum(one, other)


def dispatch(
    problem: pt.Problem, on: np.ndarray, prices: Prices, deadline: Deadline, tolerance: float = EXACT
) -> Dispatched | None:
    """Dispatch a commitment, choosing any storage states that are undecided. `prices` is a guess at the duals.

    Hard constraints are missed only where they must be. None if time runs out or a pond has no schedule.
    """
    thermals, scale, plants = fixed(problem.thermals, on), problem.grid.price_scale, problem.plants
    data, base = committed(thermals, on), on * thermals.units["minimum"][:, None]
    whole = int(np.count_nonzero(data.top > data.low)) <= FEW_CELLS
    low, high = (data.low, np.maximum(data.top, data.low)) if whole else box_around(thermals, on, prices, BOX, scale)
    best = None
    for attempt in range(1, ROUNDS + 1):
        system = System(_without_loop_flows(problem))
        levels, ponds = Levels(system, thermals, on, data, (low, high)), Ponds(system, plants)
        solver = system.model.solver(deadline, presolve="off")
        solution = solver.solve()
        if solution is None:
            break
        power, prices = levels.power(solution), system.prices(solution)
        exact = whole or _gain(thermals, on, power, prices) <= tolerance
        if (plants.hours["state"] == pt.UNDECIDED).any() and (exact or attempt > 2):
            chosen = choose_states(plants, ponds, solver, solution, scale)
            if chosen is None:
                return _dispatch_with_exact_states(problem, on, prices, deadline, tolerance)
            plants, solution = chosen
            power, prices = levels.power(solution), system.prices(solution)
            exact = whole or _gain(thermals, on, power, prices) <= tolerance
        if not (plants.hours["state"] == pt.UNDECIDED).any():
            renewable, hydro, flow = system.outputs(solution)
            state, count = plants.hours["state"].astype(np.int8), plants.hours["count"].astype(np.int16)
            best = Schedule(on, power, renewable, hydro, ponds.power(solution), state, count, flow), prices
            if exact:
                break
        lower, higher = box_around(thermals, on, prices, BOX, scale)
        at = thermal.solve(thermals, prices.energy, paid_for_reserve(prices)).power - base
        low, high = np.minimum(np.minimum(low, lower), at), np.maximum(np.maximum(high, higher), at)
        if attempt + 1 == ROUNDS:
            low, high, whole = data.low, np.maximum(data.top, data.low), True
    return None if best is None else Dispatched(best[0], reckon(problem, best[0]), best[1])


def _without_loop_flows(problem: pt.Problem) -> pt.Problem:
    """Power would circle at random round a ring of free ties. A token cost stops that."""
    ties = problem.grid.ties.copy()
    ties["cost"] = np.maximum(ties["cost"], TOKEN_COST * problem.grid.price_scale)
    return problem._replace(grid=problem.grid._replace(ties=ties))


def _gain(thermals: pt.Thermals, on: np.ndarray, power: np.ndarray, prices: Prices) -> float:
    """What units would gain at these prices by leaving this dispatch, as a share of its cost."""
    region, paid = thermals.units["region"], paid_for_reserve(prices)
    now = thermal.account(thermals, on, power)
    value = now.value.sum() - (prices.energy[region] * power).sum() - (paid[region] * now.reserve).sum()
    return float(value - thermal.solve(thermals, prices.energy, paid).value.sum()) / max(abs(now.value.sum()), 1e-9)


def _dispatch_with_exact_states(
    problem: pt.Problem, on: np.ndarray, prices: Prices, deadline: Deadline, tolerance: float
) -> Dispatched | None:
    """When rounding leaves a pond with no schedule: let a small MILP choose the states, at fixed prices."""
    plants, hours = problem.plants, problem.plants.hours.copy()
    for index in range(len(plants.units)):
        states = plant_alone(pt.Plants(plants.units[[index]], plants.hours[[index]]), problem, prices, deadline)[0]
        if states is None:
            return None
        hours["state"][index], hours["count"][index] = states[0][0], states[1][0]
    return dispatch(problem._replace(plants=plants._replace(hours=hours)), on, prices, deadline, tolerance)


def plant_alone(
    plant: pt.Plants, problem: pt.Problem, prices: Prices, deadline: Deadline
) -> tuple[tuple[np.ndarray, np.ndarray] | None, bool]:
    """Good states for one plant that trades freely at λ, and whether it is proven to have none."""
    grid, nothing = problem.grid, np.zeros(0, np.int64)
    size = np.full_like(grid.demand, plant.hours["generation_high"].max() + plant.hours["pumping_high"].max())
    market = grid._replace(
        demand=0 * size,
        reserve=0 * size,
        system_reserve=0 * size[0],
        ties=grid.ties[nothing],
        forward=grid.forward[nothing],
        reverse=grid.reverse[nothing],
        pool_region=np.arange(problem.regions),
        pool_low=-size,
        pool_high=size,
        pool_cost=prices.energy,
    )
    hydros = pt.Hydros(*(array[nothing] for array in problem.hydros))
    system = System(problem._replace(grid=market, hydros=hydros), elastic=False)
    states = States(system, plant, Ponds(system, plant))
    solver = system.model.solver(deadline, mip_rel_gap=0.05)
    solution = solver.solve()
    return None if solution is None else states.read(solution), solver.infeasible
