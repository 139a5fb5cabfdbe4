"""Why a case has no schedule: which unit's rules conflict, or where the system is short, and whether that is proven."""

import numpy as np

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.dual.ascent import admissible
from distsched.dual.climb import Climber, Pace
from distsched.dual.shards import Fleet
from distsched.engine.inline import InlineEngine
from distsched.problem import types as pt
from distsched.problem.cutting import take_plants, take_thermals
from distsched.problem.legacy import Prices
from distsched.recovery.dispatch import Dispatched, plant_alone
from distsched.recovery.ledger import Ledger
from distsched.units import thermal

PROVEN_MISS = 2e-3  # MWh that must be shown to be missed: twice what the model tolerates
PROOF_PACE = Pace(120, 0.3, 0.003)
MOST_LINES = 12


def _first_impossible_hour(unit: pt.Thermals, prices: np.ndarray) -> int:
    def possible(hours: int) -> bool:
        early = unit._replace(profiles=unit.profiles[:, :hours].copy(), allowed=unit.allowed[:, :hours].copy())
        so_far = prices[:, :hours].copy()
        return bool(np.isfinite(thermal.solve(early, so_far, so_far).value[0]))

    return next((hours for hours in range(1, prices.shape[1]) if not possible(hours)), prices.shape[1])


def _pond_message(name: str) -> str:
    return (
        f"pumped storage {name!r}: no schedule within its generating and pumping ranges "
        "keeps its pond in limits and ends at its final level"
    )


def conflicts(case: Case, problem: pt.Problem, values: np.ndarray) -> list[str]:
    """A line for each unit whose problem has no solution. `values` are as in Sweep.values."""
    thermals, hydros = list(case.thermal_generators), list(case.hydro_generators)
    names, lines = [*thermals, *hydros, *case.pumped_storage], []
    for index in np.flatnonzero(np.isinf(values))[:MOST_LINES]:
        if index < len(thermals):
            hour = _first_impossible_hour(take_thermals(problem.thermals, np.array([index])), 0 * problem.grid.demand)
            lines.append(
                f"thermal unit {names[index]!r}: its own rules conflict by hour {hour}: must_run or must_not_run "
                "cannot be kept with its state before hour 1, its minimum up and down times, "
                "and its output and ramp limits"
            )
        elif index < len(thermals) + len(hydros):
            lines.append(f"hydro unit {names[index]!r}: one of its energy_budgets is out of reach of its output limits")
        else:
            lines.append(_pond_message(names[index]))
    return lines


def plant_conflicts(case: Case, problem: pt.Problem, prices: Prices, deadline: Deadline) -> list[str]:
    """Plants that only their convex relaxation can schedule."""
    plants = (take_plants(problem.plants, np.array([index])) for index in range(len(case.pumped_storage)))
    proven = (plant_alone(plant, problem, prices, deadline)[1] for plant in plants)
    return [_pond_message(name) for name, conflict in zip(case.pumped_storage, proven, strict=True) if conflict]


def _without_costs(problem: pt.Problem) -> pt.Problem:
    """The problem whose cost is the MWh by which hard constraints are missed."""

    def zeroed(table: np.ndarray, *fields: str) -> np.ndarray:
        table = table.copy()
        for field in fields:
            table[field] = 0
        return table

    thermals, plants, grid = problem.thermals, problem.plants, problem.grid
    thermals = thermals._replace(
        units=zeroed(thermals.units, "shutdown_cost", "break_even"),
        curves=zeroed(thermals.curves, "slope", "cost"),
        starts=zeroed(thermals.starts, "cost"),
        profiles=zeroed(thermals.profiles, "adder"),
    )
    plants = plants._replace(units=zeroed(plants.units, "generation_start_cost", "pumping_start_cost"))
    grid = grid._replace(
        ties=zeroed(grid.ties, "cost"), pool_cost=0 * grid.pool_cost, penalty=1.0 * grid.hard, price_scale=0.2
    )
    return pt.Problem(thermals, problem.hydros, plants, grid)


def unavoidable_miss(problem: pt.Problem, closest: Dispatched, bound_prices: Prices, deadline: Deadline) -> list[str]:
    """A line if every schedule is proven to miss the hard constraints. The proof is a Lagrangian bound too."""
    costless, penalty = _without_costs(problem), problem.grid.penalty.max()
    guesses = [Prices(*(np.round(array / penalty, 1) for array in guess)) for guess in (closest.prices, bound_prices)]
    climber = Climber(costless, Fleet(costless, InlineEngine()), guesses[0])
    climber.evaluate(admissible(costless.grid, guesses[1]))
    if climber.best.value < PROVEN_MISS:
        climber.climb(PROOF_PACE, lambda: float(deadline.passed or climber.best.value >= PROVEN_MISS))
    if climber.best.value < PROVEN_MISS:
        return []
    return [f"every schedule misses demand or reserve by at least {climber.best.value:.6g} MWh in all"]


def _spans(hours: np.ndarray) -> str:
    runs = stretches(hours + 1)
    text = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:MOST_LINES])
    return f"hour{'s' * (len(hours) > 1)} {text}" + (
        f" and {len(runs) - MOST_LINES} more spans" if runs[MOST_LINES:] else ""
    )


def misses(case: Case, problem: pt.Problem, ledger: Ledger) -> list[str]:
    """Where the closest schedule found misses a hard constraint."""
    places = [*(f"region {name!r}" for name in case.regions), "the system"]
    what = ("is short of energy", "has surplus energy", "is short of reserve")
    lines = [
        f"{place} {words} in {_spans(np.flatnonzero(amounts))}, "
        f"by up to {amounts.max():.6g} MW (hour {amounts.argmax() + 1})"
        for words, table, hard in zip(
            what, (ledger.unserved, ledger.surplus, ledger.shortfall), problem.grid.hard, strict=True
        )
        for place, amounts in zip(places, table, strict=False)
        if hard and amounts.any()
    ]
    return lines[:MOST_LINES] + [f"and {len(lines) - MOST_LINES} more"] * (len(lines) > MOST_LINES)
