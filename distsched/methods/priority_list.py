"""Utility practice before optimisation: shave the peaks with water, then commit in order of full-load cost."""

from functools import partial

import numpy as np

from distsched.case.model import Case
from distsched.common.control import Deadline
from distsched.common.outcome import Outcome
from distsched.dual.ascent import admissible
from distsched.dual.bound import bound_at
from distsched.dual.climb import first_guess
from distsched.dual.shards import Fleet
from distsched.methods.frame import Work, conduct
from distsched.methods.held import balanced, best_of, complete, draft, meets_everything
from distsched.methods.peak_shaving import MeritOrder, shave_with_hydro, shave_with_plant
from distsched.methods.plant import Plant
from distsched.methods.pond_repair import repair_pond
from distsched.methods.run import Run
from distsched.problem import types as pt
from distsched.problem.build import add_up, full_load_costs
from distsched.problem.legacy import Prices, Schedule
from distsched.recovery.dispatch import fixed
from distsched.units import thermal

HALVINGS = 9


def search(case: Case, run: Run) -> Outcome:
    return conduct(case, run, _method)


def _method(work: Work) -> None:
    problem, run = work.problem, work.run
    work.failure = "The priority list could not meet demand and reserve"
    guess = first_guess(problem)
    with run.timing("start"):
        fleet = Fleet(problem, run.engine, run.options.actor_per_unit)

    def prove(prices: Prices) -> None:
        """The practice has no bound of its own, but any prices give one."""
        prices = admissible(problem.grid, prices)
        with run.timing("prices"):
            work.offer(bound_at(problem.grid, prices, fleet.sweep(prices, np.zeros(problem.plants.hours.shape))))

    prove(guess)
    if work.bound is None:
        return
    work.tell("recover")
    with run.timing("recover"):
        _schedule(work, guess, run.deadline)
    if work.found is not None and not run.deadline.passed:
        prove(work.found.prices)
    work.tell("recover")


def _schedule(work: Work, guess: Prices, deadline: Deadline) -> None:
    problem, shaved = work.problem, shave(work.problem, deadline)
    if shaved is not None:
        every = np.ones(len(problem.thermals.units), bool)
        work.found = complete(problem, shaved, every, partial(commit_in_order, deadline=deadline), deadline)
    if meets_everything(work.found) or deadline.passed:
        return
    committed = commit_in_order(problem, deadline) if work.found is None else (work.found.schedule.on, guess)
    freed = None if committed is None else balanced(problem, *committed, deadline)
    if freed is not None and best_of(work.found, freed) is freed:
        work.found = freed
        if meets_everything(freed):
            work.messages.append("Peak shaving did not fit this case, so hydro and storage were dispatched by cost.")


def shave(problem: pt.Problem, deadline: Deadline) -> Schedule | None:
    """A draft in which each hydro unit, and then each plant, flattens the load that those before it left."""
    merit, hydro, plants = MeritOrder(problem), np.zeros_like(problem.hydros.low), []
    load = problem.grid.demand.sum(axis=0) - problem.grid.pool_high.sum(axis=0) - problem.hydros.low.sum(axis=0)
    for unit, low in enumerate(problem.hydros.low):
        if deadline.passed:
            return None
        hydro[unit] = shave_with_hydro(merit, problem.hydros, unit, load + low)
        load = load + low - hydro[unit]
    for index in range(len(problem.plants.units)):
        plant = Plant(problem.plants, index)
        water = shave_with_plant(merit, plant, load)
        repaired = repair_pond(plant, water, merit.price(load - plant.power(water)), 0 * load, deadline)
        if repaired is None or deadline.passed:
            return None
        plants.append(repaired)
        load = load - repaired.power
    return draft(problem, thermal.blank_answers(*problem.thermals.allowed.shape), hydro, plants)


def commit_in_order(problem: pt.Problem, deadline: Deadline) -> tuple[np.ndarray, Prices] | None:
    """Call each unit, cheapest at full load first, for the hours that still lack capacity or reserve.

    Its own DP fits the call to its minimum times and ramps, and keeps it on in between where a restart costs more.
    """
    thermals, grid, prices = problem.thermals, problem.grid, first_guess(problem)
    units, regions, ties = thermals.units, problem.regions, grid.ties
    size, costs = units["minimum"] + units["span"], full_load_costs(thermals)
    room = np.minimum(units["ramp_up"], units["reserve_maximum"])
    forced = thermals.allowed == pt.MAY_RUN
    load = grid.demand - add_up(grid.pool_high, grid.pool_region, regions)
    imports = add_up(np.vstack([grid.forward, grid.reverse]), np.r_[ties["sink"], ties["source"]], regions)
    reserve = np.vstack([grid.reserve, np.maximum(grid.system_reserve, grid.reserve.sum(axis=0))])
    lack = np.stack([np.vstack([load - imports, load.sum(axis=0)]) + reserve, reserve])  # the system is a last region

    def count(index: int, capacity: np.ndarray, on: np.ndarray) -> None:
        lack[:, [units["region"][index], -1]] -= np.stack([capacity, room[index] * on])[:, None]

    for index in range(len(units)):
        count(index, size[index] * forced[index], forced[index])
    answers, urgent = (
        thermal.blank_answers(*forced.shape),
        grid.penalty[pt.UNSERVED] + 1e3 * np.abs(costs).max(initial=1),
    )
    for index in np.argsort(costs, kind="stable"):
        short, unready = lack[:, [units["region"][index], -1]].max(axis=1) > 1e-6
        called = short | (unready & (room[index] > 0)) | forced[index]
        energy = np.where(called, urgent, np.minimum(prices.energy, costs[index] - 1e-6 * grid.price_scale))
        thermal.solve(thermals, energy, prices.reserve, np.array([index]), answers)
        if np.isinf(answers.value[index]) or deadline.passed:
            return None
        capacity = answers.power[index] + answers.reserve[index] - size[index] * forced[index]
        count(index, capacity, answers.on[index] & ~forced[index])
    return answers.on, prices._replace(energy=_system_lambda(problem, answers.on, prices, deadline))


def _system_lambda(problem: pt.Problem, on: np.ndarray, guess: Prices, deadline: Deadline) -> np.ndarray:
    """Roughly the price at which committed units meet the system's load. It shortens the dispatch that follows."""
    grid, thermals = problem.grid, fixed(problem.thermals, on)
    reach = np.maximum(np.abs(guess.energy), grid.price_scale)
    energy = guess.energy
    for _ in range(HALVINGS):
        if deadline.passed:
            break
        pools = np.where(energy[grid.pool_region] > grid.pool_cost, grid.pool_high, grid.pool_low)
        supply = thermal.solve(thermals, energy, guess.reserve).power.sum(axis=0) + pools.sum(axis=0)
        energy, reach = energy + reach * np.sign(grid.demand.sum(axis=0) - supply), reach / 2
    return energy
