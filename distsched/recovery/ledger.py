"""What a schedule costs, and what it misses, as the solver reckons it. The verifier has the last word."""

from typing import NamedTuple

import numpy as np

from distsched.problem import types as pt
from distsched.problem.build import add_up
from distsched.problem.legacy import Schedule
from distsched.units import thermal

NEGLIGIBLE = 2e-4  # MW: a fifth of what the model tolerates


class Ledger(NamedTuple):
    cost: float  # with priced misses
    miss: float  # MWh by which hard constraints are missed
    unserved: np.ndarray  # [region, hour]
    surplus: np.ndarray
    shortfall: np.ndarray  # of reserve; the system's is a last row

    def beats(self, other: "Ledger | None") -> bool:
        if other is None or abs(self.miss - other.miss) > NEGLIGIBLE / 2:
            return other is None or self.miss < other.miss
        return self.cost < other.cost - 1e-9 * abs(other.cost)


def plant_reserve(plants: pt.Plants, schedule: Schedule) -> np.ndarray:
    units, power = plants.units[:, None], schedule.storage
    low, high = plants.hours["generation_low"], plants.hours["generation_high"]
    each = high / units["machines"]
    ceiling = np.where((units["by_machine"] > 0) & (schedule.state == pt.GENERATING), schedule.machines * each, high)
    rising = np.where(low > 0, power * (each - low) / np.where(low > 0, low, 1), np.inf)
    held = np.clip(np.minimum(rising, ceiling - power), 0, units["reserve_maximum"])
    return np.where(schedule.state >= pt.PUMPING, -power, held)


def machine_start_costs(plants: pt.Plants, schedule: Schedule) -> float:
    units, total = plants.units, 0.0
    for mode, field in ((pt.GENERATING, "generation_start_cost"), (pt.PUMPING, "pumping_start_cost")):
        before = units["count_before"] * (units["state_before"] == mode)
        started = np.diff(schedule.machines * (schedule.state == mode), prepend=before[:, None]).clip(0)
        total += float(started.sum(axis=1) @ units[field])
    return total


def reckon(problem: pt.Problem, schedule: Schedule) -> Ledger:
    grid, hydros, plants = problem.grid, problem.hydros, problem.plants
    units = thermal.account(problem.thermals, schedule.on, schedule.thermal)
    hydro_reserve = np.clip(hydros.high - schedule.hydro, 0, hydros.reserve_maximum[:, None])
    region = np.concatenate([problem.thermals.units["region"], hydros.region, plants.units["region"]])
    reserve = add_up(
        np.vstack([units.reserve, hydro_reserve, plant_reserve(plants, schedule)]), region, problem.regions
    )
    region = np.concatenate([region, grid.pool_region, grid.ties["sink"], grid.ties["source"]])
    power = (schedule.thermal, schedule.hydro, schedule.storage, schedule.renewable, schedule.flow, -schedule.flow)
    supply = add_up(np.vstack(power), region, problem.regions)
    lack = np.vstack([grid.reserve - reserve, grid.system_reserve - reserve.sum(axis=0)])
    unserved, surplus, shortfall = (x * (x > NEGLIGIBLE) for x in (grid.demand - supply, supply - grid.demand, lack))
    missed = np.array([unserved.sum(), surplus.sum(), shortfall.sum()])
    cost = (
        units.value.sum() + (grid.pool_cost * schedule.renewable).sum() + machine_start_costs(problem.plants, schedule)
    )
    cost += np.abs(schedule.flow).sum(axis=1) @ grid.ties["cost"] + (missed * grid.penalty)[~grid.hard].sum()
    miss = float(missed[grid.hard].sum())
    return Ledger(float(cost), miss, unserved, surplus, shortfall)
