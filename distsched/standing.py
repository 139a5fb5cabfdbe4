"""Where a search stands: its best bound and schedule, as a snapshot to resume from or as an outcome."""

import copy
from dataclasses import dataclass, field

import numpy as np

from distsched.case.model import Case
from distsched.common.outcome import Outcome, Snapshot
from distsched.dual.ascent import stack, unstack
from distsched.dual.bound import Bound, line_profits, renewable_profits
from distsched.problem.build import hourly, renewable_pools
from distsched.problem.legacy import Profits, Schedule
from distsched.problem.types import Problem
from distsched.recovery.dispatch import Dispatched
from distsched.recovery.ledger import reckon

COUNTS = ("iterations", "pond_steps", "climbs", "rounds", "idle_rounds", "idle_climbs", "closed", "marked_gap")


@dataclass
class Standing:
    bound: Bound | None = None
    lift: np.ndarray | None = None  # the pond loops' warm start
    best: Dispatched | None = None  # it may still miss hard constraints
    branched_bound: float = -np.inf  # the best that branching has proven, ours or that of HiGHS
    iterations: int = 0
    pond_steps: int = 0
    climbs: int = 0  # finished
    rounds: int = 0  # of improvement
    idle_rounds: int = 0  # since one last helped
    marked_gap: float = np.inf  # as it was then
    idle_climbs: int = 0
    closed: int = 0  # times that HiGHS has had the whole case
    infeasible: bool = False
    messages: list[str] = field(default_factory=list)

    @property
    def lower_bound(self) -> float | None:
        return None if self.bound is None or self.infeasible else max(self.bound.value, self.branched_bound)

    @property
    def cost(self) -> float | None:
        return None if self.best is None or self.best.ledger.miss else self.best.ledger.cost

    @property
    def gap(self) -> float:
        if self.cost is None or self.lower_bound is None:
            return np.inf
        return (self.cost - self.lower_bound) / max(abs(self.cost), 1e-9)

    def frozen(self) -> "Standing":
        """The arrays are replaced, never changed, so a shallow copy stays as it is."""
        return copy.copy(self)

    def snapshot(self) -> Snapshot:
        saved = {name: np.array(getattr(self, name)) for name in (*COUNTS, "branched_bound")}
        if self.bound is not None and self.lift is not None:
            saved |= {"prices": stack(self.bound.prices), "lift": self.lift, "bound": np.array(self.bound.value)}
            saved |= {"unit_values": self.bound.unit_values, "water_value": self.bound.water_value}
        if self.best is not None:
            saved |= {f"schedule_{name}": array for name, array in self.best.schedule._asdict().items()}
            saved |= {"marginal_prices": stack(self.best.prices), "exact": np.array(self.best.exact)}
        return saved

    @classmethod
    def restore(cls, saved: Snapshot, problem: Problem) -> "Standing":
        saved = {name: np.array(array, order="C") for name, array in saved.items()}
        standing = cls(**{name: saved[name].item() for name in (*COUNTS, "branched_bound") if name in saved})
        if "prices" in saved:
            standing.lift, prices = saved["lift"], unstack(saved["prices"])
            standing.bound = Bound(float(saved["bound"]), prices, saved["unit_values"], saved["water_value"])
        if "schedule_on" in saved:
            schedule = Schedule(*(saved[f"schedule_{name}"] for name in Schedule._fields))
            marginal, exact = unstack(saved["marginal_prices"]), bool(saved["exact"])
            standing.best = Dispatched(schedule, reckon(problem, schedule), marginal, exact)
        return standing

    def outcome(self, case: Case, problem: Problem) -> Outcome:
        found = None if self.cost is None else self.best
        outcome = outcome_of(case, problem, None if self.infeasible else self.bound, found)
        outcome.lower_bound, outcome.proven_infeasible = self.lower_bound, self.infeasible
        outcome.iterations, outcome.messages = self.iterations, self.messages
        outcome.statistics = {"improvement_rounds": self.rounds}
        if len(problem.plants.units) and self.iterations:
            outcome.statistics["inner_iterations_per_plant"] = (
                self.pond_steps / self.iterations / len(problem.plants.units)
            )
        return outcome


def outcome_of(case: Case, problem: Problem, bound: Bound | None, found: Dispatched | None) -> Outcome:
    """A bound and a schedule in the case's terms: each renewable unit gets its share of its pool."""
    grid, pool, outcome = problem.grid, renewable_pools(case), Outcome(schedule=None)
    low, high = (
        hourly(case.renewable_generators.values(), f"power_output_{end}", problem.hours)
        for end in ("minimum", "maximum")
    )
    if found is not None:
        share = (found.schedule.renewable - grid.pool_low) / np.maximum(grid.pool_high - grid.pool_low, 1e-300)
        outcome.schedule = found.schedule._replace(renewable=low + share.clip(0, 1)[pool] * (high - low))
        outcome.marginal_prices = found.prices
    if bound is not None:
        thermal, hydro, plants = np.split(
            -bound.unit_values, np.cumsum([len(problem.thermals.units), len(problem.hydros.region)])
        )
        renewable = renewable_profits((bound.prices.energy[grid.pool_region] - grid.pool_cost)[pool], low, high)
        outcome.profits = Profits(thermal, renewable, hydro, plants, line_profits(grid, bound.prices.energy))
        outcome.lower_bound = outcome.dual_value = bound.value
        outcome.prices, outcome.water_value = bound.prices, bound.water_value
    return outcome
