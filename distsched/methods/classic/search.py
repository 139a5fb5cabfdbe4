"""The method of Guan, Luh, Yan and Rogan (1993), as docs/explanation/published-method.md states it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.coupling.rows import POWER, RESERVE
from distsched.engine.inline import InlineEngine
from distsched.kinds.thermal import answer as thermal
from distsched.methods.baseline.frame import Work, conduct
from distsched.methods.baseline.held import best_of, complete, draft, room
from distsched.methods.baseline.plant import Plant
from distsched.methods.baseline.pond_repair import repair_pond
from distsched.methods.classic.system_prices import Iterate, iterates
from distsched.methods.run import Run
from distsched.problem.build import first_prices
from distsched.problem.evaluation import NEGLIGIBLE, Candidate
from distsched.problem.model import Problem
from distsched.problem.outcome import duals_of

ROUNDING = 0.25  # of the water-to-power curve. The full parabola, at 1, steadies more but costs most of the gap
CANDIDATES = 8  # iterations, those with the highest dual, that are each made into a schedule
PRICES_SHARE = 0.3  # of the time left, for a run of subgradient steps
CANDIDATES_SHARE = 0.4  # likewise: after it no further candidate is begun, so that time remains for falling back


def search(case: Case, run: Run) -> Outcome:
    return conduct(case, run, _method)


def _method(work: Work) -> None:
    run = work.run
    held = "storage, hydro and ramp-limited units"
    work.failure = f"The published recovery could not meet demand and reserve with {held} held fixed"
    with run.timing("prices"):
        candidates = _raise_bound(work)
    if work.bound is None:
        return
    work.report("recover")
    with run.timing("recover"):
        begin_by = run.deadline.within(CANDIDATES_SHARE * run.deadline.remaining)
        jobs = (
            Recovery(work.problem, each.bound.duals.own, [plant.water for plant in each.plants], run.deadline)
            for each in candidates
            if not begin_by.passed
        )
        work.found = best_of(*run.engine.map(recover, jobs))
    work.report("recover")


def _raise_bound(work: Work) -> list[Iterate]:
    """Returns the iterations with the highest dual."""
    run, problem, inner_steps = work.run, work.problem, 0
    deadline, best = run.deadline.within(PRICES_SHARE * run.deadline.remaining), list[Iterate]()
    prices = duals_of(problem.system, run.warm_start).own if run.warm_start else first_prices(problem)
    for latest in iterates(problem, run.engine, prices, ROUNDING, run.options.actor_per_unit):
        best = sorted([*best, latest], key=lambda each: -each.value)[:CANDIDATES]
        work.iterations += 1
        if latest.plants:
            inner_steps += sum(plant.steps for plant in latest.plants)
            work.statistics["inner_iterations_per_plant"] = inner_steps / work.iterations / len(latest.plants)
        work.offer(latest.bound)
        work.report("prices")
        if deadline.passed:
            break
    return best


class Recovery(NamedTuple):
    problem: Problem
    prices: np.ndarray
    water: list[np.ndarray]  # each plant's answer to them
    deadline: Deadline


def recover(job: Recovery) -> Candidate | None:
    """Repair the ponds; hold plants, hydro and ramp-limited units; and let the other thermal units do the rest."""
    problem, paid, plants = job.problem, job.problem.system.paid(job.prices), []
    for index, water in enumerate(job.water):
        plant = Plant(problem.of("storage").arrays, index)
        repaired = repair_pond(plant, water, paid[POWER, plant.node], paid[RESERVE, plant.node], job.deadline)
        if repaired is None:
            return None
        plants.append(repaired)
    units, dams = thermal.solve(problem.thermals, paid), problem.of("hydro").answer(paid, {})
    commit = partial(_commit, prices=job.prices, deadline=job.deadline)
    free = problem.thermals.units["ramped"] == 0
    return complete(problem, draft(problem, units, dams.schedule["power"], plants), free, commit, job.deadline)


def _commit(rest: Problem, prices: np.ndarray, deadline: Deadline) -> tuple[np.ndarray, np.ndarray] | None:
    """The free units' answers, once the same subgradient steps have priced what is left for them."""
    if (room(rest) < -NEGLIGIBLE).any():
        return None  # the held units alone give too much
    best, deadline = -np.inf, deadline.within(PRICES_SHARE * deadline.remaining)
    for latest in iterates(rest, InlineEngine(), prices, 0.0):
        if np.isinf(latest.value):
            return None
        if latest.value > best:
            best, prices = latest.value, latest.bound.duals.own
        if deadline.passed:
            break
    return thermal.solve(rest.thermals, rest.system.paid(prices)).on, prices
