"""Why a case has no schedule: which unit's rules conflict, or where the system is short, and whether that is proven."""

import numpy as np

from distsched import settings
from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.stretches import stretches
from distsched.coupling.duals import Duals
from distsched.engine.inline import InlineEngine
from distsched.kinds.base import Arrays
from distsched.methods.lagrangian.dual.ascent import Pace
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import Sweeps
from distsched.problem.evaluation import Candidate, Evaluation
from distsched.problem.kinds import fleet_of
from distsched.problem.model import Problem
from distsched.problem.network import broken_limits

PROVEN_MISS = 2e-3  # MW over all periods that must be shown to be missed: twice what the model tolerates
MOST_LINES = 12
OWN_UNITS = ("constraints", "river")  # couplings whose rows need not be in MW


def conflicts(case: Case, problem: Problem, values: Arrays) -> list[str]:
    """A line for each unit whose value is infinite."""
    lines = []
    for kind, units in problem.units.items():
        fleet = fleet_of(case, kind)
        for name in np.array(list(fleet), object)[np.isinf(values[kind][: len(fleet)])][:MOST_LINES]:
            lines.append(f"{units.noun} {name!r}: {units.conflict(fleet, name, problem.horizon)}")
    return lines[:MOST_LINES]


def proof(case: Case, problem: Problem, closest: Candidate | None, duals: Duals, deadline: Deadline) -> list[str]:
    """Lines that prove the case infeasible, if the first attempt found no schedule for that reason."""
    if closest is not None:
        return _unavoidable_miss(problem, closest, duals, deadline) if closest.evaluation.violation else []
    # Some units can be scheduled only by their convex relaxation.
    (system, prices, _), values = duals.into(problem.system), {}
    for kind, units in problem.units.items():
        values[kind] = np.zeros(len(units))
        values[kind][units.fixed_alone(system.paid(prices), deadline)[1]] = np.inf
    return conflicts(case, problem, values)


def _unavoidable_miss(problem: Problem, closest: Candidate, duals: Duals, deadline: Deadline) -> list[str]:
    """A line if every schedule is proven to miss the hard rows. The proof is a Lagrangian bound too."""
    costless, system = problem.without_costs(), problem.system

    def guess(duals: Duals) -> Duals:
        grown, prices, _ = duals.into(system)
        priority = grown.rows["priority"][:, None]
        return Duals.of(grown, np.round(prices / system.penalty / priority, 1) * priority)

    dual = Sweeps(costless, Shards(costless, InlineEngine(), deadline=deadline), guess(closest.duals))
    dual.try_duals(costless, guess(duals))
    if dual.best.value < PROVEN_MISS:
        pace = Pace(settings.ITERATIONS, settings.COLD_STEP, settings.COARSE_STEP)
        dual.ascend(costless, pace, lambda: float(deadline.passed or dual.best.value >= PROVEN_MISS))
    if dual.best.value < PROVEN_MISS:
        return []
    what = (
        "demand or reserve"
        if not system.grid and len(system.rows) == 2 * len(system.rows_of("energy")) + 1
        else "a hard constraint"
    )
    return [f"every schedule misses {what} by at least {dual.best.value * problem.hours:.6g} MWh in all"]


def _spans(periods: np.ndarray, word: str) -> str:
    runs = stretches(periods + 1)
    text = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:MOST_LINES])
    more = f" and {len(runs) - MOST_LINES} more spans" if runs[MOST_LINES:] else ""
    return f"{word}{'s' * (len(periods) > 1)} {text}{more}"


def misses(case: Case, problem: Problem, closest: Evaluation) -> list[str]:
    """Where the closest schedule found misses a hard row."""
    system, word, lines = problem.system, problem.horizon.word, []

    def report(fault: str, amount: np.ndarray, unit: str = " MW") -> None:
        worst = f"by up to {amount.max():.6g}{unit} ({word} {amount.argmax() + 1})"
        lines.append(f"{fault} in {_spans(np.flatnonzero(amount), word)}, {worst}")

    for fault, amount in broken_limits(case, system, closest):
        report(fault, amount)
    for side, (sign, hard) in enumerate(((1, "hard_ceiling"), (-1, "hard_floor"))):
        amounts = (sign * closest.missed).clip(0)
        for index in np.flatnonzero(amounts.any(axis=1) & (system.rows[hard] > 0)):
            row, amount = system.rows[index], amounts[index]
            faults = system.faults[coupling := system.names[row["coupling"]]][side]
            for span in system.spans[system.spans["row"] == index]:
                if total := amount[span["first"] : span["stop"]].sum() * span["size"]:
                    lines.append(f"{faults[span['member']]} by {total * problem.hours:.6g}")
            if not row["summed"]:
                report(faults[row["member"]], amount * row["size"], " MW" * (coupling not in OWN_UNITS))
    return lines[:MOST_LINES] + [f"and {len(lines) - MOST_LINES} more"] * (len(lines) > MOST_LINES)
