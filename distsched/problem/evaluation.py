"""What a schedule costs, and what it misses, as the solver reckons it. The verifier has the last word."""

from typing import NamedTuple

import numpy as np

from distsched.common.horizon import add_up
from distsched.problem.model import Problem, Schedule

NEGLIGIBLE = 2e-4  # MW: a fifth of what the model tolerates
BLOCK_CELLS = 500_000  # unit-periods that are costed at a time, which keeps a year's memory small


class Evaluation(NamedTuple):
    cost: float  # with priced misses
    violation: float  # MW, over all periods, by which hard rows are missed
    residual: np.ndarray  # [row, period], as System.residual
    missed: np.ndarray  # the part of that which counts, hard or priced: positive if short, negative if over
    shed: np.ndarray  # [period]

    def beats(self, other: "Evaluation | None") -> bool:
        if other is None or abs(self.violation - other.violation) > NEGLIGIBLE / 2:
            return other is None or self.violation < other.violation
        return self.cost < other.cost - 1e-9 * abs(other.cost)

    @property
    def troubled(self) -> np.ndarray:
        """The periods in which something is missed or shed."""
        return np.flatnonzero(self.missed.any(axis=0) | (self.shed > 0))


class Candidate(NamedTuple):
    """A schedule that keeps every unit's own rules. It may still miss hard rows."""

    schedule: Schedule
    evaluation: Evaluation
    prices: np.ndarray  # the dispatch's duals
    exact: bool = True  # false once put together from parts, until it is dispatched again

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
    residual = system.residual(given, levels)
    missed = system.spread(residual)
    periods = np.where(rows["summed"], system.holds.sum(axis=1), 1)
    counts = np.abs(missed) * (rows["scale"] * periods)[:, None] > NEGLIGIBLE
    missed = missed * counts * ((missed > 0) | system.two_sided[:, None])
    worst = missed.clip(0)
    if (grouped := rows["group"] >= 0).any():
        worst[grouped] = 0
        np.maximum.at(worst, rows["group"][grouped], missed[grouped])
    violation = 0.0
    for side, amount in (("ceiling", worst.sum(axis=1)), ("floor", (-missed).clip(0).sum(axis=1))):
        hard = rows[f"hard_{side}"] > 0
        violation += float(amount[hard] @ rows["scale"][hard])
        cost += float(amount[~hard] @ np.abs(rows[side][~hard]))
    shed = np.abs(levels[system.columns["sheds"] > 0]).sum(axis=0)
    return Evaluation(cost, violation, residual, missed, shed * (shed > NEGLIGIBLE))
