"""Utility practice before optimisation: shave the peaks with water, then commit in order of full-load cost."""

from functools import partial

import numpy as np

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.horizon import add_up
from distsched.common.outcome import Outcome
from distsched.coupling.rows import POWER
from distsched.kinds.thermal import answer as thermal
from distsched.kinds.thermal.arrays import MAY_RUN, fixed, sizes
from distsched.kinds.thermal.merit import full_load_costs
from distsched.methods.baseline.frame import Work, conduct
from distsched.methods.baseline.held import balanced, best_of, complete, draft, meets_everything
from distsched.methods.baseline.plant import Plant
from distsched.methods.baseline.pond_repair import repair_pond
from distsched.methods.lagrangian.dual.shards import Shards
from distsched.methods.lagrangian.dual.sweeps import bound_at
from distsched.methods.priority_list.peak_shaving import MeritOrder, shave_with_hydro, shave_with_plant
from distsched.methods.run import Run
from distsched.problem.build import first_prices, total_load
from distsched.problem.model import Problem, Schedule

HALVINGS = 9


def search(case: Case, run: Run) -> Outcome:
    return conduct(case, run, _method)


def _method(work: Work) -> None:
    problem, run = work.problem, work.run
    work.failure = "The priority list could not meet demand and reserve"
    guess = first_prices(problem)
    with run.timing("start"):
        fleet = Shards(problem, run.engine, run.options.actor_per_unit)

    def prove(prices: np.ndarray) -> None:
        """The practice has no bound of its own, but any prices give one."""
        prices = problem.system.admissible(prices)
        with run.timing("prices"):
            cold = {kind: units.cold_start() for kind, units in problem.units.items()}
            work.offer(bound_at(problem.system, prices, fleet.sweep(problem.system.paid(prices), cold)))

    prove(guess)
    if work.bound is None:
        return
    work.report("recover")
    with run.timing("recover"):
        _schedule(work, guess, run.deadline)
    if work.found is not None and not run.deadline.passed:
        prove(work.found.duals.own)
    work.report("recover")


def _schedule(work: Work, guess: np.ndarray, deadline: Deadline) -> None:
    problem, shaved = work.problem, shave(work.problem, deadline)
    if shaved is not None:
        every = np.ones(len(problem.thermals.units), bool)
        work.found = complete(problem, shaved, every, partial(commit_in_order, deadline=deadline), deadline)
    if meets_everything(work.found) or deadline.passed:
        return
    found = work.found
    committed = commit_in_order(problem, deadline) if found is None else (found.schedule["thermal"]["on"], guess)
    freed = None if committed is None else balanced(problem, *committed, deadline)
    if freed is not None and best_of(work.found, freed) is freed:
        work.found = freed
        if meets_everything(freed):
            work.messages.append("Peak shaving did not fit this case, so hydro and storage were dispatched by cost.")


def shave(problem: Problem, deadline: Deadline) -> Schedule | None:
    """A draft in which each hydro unit, and then each plant, flattens the load that those before it left."""
    hydros, storage = problem.of("hydro").arrays, problem.of("storage").arrays
    merit, hydro, plants = MeritOrder(problem), np.zeros_like(hydros.low), []
    load = total_load(problem.system, net=True) - hydros.low.sum(axis=0)
    for unit, low in enumerate(hydros.low):
        if deadline.passed:
            return None
        hydro[unit] = shave_with_hydro(merit, hydros, unit, load + low)
        load = load + low - hydro[unit]
    for index in range(len(storage.units)):
        plant = Plant(storage, index)
        water = shave_with_plant(merit, plant, load)
        repaired = repair_pond(plant, water, merit.price(load - plant.power(water)), 0 * load, deadline)
        if repaired is None or deadline.passed:
            return None
        plants.append(repaired)
        load = load - repaired.power
    return draft(problem, thermal.blank_answers(*problem.thermals.allowed.shape), hydro, plants)


def commit_in_order(problem: Problem, deadline: Deadline) -> tuple[np.ndarray, np.ndarray] | None:
    """Call each unit, cheapest at full load first, for the periods that still lack capacity or reserve.

    Its own DP fits the call to its minimum times and ramps, and keeps it on in between where a restart costs more.
    """
    thermals, system, prices = problem.thermals, problem.system, first_prices(problem)
    size, costs, forced = sizes(thermals), full_load_costs(thermals), thermals.allowed == MAY_RUN
    room, paid = np.minimum(thermals.units["ramp_up"], thermals.units["reserve_maximum"]), system.paid(prices)
    region, energy = system.nodes["region"][thermals.units["node"]], system.rows_of("energy")
    levels = np.zeros(system.high.shape)
    links = system.links[np.isin(system.links["column"], system.columns_of("ties"))]
    levels[system.columns_of("renewable")] = system.high[system.columns_of("renewable")]
    load = system.residual(system.by_node(), levels)[energy]
    most = np.maximum(*(links["weight"][:, None] * limit[links["column"]] for limit in (system.low, system.high)))
    imports, required = add_up(most, links["row"], len(energy)), system.requirement.clip(0)
    regional = required[system.rows_of("reserve")]
    reserve = np.vstack([regional, np.maximum(required[system.rows_of("system_reserve")], regional.sum(axis=0))])
    lack = np.stack([np.vstack([load - imports, load.sum(axis=0)]) + reserve, reserve])  # the system is a last region

    def count(index: int, capacity: np.ndarray, on: np.ndarray) -> None:
        lack[:, [region[index], -1]] -= np.stack([capacity, room[index] * on])[:, None]

    for index in range(len(size)):
        count(index, size[index] * forced[index], forced[index])
    answers, urgent = thermal.blank_answers(*forced.shape), system.penalty + 1e3 * np.abs(costs).max(initial=1)
    for index in np.argsort(costs, kind="stable"):
        short, unready = lack[:, [region[index], -1]].max(axis=1) > 1e-6
        called = short | (unready & (room[index] > 0)) | forced[index]
        paid[POWER] = np.where(called, urgent, np.minimum(prices[energy[0]], costs[index] - 1e-6 * system.price_scale))
        thermal.solve(thermals, paid, np.array([index]), answers)
        if np.isinf(answers.value[index]) or deadline.passed:
            return None
        capacity = answers.power[index] + answers.reserve[index] - size[index] * forced[index]
        count(index, capacity, answers.on[index] & ~forced[index])
    return answers.on, _system_lambda(problem, answers.on, prices, deadline)


def _system_lambda(problem: Problem, on: np.ndarray, guess: np.ndarray, deadline: Deadline) -> np.ndarray:
    """Roughly the price at which committed units meet the system's load. It shortens the dispatch that follows."""
    system, thermals, prices = problem.system, fixed(problem.thermals, on), guess.copy()
    energy, pools = system.rows_of("energy"), system.columns_of("renewable")
    step = np.maximum(np.abs(guess[energy]), system.price_scale)
    for _ in range(HALVINGS):
        if deadline.passed:
            break
        free = system.best_levels(system.margins(prices))[pools]
        supply = thermal.solve(thermals, system.paid(prices)).power.sum(axis=0) + free.sum(axis=0)
        prices[energy], step = prices[energy] + step * np.sign(total_load(system) - supply), step / 2
    return prices
