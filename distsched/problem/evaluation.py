"""What a schedule costs, and what it misses, as the solver reckons it. The verifier has the last word."""

from typing import NamedTuple

import numpy as np

from distsched.common.horizon import add_up
from distsched.coupling.network.grid import LIMITS, Congestion, adopted
from distsched.coupling.network.screening import Overloads
from distsched.problem.model import Problem, Schedule

NEGLIGIBLE = 2e-4  # MW: a fifth of what the model tolerates
BLOCK_CELLS = 500_000  # unit-periods that are costed at a time, which keeps a year's memory small


class Evaluation(NamedTuple):
    cost: float  # with priced misses
    violation: float  # MW, over all periods, by which hard rows are missed
    residual: np.ndarray  # [row, period], as System.residual
    missed: np.ndarray  # the part of that which counts, hard or priced: positive if short, negative if over
    shed: np.ndarray  # [period]
    overloads: Overloads | None = None  # of a network: every limit that is passed, watched or not

    def beats(self, other: "Evaluation | None") -> bool:
        if other is None or abs(self.violation - other.violation) > NEGLIGIBLE / 2:
            return other is None or self.violation < other.violation
        return self.cost < other.cost - 1e-9 * abs(other.cost)

    @property
    def troubled(self) -> np.ndarray:
        """The periods in which something is missed or shed."""
        troubled = np.flatnonzero(self.missed.any(axis=0) | (self.shed > 0))
        return troubled if self.overloads is None else np.union1d(troubled, self.overloads.period)


class Candidate(NamedTuple):
    """A schedule that keeps every unit's own rules. It may still miss hard rows."""

    schedule: Schedule
    evaluation: Evaluation
    prices: np.ndarray  # the dispatch's duals
    exact: bool = True  # false once put together from parts, until it is dispatched again
    congestion: Congestion | None = None  # the duals of a network's limits, which the problem may not watch yet

    def beats(self, other: "Candidate | None") -> bool:
        return self.evaluation.beats(other and other.evaluation)


def given_by(problem: Problem, schedule: Schedule) -> tuple[float, np.ndarray]:
    """The units' cost, and their [service, node, period] sums."""
    cost, sums = 0.0, problem.system.by_node()
    for kind, units in problem.units.items():
        block = units.subproblem // max(BLOCK_CELLS // problem.periods, 1)
        for which in (np.flatnonzero(block == number) for number in np.unique(block)):
            some = units if len(which) == len(units) else units.take(which)
            spent, given = some.account({key: array[which] for key, array in schedule[kind].items()})
            cost += spent
            for service in range(len(sums)):
                if service in given:
                    sums[service] += add_up(given[service], some.node, sums.shape[1])
    return cost, sums


def evaluate(problem: Problem, schedule: Schedule) -> Evaluation:
    system, levels = problem.system, schedule["system"]["levels"]
    rows, (cost, given) = system.rows, given_by(problem, schedule)
    cost += float((system.cost * levels).sum() + np.abs(levels).sum(axis=1) @ system.columns["toll"])
    residual, grid = system.residual(given, levels), system.grid
    if grid:
        residual -= grid.supplied(system, schedule["buses"]) * system.holds
    missed = system.spread(residual)
    periods = np.where(rows["summed"], system.holds.sum(axis=1), 1)
    counts = np.abs(missed) * (rows["scale"] * periods)[:, None] > NEGLIGIBLE
    missed = missed * counts * ((missed > 0) | system.two_sided[:, None])
    worst = missed.clip(0)
    if (grouped := rows["group"] >= 0).any():
        worst[grouped] = 0
        np.maximum.at(worst, rows["group"][grouped], missed[grouped])
    worst[system.rows_of(LIMITS)] = 0  # screening accounts for these
    violation, overloads = 0.0, None
    for side, amount in (("ceiling", worst.sum(axis=1)), ("floor", (-missed).clip(0).sum(axis=1))):
        hard = rows[f"hard_{side}"] > 0
        violation += float(amount[hard] @ rows["scale"][hard])
        cost += float(amount[~hard] @ np.abs(rows[side][~hard]))
    shed = np.abs(levels[system.columns["sheds"] > 0]).sum(axis=0)
    if grid:
        overloads = grid.overloads(system, given, levels, schedule["buses"], NEGLIGIBLE)
        paid, broken = grid.account(overloads, schedule["buses"])
        cost, violation, shed = (
            cost + paid,
            violation + broken,
            shed + np.abs(grid.injected(schedule["buses"])).sum(axis=0),
        )
    return Evaluation(cost, violation, residual, missed, shed * (shed > NEGLIGIBLE), overloads)


def watching_for(problem: Problem, found: Candidate) -> tuple[Problem, Candidate]:
    """The problem with the limits watched that a candidate has priced, and the candidate in its rows."""
    system, prices = adopted(problem.system, found.prices, found.congestion)
    problem, found = problem.with_system(system), found._replace(prices=prices)
    if len(found.evaluation.residual) != len(prices):
        found = found._replace(evaluation=evaluate(problem, found.schedule))
    return problem, found
