"""What a schedule costs, and what it misses, as the solver reckons it. The verifier has the last word."""

from typing import NamedTuple

import numpy as np

from distsched import settings
from distsched.common.horizon import add_up
from distsched.coupling.duals import Duals
from distsched.coupling.network.grid import LIMITS
from distsched.coupling.network.screening import Overloads
from distsched.problem.model import Problem, Schedule

NEGLIGIBLE = 2e-4  # MW: a fifth of what the model tolerates


class Merit(NamedTuple):
    """What schedules are ranked by."""

    cost: float
    violation: float

    def beats(self, other: "Merit | Evaluation | None") -> bool:
        if other is None or abs(self.violation - other.violation) > NEGLIGIBLE / 2:
            return other is None or self.violation < other.violation
        return self.cost < other.cost - 1e-9 * abs(other.cost)


class Evaluation(NamedTuple):
    cost: float  # with priced misses
    violation: float  # MW, over all periods, by which hard rows are missed
    residual: np.ndarray  # [row, period], as System.residual
    missed: np.ndarray  # the part of that which counts, hard or priced: positive if short, negative if over
    penalty: np.ndarray  # [period]: what misses and shedding cost, with hard rows at their stand-in price
    priced_misses: float  # the part of the cost that is for those
    overloads: Overloads | None = None  # of a network: every limit that is passed, watched or not

    def beats(self, other: "Evaluation | None") -> bool:
        return Merit(self.cost, self.violation).beats(other)

    @property
    def troubled(self) -> np.ndarray:
        """The periods in which something is missed or shed."""
        return np.flatnonzero(self.penalty)


class Candidate(NamedTuple):
    """A schedule that keeps every unit's own rules. It may still miss hard rows."""

    schedule: Schedule
    evaluation: Evaluation
    duals: Duals  # of its dispatch
    exact: bool = True  # false once put together from parts, until it is dispatched again

    def beats(self, other: "Candidate | None") -> bool:
        return self.evaluation.beats(other and other.evaluation)


def given_by(problem: Problem, schedule: Schedule) -> tuple[float, np.ndarray]:
    """The units' cost, and their [service, node, period] sums."""
    cost, sums = 0.0, problem.system.by_node()
    for kind, units in problem.units.items():
        block = units.subproblem // max(settings.WHOLE_CELLS // problem.periods, 1)  # keeps a year's memory small
        for which in (np.flatnonzero(block == number) for number in np.unique(block)):
            some = units if len(which) == len(units) else units.take(which)
            spent, given = some.account({key: array[which] for key, array in schedule[kind].items()})
            cost += spent
            for service in range(len(sums)):
                if service in given:
                    sums[service] += add_up(given[service], some.node, sums.shape[1])
    return cost, sums


def evaluate(problem: Problem, schedule: Schedule, overloads: Overloads | None = None) -> Evaluation:
    """`overloads` spare the screening of a network, where they are known from the schedule's parts."""
    system, levels = problem.system, schedule["system"]["levels"]
    rows, (cost, given) = system.rows, given_by(problem, schedule)
    cost += float((system.cost * levels).sum() + np.abs(levels).sum(axis=1) @ system.columns["toll"])
    residual, grid = system.residual(given, levels), system.grid
    if grid:
        residual -= grid.supplied(system, schedule["buses"]) * system.holds
    counts = (np.abs(system.totals(residual)) > NEGLIGIBLE) & (system.rows["coupling"] != system.number(LIMITS))[
        :, None
    ]
    missed = system.spread(residual)
    missed = missed * (counts & ((missed > 0) | system.two_sided[:, None]))
    traded = rows["traded"] > 0
    lack, missed[traded] = missed[traded], 0.0
    cost += float((lack * np.where(lack > 0, rows["ceiling"][traded, None], rows["floor"][traded, None])).sum())
    worst, violation = missed.clip(0), 0.0
    sheds = system.columns["sheds"] > 0
    penalty = np.abs(system.cost[sheds] * levels[sheds] * (levels[sheds] > NEGLIGIBLE)).sum(axis=0)
    cost, priced = cost - penalty.sum(), float(penalty.sum())
    for side, amount in (("ceiling", worst), ("floor", worst - missed)):
        hard, total = rows[f"hard_{side}"] > 0, amount.sum(axis=1)
        violation += float(total[hard] @ rows["priority"][hard])
        priced += float(total[~hard] @ np.abs(rows[side][~hard]))
        penalty += (np.abs(rows[side])[total > 0, None] * amount[total > 0]).sum(axis=0)
    if grid:  # its limits are screened, whether they have rows or not
        overloads = overloads or grid.overloads(system, given, levels, schedule["buses"], NEGLIGIBLE)
        paid, broken = grid.account(overloads, schedule["buses"])
        priced, violation = priced + float(paid.sum()), violation + float(broken.sum())
        penalty += paid * (paid > NEGLIGIBLE * system.price_scale) + system.penalty * broken
    return Evaluation(float(cost) + priced, violation, residual, missed, penalty, priced, overloads if grid else None)
